import numpy as np
import pandas as pd
import pytest
import xarray as xr

import netdiff as nd
from netdiff.network.problem import state_problem
from netdiff.network.starts import place

NET = nd.Network([(10, 20), (20, 30)], [1, 3], radii=[3, 1], edge_ids=[7, 5])


def test_shares_of_each_kind_of_start():
    assert place(None, NET).edges == pytest.approx([0.75, 0.25])
    assert place(nd.on_edges([5, 7], [4, 1]), NET).edges == pytest.approx([0.2, 0.8])
    assert place(nd.at_nodes(), NET).nodes == pytest.approx([1 / 3] * 3)
    assert place(nd.at_nodes([30, "10", 30]), NET).nodes == pytest.approx([1 / 3, 0, 2 / 3])
    assert place(nd.at_point(5, 1.5), NET).point == (1, 1.5)
    assert place(nd.at_point(5, 3), NET).nodes.tolist() == [0, 0, 1]
    assert place(nd.matured(nd.at_nodes(10), 2), NET).maturation_rate == 2
    assert nd.matured(nd.at_nodes(10), np.inf) == nd.at_nodes(10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nd.at_nodes(0), "no node 0; the 3 node ids run from 10 to 30"),
        (lambda: nd.at_nodes([]), "empty"),
        (lambda: nd.at_nodes([True, False, True]), "integers or strings"),
        (lambda: nd.at_nodes([10, 20], [1, -1]), r"weights\[1\] .* got -1"),
        (lambda: nd.at_nodes([10, 20], [0, 0]), "all be zero"),
        (lambda: nd.at_nodes(None, [1, 2]), "2 entries for 3 nodes"),
        (lambda: nd.at_point(7, 1.5), "beyond the end of edge 7"),
        (lambda: nd.at_point(7, -1), "distance"),
        (lambda: nd.matured(None, 0), "maturation rate"),
        (lambda: nd.matured(nd.matured(None, 1), 1), "only one delay"),
    ],
)
def test_bad_starts_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        place(make(), NET)


@pytest.mark.parametrize(
    "rates",
    [
        [2, 4],
        {5: 4, "7": 2},
        pd.Series([4, 2], index=[5, 7]),
        xr.DataArray([4, 2], coords={"edge": [5, 7]}),
    ],
)
def test_labelled_rates_and_weights_go_by_id_and_bare_ones_by_order(rates):
    assert state_problem(NET, rates=rates, required=True).rates.tolist() == [2, 4]
    assert place(nd.on_edges(weights=rates), NET).edges == pytest.approx([1 / 3, 2 / 3])
