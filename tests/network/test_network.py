import networkx as nx
import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

import netdiff as nd
from netdiff.network.topology import components


def test_counts_with_loops_parallel_edges_and_an_isolated_node():
    net = nd.Network([(5, 7), (7, 5), (9, 9)], [1, 2, 3], node_ids=[9, 7, 5, 1])
    assert (net.n_nodes, net.n_edges, net.n_components, net.n_loops) == (4, 3, 3, 2)
    assert net.degrees.tolist() == [2, 2, 2, 0]
    assert net.edges.tolist() == [[5, 7], [7, 5], [9, 9]]
    assert net.total_length == 6


def test_lengths_come_from_the_argument_then_the_path_then_the_chord():
    places = {"a": (0, 0), "b": (3, 0)}
    edges = [("a", "b")] * 3
    paths = [None, [(3, 0), (3, 4), (0, 0)], [(0, 4)]]  # straight, backwards, without its nodes
    net = nd.Network(edges, positions=places, paths=paths)
    assert net.lengths.tolist() == [3, 9, 9]
    assert net.paths[1].tolist() == [[0, 0], [3, 4], [3, 0]]
    assert nd.Network(edges, 7, positions=places, paths=paths).lengths.tolist() == [7, 7, 7]


def test_a_network_is_immutable_and_owns_its_arrays():
    lengths = np.array([1.0])
    net = nd.Network([(0, 1)], lengths)
    lengths[0] = 2
    assert net.lengths[0] == 1
    for array in (net.lengths, net.node_ids, net.edge_ids, net.edges, net.degrees):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 3
    with pytest.raises(AttributeError):
        net.lengths = lengths


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lengths": [1, -2]}, "length of edge 1 .* got -2"),
        ({"lengths": [0, 1], "edge_ids": ["p", "q"]}, "length of edge 'p' .* got 0"),
        ({"lengths": [1, np.nan]}, "got nan"),
        ({"lengths": [np.inf, 1]}, "got inf"),
        ({"lengths": [1]}, "one per edge"),
        ({"lengths": None}, "lengths= or positions="),
        ({"radii": [1, 0]}, "radius of edge 1"),
        ({"node_ids": [0, 1]}, "no node 2"),
        ({"node_ids": [0, 1, 2, 1]}, "node id 1 is used twice"),
        ({"edge_ids": [4, 4]}, "edge id 4 is used twice"),
        ({"positions": [(0, 0), (1, 1)]}, "count from 0.*no node 2"),
        ({"positions": [0, 1, np.nan]}, "position of node 2"),
        ({"edges": []}, "at least one edge"),
        ({"edges": [(0, 1.5), (1, 2)]}, "integers or strings: 1.5"),
        ({"edges": [("a", np.nan), ("b", np.nan)]}, "integers or strings: nan"),
        ({"edges": [(0, 1, 2), (1, 2, 3)]}, "pairs"),
        ({"paths": [None, None]}, "positions="),
        ({"positions": [0, 1, 2], "paths": [None, [(1, 1)]]}, "path of edge 1"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        nd.Network(**({"edges": [(0, 1), (1, 2)], "lengths": [1, 1]} | options))


def test_networkx_round_trip_keeps_order_direction_and_everything_else():
    net = nd.Network(
        [("c", "a"), ("a", "b"), ("b", "a"), ("b", "b")],
        [4, 3, 2, 1],
        positions={"a": (0, 0), "b": (1, 0), "c": (0, 1), "lone": (5, 5)},
        radii=[1, 2, 3, 4],
        paths={7: [(2, 1), (2, 0)]},
        edge_ids=[9, 3, 5, 7],
        units="um",
    )
    graph = net.to_networkx()
    assert graph.edges["a", "b", 5]["length"] == 2
    again = nd.Network.from_networkx(graph)
    for name in ("node_ids", "edge_ids", "edges", "lengths", "positions", "radii", "units"):
        np.testing.assert_array_equal(getattr(again, name), getattr(net, name))
    np.testing.assert_array_equal(again.paths[3], net.paths[3])


def test_foreign_graphs():
    grid = nx.grid_2d_graph(2, 3)
    with pytest.raises(ValueError, match="no attribute 'length'"):
        nd.Network.from_networkx(grid)
    nx.set_node_attributes(grid, {node: node for node in grid}, "xy")
    net = nd.Network.from_networkx(grid, position="xy")
    assert (net.total_length, net.node_ids[1]) == (7, "(0, 1)")
    with pytest.raises(ValueError, match="no attribute 'wieght'"):
        nd.Network.from_networkx(grid, length="wieght", position="xy")
    with pytest.raises(ValueError, match="both ways"):
        nd.Network.from_networkx(grid.to_directed(), position="xy")
    grid.edges[(0, 0), (0, 1)]["length"] = 2
    with pytest.raises(ValueError, match="has no 'length'"):
        nd.Network.from_networkx(grid, position="xy")


@pytest.mark.parametrize("n_links", [0, 1, 300, 1000, 3000])
def test_components_are_those_of_scipy(n_links):
    rng = np.random.default_rng(n_links)
    path = np.lib.stride_tricks.sliding_window_view(rng.permutation(2000), 2)
    for ends in (rng.integers(2000, size=(n_links, 2)), path[:n_links]):
        links = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(2000, 2000))
        expected = csgraph.connected_components(links, directed=False)[1]
        assert components(2000, ends).tolist() == expected.tolist()
