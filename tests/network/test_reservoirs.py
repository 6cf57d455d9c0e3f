"""Regions at reservoirs, and where an access length lies."""

import math

import numpy as np
import pytest

import netdiff as nd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHEET = nd.box((-1, -1), (4, 1))
AREA = math.pi * 0.05**2


def pooled(length=10.0, access=0.1):
    return nd.generate.line(length).replace(radii=0.05).with_reservoir(SHEET, 1.0, access=access)


def time_to(net, region):
    """The mean time from the reservoir."""
    net = net.cut(region)
    return nd.FirstPassage(net, net.nodes_in(region)).mean(nd.at_nodes(weights=net.volumes))


def escape_time(length):
    return length**2 / 2 + length / AREA


@pytest.mark.parametrize(("left", "exact"), [(3.99, 0), (4, 0), (4.01, escape_time(0.11))])
def test_a_target_that_covers_a_mouth_takes_the_reservoir(left, exact):
    assert time_to(pooled()[0], nd.box((left, -1), (6, 1))) == pytest.approx(exact)


def test_the_reservoirs_own_region_leaves_the_access_outside():
    net, pool = pooled()
    assert net.cut(SHEET) is net and net.nodes_in(SHEET).tolist() == [pool]


@pytest.mark.parametrize("turned", [False, True])
def test_a_cut_and_an_access_length_commute(turned):
    line = nd.Network([(1, 0) if turned else (0, 1)], positions=[(0, 0), (6, 0)], radii=0.05)
    target = nd.box((4.2, -1), (7, 1))
    for net in (line, line.cut(target)):
        net = net.with_reservoir(SHEET, 1.0, access=0.12)[0]
        for edited in (net, net.simplified(), net.merge_short_edges(0.01)):
            assert time_to(edited, target) == pytest.approx(escape_time(0.32))  # 40.79


def test_the_access_of_a_reservoir_on_one_node_lies_at_that_node():
    net, _ = nd.generate.line(6.0).replace(radii=0.05).with_reservoir(0, 1.0, access=0.12)
    assert time_to(net, nd.box(0.2, 7)) == pytest.approx(escape_time(0.32))


@pytest.mark.parametrize("ending", ["nc", "net", "graphml", "csv", "networkx"])
def test_a_stored_access_length_stays_at_the_mouth(tmp_path, ending):
    net, _ = pooled(6.0, 0.12)
    if ending == "networkx":
        net = nd.Network.from_networkx(net.to_networkx())
    else:
        net.write(path := tmp_path / f"a.{ending}")
        net = nd.read(path)
    assert time_to(net, nd.box(4.2, 7)) == pytest.approx(escape_time(0.32))


def test_text_files_warn_where_they_cannot_keep_the_access(tmp_path):
    winding = nd.generate.line(6.0).replace(radii=0.05, lengths=9.0)
    net, _ = winding.with_reservoir(SHEET, 1.0, access=0.12)
    with pytest.warns(UserWarning, match="how much of edge 0 is the access length"):
        net.write(tmp_path / "a.net")
    net.write(tmp_path / "a.nc")
    assert time_to(nd.read(tmp_path / "a.nc"), nd.box(4.2, 7)) == pytest.approx(escape_time(0.42))


@pytest.mark.parametrize(
    "spot", [nd.disc((2, 0), 0.01), nd.disc((1, 0), 0.01), nd.disc((3, 0), 0.01), nd.box(3, 6)]
)
def test_a_part_of_a_reservoir_is_neither_bleached_nor_a_start(spot):
    net, _ = pooled()
    with pytest.raises(ValueError, match="A reservoir is well mixed"):
        nd.frap(net, spot, 1.0)
    with pytest.raises(ValueError, match="A reservoir is well mixed"):
        nd.FirstPassage(net, 1).mean(spot)


def test_all_or_none_of_a_reservoir_can_be_bleached():
    net, _ = pooled(access=0)
    for region, bleached in ((SHEET, 1.0), (nd.box(4, 6), 2 * AREA)):
        final = nd.frap(net, region, np.inf).item()
        assert final == pytest.approx(1 - bleached / (1 + 6 * AREA))


def test_a_region_is_a_start_that_is_uniform_over_the_volume_in_it():
    net, pool = pooled(access=0)
    region = nd.box(-1, 6)
    with pytest.raises(ValueError, match=r"net = net.cut\(region\)"):
        nd.FirstPassage(net, 1).mean(region)
    search = nd.FirstPassage(net.cut(region), 1)
    from_pool, from_tube = escape_time(6), (36 - 4 / 3) / 2 + 5 / AREA
    assert search.mean(nd.at_nodes(pool)) == pytest.approx(from_pool)
    exact = np.average([from_pool, from_tube], weights=[1, 2 * AREA])
    assert search.mean(region) == pytest.approx(exact)
    assert search.mean(nd.matured(region, np.inf)) == pytest.approx(exact)
    with pytest.raises(ValueError, match="start=region"):
        nd.at_nodes(region)
    with pytest.raises(ValueError, match=r"at_nodes\(ids\), and for a position"):
        search.mean((1.0, 2.0))


def test_a_region_that_enters_a_sheet_between_two_mouths_is_warned_of():
    places = [(x, y) for x in range(6) for y in range(6)]
    edges = [(k, k + 1) for k in range(36) if k % 6 < 5] + [(k, k + 6) for k in range(30)]
    grid = nd.Network(edges, positions=places, radii=0.05)
    net, _ = grid.with_reservoir(nd.box((1.1, 1.1), (3.9, 3.9)), 1.0)
    overlapping, beside = nd.disc((1, 2.5), 0.4), nd.disc((0.6, 2.5), 0.45)
    with pytest.warns(UserWarning, match="between the mouths"):
        nd.frap(net, overlapping, 0)
    with pytest.warns(UserWarning, match="between the mouths"):
        net.nodes_in(overlapping)
    assert nd.frap(net, beside, 0) == 0
    apart, _ = grid.with_reservoir(nd.disc((1, 1), 0.6) | nd.disc((4, 4), 0.6), 1.0)
    assert nd.frap(apart, nd.disc((2.5, 2.5), 1.0), 0) == 0


@pytest.mark.parametrize("name", ["initial", "production", "rates"])
def test_a_value_by_the_id_of_a_reservoir_is_sent_to_its_own_argument(name):
    net, pool = pooled()
    with pytest.raises(ValueError, match=f"no edge {pool}.*reservoir_{name}"):
        nd.transport(net, 0, **{name: {pool: 2.0}})
