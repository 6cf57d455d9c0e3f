import networkx as nx
import numpy as np
import pytest

from netdiff.analytic.kernels import ordering
from netdiff.analytic.kernels.cliques import find_cliques, graph_of
from netdiff.analytic.kernels.dissection import dissect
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
@pytest.mark.parametrize("dissected", [False, True])
def test_against_dense_algebra(name, dissected, monkeypatch):
    if dissected:
        monkeypatch.setattr(ordering, "find_cliques", lambda g: find_cliques(g, dissect(g)))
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
    assert find_pattern(500, ends).column_start[-1] == 499 + 500  # and a leak for each node


@pytest.mark.parametrize("s", [0, 1j])
def test_unsymmetric_links_and_the_transpose(s):
    rng = np.random.default_rng(1)
    n, ends = 150, rng.integers(150, size=(600, 2))
    links = rng.random((2, 600)) * (rng.random((2, 600)) < 0.8) * (1 + s)
    leaks, load = rng.random(n) + s, rng.random(n) + s
    matrix = np.zeros((n, n), links.dtype)
    np.subtract.at(matrix, (ends.T, ends.T[::-1]), links)
    matrix += np.diag(leaks - matrix.sum(axis=1))
    pattern = find_pattern(n, ends)
    factor = factorise(pattern, links, leaks)
    assert solve(pattern, factor, load) == pytest.approx(np.linalg.solve(matrix, load), rel=1e-11)
    found = solve(pattern, factor, load, transposed=True)
    assert found == pytest.approx(np.linalg.solve(matrix.T, load), rel=1e-11)


@pytest.mark.parametrize("bias", [np.exp(-100), np.exp(100)])
def test_a_chain_with_a_strong_drift_keeps_its_digits(bias):
    """Only node 0 leaks, so x[i + 1] - x[i] follows from the step beyond it by sums alone."""
    n = 7
    ends = np.column_stack([np.arange(n - 1), np.arange(1, n)])
    links, steps = np.array([[bias] * (n - 1), [1.0] * (n - 1)]), [1.0]
    for _ in range(n - 1):
        steps.insert(0, 1 + bias * steps[0])
    pattern = find_pattern(n, ends)
    found = solve(pattern, factorise(pattern, links, np.eye(n)[0]), np.ones(n))
    assert found == pytest.approx(np.cumsum(steps), rel=1e-14)


def test_a_weak_leak_keeps_its_digits_in_wide_supernodes():
    """With the leaks as the load, the solution is one everywhere, whatever the links."""
    graph, rng = nx.grid_graph((14, 14, 14)), np.random.default_rng(2)
    n, ends = len(graph), np.array(nx.convert_node_labels_to_integers(graph).edges)
    pattern, leaks = find_pattern(n, ends), 1e-30 * (np.arange(n) == 5)
    for shape in (len(ends), (2, len(ends))):
        factor = factorise(pattern, 10 ** rng.uniform(-9, 9, shape), leaks)
        close(solve(pattern, factor, leaks), np.ones(n), 1e-13)


def test_tiny_numbers_are_back_after_a_factorisation():
    pattern = find_pattern(2, np.array([[0, 1]]))
    solve(pattern, factorise(pattern, np.ones(1), np.ones(2)), np.ones(2))
    assert np.float64(1e-300) * 1e-20 > 0


def test_a_heavy_lattice_is_dissected():
    ids = np.arange(32**3).reshape(32, 32, 32)
    layers = [np.moveaxis(ids, axis, 0) for axis in range(3)]
    ends = np.concatenate([np.column_stack([a[:-1].ravel(), a[1:].ravel()]) for a in layers])
    work = (np.diff(find_pattern(ids.size, ends).column_start) ** 2).sum() / 2
    assert work < 0.6 * find_cliques(graph_of(ids.size, ends)).work


def test_cliques_that_outgrow_their_room():
    n = 40_000  # a random tangle, in which nearly every step has a large clique
    ends = np.random.default_rng(4).integers(n, size=(5 * n, 2))
    graph = graph_of(n, ends)
    cliques = find_cliques(graph)
    assert len(cliques.members) > 16 * len(graph.links) + 3 * n and cliques.width.sum() == n
