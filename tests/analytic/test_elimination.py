import networkx as nx
import numpy as np
import pytest

from netdiff.analytic.kernels.elimination import factorise, selected_inverse, solve
from netdiff.analytic.kernels.ordering import find_pattern
from tests.analytic.oracles import close

GRAPHS = {
    "grid": nx.grid_2d_graph(15, 17),
    "cube": nx.grid_graph((6, 6, 6)),
    "complete": nx.complete_graph(12),
    "only hubs": nx.complete_graph(140),
    "wheel": nx.wheel_graph(400),
    "two hubs": nx.complete_bipartite_graph(2, 300),
    "pieces": nx.gnm_random_graph(200, 150, seed=1),
    "tangle": nx.configuration_model([5] * 120, seed=2),
    "parallel": nx.MultiGraph([(0, 1)] * 100 + [(1, 2), (2, 2)]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_against_dense_algebra(name):
    graph, rng = nx.convert_node_labels_to_integers(GRAPHS[name]), np.random.default_rng(0)
    n, ends = len(graph), np.array(list(graph.edges()))
    pattern = find_pattern(n, ends)
    links, leaks, load = rng.random(len(ends)), rng.random(n), rng.random(n)
    matrix = np.zeros((n, n))
    np.add.at(matrix, tuple(ends.T), -links)
    matrix += matrix.T
    matrix += np.diag(leaks - matrix.sum(axis=1))
    inverse, factor = np.linalg.inv(matrix), factorise(pattern, links, leaks)
    close(solve(pattern, factor, load), inverse @ load, 1e-11)
    diagonal, entries = selected_inverse(pattern, factor)
    close(diagonal, np.diag(inverse), 1e-11)
    proper = ends[:, 0] != ends[:, 1]
    close(entries[pattern.slots[proper]], inverse[tuple(ends[proper].T)], 1e-11)

    found = solve(pattern, factorise(pattern, links + 0j, leaks + 1j), load + 0j)
    np.testing.assert_allclose(found, np.linalg.solve(matrix + 1j * np.eye(n), load), rtol=1e-10)


def test_a_tree_gains_no_links():
    ends = np.array(list(nx.random_labeled_tree(500, seed=3).edges))
    assert find_pattern(500, ends).column_start[-1] == 499
