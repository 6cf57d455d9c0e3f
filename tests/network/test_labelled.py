"""Arguments as users hold them: in tables, labelled, and unsorted."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import netdiff as nd
from netdiff._checks import require_memory, seed_or_new, time_axis
from netdiff.network.problem import state_problem
from netdiff.network.starts import place

pytestmark = pytest.mark.filterwarnings("error")
TABLE = pd.DataFrame({"u": [0, 1, 2], "v": [1, 2, 3], "length": [4.0, 2, 1], "rate": [0, 0, 5]})
LINE = nd.Network([(0, 1), (1, 2), (2, 3)], [4, 2, 1], radii=1)


def by_ends(net, values):
    return dict(zip(map(tuple, net.edges.tolist()), values.tolist(), strict=True))


@pytest.mark.parametrize(
    "df",
    [
        TABLE,
        TABLE.sort_values("length"),
        TABLE.set_axis([7, 3, 9]),
        TABLE.set_axis(["c", "a", "b"]),
        TABLE.set_axis([0, 1, 0]),
        TABLE.set_index(["u", "v"], drop=False),
        TABLE.set_axis(pd.Index([1, 2, 3], name="node")),
    ],
)
@pytest.mark.parametrize("edge_ids", [None, [1, 2, 3], ["x", "y", "z"]])
def test_the_columns_of_one_table_stay_together(df, edge_ids):
    net = nd.Network(df[["u", "v"]], df.length, edge_ids=edge_ids)
    assert by_ends(net, net.lengths) == {(0, 1): 4, (1, 2): 2, (2, 3): 1}
    for edited in (net, net.largest_component(), net.replace(radii=df.length)):
        rates = state_problem(edited, rates=df.rate).rates
        assert by_ends(net, rates) == {(0, 1): 0, (1, 2): 0, (2, 3): 5}
    if df.index.names == [None]:
        assert by_ends(net, place(nd.on_edges(weights=df.rate), net).edges)[2, 3] == 1


def test_a_sorted_table_gives_the_mean_of_the_unsorted_one():
    df = TABLE.sort_values("length")
    net = nd.Network(df[["u", "v"]], df.length)
    assert net.edge_ids.tolist() == [0, 1, 2]
    mean = nd.FirstPassage(net, rates=df.rate).mean(nd.at_nodes(0))
    assert mean == pytest.approx(20.945, abs=1e-3)


def test_labels_that_fit_both_ids_and_rows_are_warned_of():
    df = TABLE.sort_values("length")
    net = nd.Network(df[["u", "v"]], df.length)
    with pytest.warns(UserWarning, match="labels of rates could be edge ids or the rows"):
        state_problem(net, rates=TABLE.rate)
    with pytest.warns(UserWarning, match="labels of start could be"):
        place(nd.on_edges(df.index[df.rate > 0]), net)
    with pytest.warns(UserWarning, match="labels of lengths could be"):
        assert nd.Network(df[["u", "v"]].to_numpy(), df.length).lengths.tolist() == [1, 2, 4]
    named = pd.Series([0, 0, 5], index=pd.Index([0, 1, 2], name="edge"))
    assert state_problem(net, rates=named).rates.tolist() == [0, 0, 5]


IDS = [[2, 0, 1], [2.0, 0.0, 1.0], [1, 2, 3], ["c", "a", "b"]]
REORDERED = [
    lambda df: df,
    lambda df: df.sort_values("length").convert_dtypes(),
    lambda df: df.sort_values("length", ignore_index=True),
    lambda df: pd.concat([df[1:].reset_index(drop=True), df[:1]]),
]


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("reorder", REORDERED)
def test_a_column_of_ids_is_not_confused_with_the_rows(ids, reorder):
    df = reorder(TABLE.assign(id=ids))
    net, rate = nd.Network(df[["u", "v"]], df.length, edge_ids=df.id), df.set_index("id").rate
    assert net.lengths.tolist() == df.length.tolist()
    for rates in (df.rate, 1 * df.rate, rate.sort_index(), rate[rate > 0]):
        assert state_problem(net, rates=rates).rates.tolist() == df.rate.tolist()
    assert by_ends(net, place(nd.on_edges(rate.index[rate > 0]), net).edges)[2, 3] == 1


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("reorder", REORDERED)
def test_a_table_of_nodes_goes_by_its_ids_or_by_its_rows(ids, reorder):
    df, edges = reorder(TABLE.assign(id=ids)), [ids[:2], ids[1:]]
    by_id = df.set_index("id").sort_index()
    for positions, listed in [
        (by_id[["length"]], None),
        (by_id[["length"]], df.id.tolist()),
        (by_id.length.to_dict(), df.id),
        (by_id[["length"]], df.id),
        (df[["length"]], df.id),
    ]:
        net = nd.Network(edges, positions=positions, node_ids=listed)
        assert net.lengths.tolist() == [2, 1]
    for weights in (df.rate, by_id.rate):
        assert place(nd.at_nodes(df.id, weights), net).nodes.tolist() == (df.rate / 5).tolist()


@pytest.mark.parametrize("first", [0, 1])
def test_a_table_may_call_its_rows_edges(first):
    df = TABLE.set_axis(pd.RangeIndex(first, first + 3, name="edge")).sort_values("length")
    net = nd.Network(df[["u", "v"]], df.length)
    assert net.lengths.tolist() == [1, 2, 4]
    assert state_problem(net, rates=df.rate).rates.tolist() == [5, 0, 0]


def test_ids_from_a_part_of_a_table_take_their_rows_of_a_whole_column():
    nodes = pd.DataFrame({"id": [9, 3, 1], "x": [5.0, 7, 3]})
    start = nd.at_nodes(nodes.id[1:], nodes.x)
    assert place(start, LINE).nodes.tolist() == [0, 0.3, 0, 0.7]
    net = nd.Network([(1, 3)], positions=nodes[["x"]], node_ids=nodes.id[1:])
    assert net.total_length == 4


def test_tables_that_were_joined_repeat_their_labels():
    df = TABLE.set_axis([0, 1, 0])
    net = nd.Network(df[["u", "v"]].to_numpy(), df.length)
    assert state_problem(net, rates=df.rate).rates.tolist() == [0, 0, 5]
    with pytest.warns(UserWarning, match="labels of rates could be"):
        state_problem(net, rates=df.rate[df.rate > 0])
    net = nd.Network(df[["u", "v"]], df.length, edge_ids=list("abc"))
    with pytest.raises(ValueError, match="several rows of the table share"):
        state_problem(net, rates=df.rate[df.rate > 0])


def test_sites_and_labels_of_plots_are_lists_of_ids():
    rates = {"fission_rate": 1, "fusion_rate": 1, "duration": 1, "seed": 1}
    with pytest.raises(ValueError, match="sites is a 0 or 1 for each node"):
        nd.generate.fission_fusion(LINE, sites=[0, 1, 1, 0], **rates)
    with pytest.raises(ValueError, match="labels is a 0 or 1 for each node"):
        nd.plot.network(LINE, labels=[0, 1, 1, 0])


def test_rows_that_cannot_be_ids_are_followed_in_any_order():
    df = TABLE.set_axis([70, 30, 90])
    net = nd.Network(df[["u", "v"]].to_numpy(), df.length)
    assert state_problem(net, rates=df.rate.sort_index()[::-1]).rates.tolist() == [0, 0, 5]
    assert place(nd.on_edges(df.index[df.rate > 0]), net).edges.tolist() == [0, 0, 1]


@pytest.mark.parametrize("make", [dict, pd.Series, lambda x: pd.Series(x).to_frame()])
def test_the_constructor_goes_by_id(make):
    net = nd.Network(
        [(5, 6), (6, 7)],
        make({"b": 2, "a": 1}),
        edge_ids=["a", "b"],
        radii=make({"b": 4, "a": 3}),
        volumes=make({7: 0.5}),
        labels=make({6: "R1"}),
    )
    assert (net.lengths.tolist(), net.radii.tolist()) == ([1, 2], [3, 4])
    assert (net.volumes.tolist(), net.labels.tolist()) == ([0, 0, 0.5], ["", "R1", ""])


@pytest.mark.parametrize("ids", [[2, 0, 1], [30, 10, 20], ["c", "a", "b"]])
@pytest.mark.parametrize("listed", [False, True])
def test_positions_keep_their_labels(ids, listed):
    c, a, b = ids
    frame = pd.DataFrame({"x": [7.0, 0, 3], "y": 0.0}, index=ids)
    for positions in (frame, xr.DataArray(frame), dict(zip(ids, frame.to_numpy(), strict=True))):
        options = {"node_ids": sorted(ids)} if listed else {}
        assert nd.Network([(a, b), (b, c)], positions=positions, **options).lengths.tolist() == [
            3,
            4,
        ]


def test_other_shapes_of_labelled_arguments():
    turned = xr.DataArray([[3, 0], [4, 0]], coords={"axis": ["x", "y"], "node": [1, 0]})
    for positions in (turned, pd.Series({1: (3, 4), 0: (0, 0)})):
        assert nd.Network([(0, 1)], positions=positions).positions.tolist() == [[3, 4], [0, 0]]
    paths = pd.Series({1: [(5, 0)]}).reindex([0, 1])
    assert nd.Network([(0, 1)] * 2, positions=turned, paths=paths).lengths[0] == 5
    rates = xr.DataArray([1, 2, 3], dims="row", coords={"edge": ("row", [2, 1, 0])})
    assert state_problem(LINE, rates=rates).rates.tolist() == [3, 2, 1]


def test_positions_in_a_table_of_nodes():
    nodes = pd.DataFrame({"id": [3, 1, 2], "x": [7.0, 0, 3], "size": [9, 0, 0]}).sort_values("x")
    net = nd.Network(
        [(1, 2), (2, 3)], positions=nodes[["x"]], node_ids=nodes.id, radii=1, volumes=nodes["size"]
    )
    assert (net.lengths.tolist(), net.volumes.tolist()) == ([3, 4], [0, 0, 9])
    assert place(nd.at_nodes(nodes.id, nodes["size"]), net).nodes.tolist() == [0, 0, 1]
    from_one = pd.DataFrame({"x": [0.0, 3, 7]}, index=[1, 2, 3])
    assert nd.Network([(0, 1), (1, 2)], positions=from_one).lengths.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("ids", "weights"),
    [
        ([1, 3], pd.Series([3, 1], index=[3, 1])),
        ([1, 3], {3: 3, 1: 1}),
        ([1, 3], pd.Series([9, 1, 9, 3])),
        ([1, 3], pd.Series([1, 3])),
        (None, pd.Series([1, 1, 2], index=[3, 1, 3])),
        ([3, 1], pd.Series([1, 1, 2], index=[3, 1, 3])),
    ],
)
def test_weights_keep_their_labels_and_repeats_add(ids, weights):
    assert place(nd.at_nodes(ids, weights), LINE).nodes == pytest.approx([0, 0.25, 0, 0.75])


OVER_NODES = xr.DataArray([1, 2, 3], coords={"node": [0, 1, 2]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": OVER_NODES}, "rates is labelled by node"),
        ({"rates": OVER_NODES.drop_vars("node")}, "rates is labelled by node"),
        ({"D": OVER_NODES.to_series()}, "D is labelled by node"),
        ({"reactivity": OVER_NODES.rename(node="edge")}, "reactivity is labelled by edge"),
        ({"targets": OVER_NODES.rename(node="edge").edge}, "targets holds edge ids"),
        ({"targets": np.array([0, 0, 1, 0])}, "targets is a 0 or 1 for each node"),
        ({"targets": [0.0, 0.0, 1.0, 1.0]}, "targets is a 0 or 1 for each node"),
        ({"targets": [False, False, True, False]}, "index the ids"),
        ({"rates": pd.Series([1, 2], index=[1, 1])}, "rates names edge 1 twice"),
        ({"rates": {(0, 1): 1}}, r"rates is labelled by tuples such as \(0, 1\)"),
        ({"rates": {1: 1, "1": 2}}, "rates names edge 1 twice"),
        ({"rates": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "rate of edge 1 .* nan"),
        ({"D": {0: 1, 1: 1}}, "D has no value for edge 2"),
        ({"D": [1, 0, 1]}, "D: the value of edge 1 must be positive"),
        ({"velocities": {2: np.inf}}, "velocities: the value of edge 2 must be finite"),
        ({"reactivity": {2: -1}}, "reactivity: the value of node 2 .* got -1"),
        ({"reactivity": {2: np.nan}}, "reactivity: the value of node 2 .* got nan"),
        ({"reactivity": 0.5}, "reactivity must say where"),
        ({"reactivity": {2: 1}, "targets": 2}, "node 2 is in both"),
    ],
)
def test_arguments_in_doubt_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        state_problem(LINE, **options)


@pytest.mark.parametrize(
    "times",
    [np.array([1, 2], "m8[ms]"), pd.to_timedelta([1, 2], unit="s"), [pd.Timedelta("1s")]],
)
def test_durations_are_not_read_as_ticks(times):
    with pytest.raises(ValueError, match="times holds dates or durations"):
        time_axis(times)


def test_volumes_need_radii_and_join_the_uniform_start():
    with pytest.raises(ValueError, match="volumes need radii"):
        LINE.replace(radii=None, volumes={0: 1})
    with pytest.raises(ValueError, match="volume of node 0 .* got -1"):
        LINE.replace(volumes={0: -1})
    net = LINE.replace(volumes={0: 7 * np.pi})
    assert place(None, net).nodes == pytest.approx([0.5, 0, 0, 0])
    assert place(nd.matured(None, np.inf), net).nodes[0] == pytest.approx(0.5)
    assert place(nd.on_edges(), net).edges.sum() == pytest.approx(1)
    assert net.replace(volumes=None).volumes is None


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_is_as_frozen_as_its_original(clone):
    net = nd.Network([(0, 1)], positions=[0, 2], paths=[[[1]]], radii=1, volumes=[1, 0], labels="a")
    assert net.n_components == 1
    twin = clone(net)
    assert "_component" not in vars(twin)
    names = ("lengths", "radii", "positions", "volumes", "labels", "node_ids", "edge_ids")
    for array in (*(getattr(twin, name) for name in names), *twin.paths):
        assert not array.flags.writeable


def test_generators_give_seeds_that_can_be_stored():
    rng = np.random.default_rng(1)
    first, second = seed_or_new(rng), seed_or_new(rng)
    assert first != second and first == seed_or_new(np.random.default_rng(1))
    children = np.random.SeedSequence(1).spawn(2)
    assert seed_or_new(children[0]) == seed_or_new(children[0]) != seed_or_new(children[1])
    assert type(first) is int and first < 2**63


def test_a_result_too_large_for_any_machine_is_refused():
    require_memory(2e7, "this", "")
    with pytest.raises(ValueError, match=r"this would need 1e\+06 TB .* available; use less"):
        require_memory(1e18, "this", "use less")
