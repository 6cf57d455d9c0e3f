import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netdiff as nd


@st.composite
def tangles(draw):
    """Multigraphs rich in chains and rings, with curved edges whose lengths are not their arcs."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    walks = [rng.integers(0, 14, rng.integers(2, 7)) for _ in range(draw(st.integers(1, 4)))]
    edges = [pair for walk in walks for pair in zip(walk, np.roll(walk, 1), strict=True)]
    edges = rng.permuted(rng.permutation(edges), axis=1)[: draw(st.integers(1, 30))]
    return nd.Network(
        edges,
        rng.uniform(0.1, 2, len(edges)),
        positions=rng.normal(size=(14, 2)),
        radii=rng.choice([1, 1, 1, 2], len(edges)),
        paths=[rng.normal(size=(rng.integers(3), 2)) for _ in edges],
    )


def centre_of_mass(net):
    paths, volumes = net._geometry, net.lengths * net.radii**2
    share = np.diff(paths.fractions).clip(0) * np.repeat(volumes, paths.counts)[:-1]
    return share @ (paths.points[1:] + paths.points[:-1]) / 2 / volumes.sum()


def assert_same_physics(net, edited, target):
    assert (edited.n_loops, edited.n_components) == (net.n_loops, net.n_components)
    assert edited.total_length == pytest.approx(net.total_length)
    np.testing.assert_allclose(centre_of_mass(edited), centre_of_mass(net), atol=1e-12)
    before, after = (nd.FirstPassage(each, [target], rates=0.1).var() for each in (net, edited))
    assert after == pytest.approx(before, rel=1e-9)
    place = dict(zip(edited.node_ids, edited.positions, strict=True))
    for (tail, head), path in zip(edited.edges, edited.paths, strict=True):
        np.testing.assert_array_equal(path[[0, -1]], [place[tail], place[head]])


@given(tangles())
def test_simplifying_changes_no_physics_and_leaves_nothing_to_join(net):
    target = net.edges[0, 0]
    simple = net.simplified(keep=[target])
    assert_same_physics(net, simple, target)
    for node in simple.node_ids[simple.degrees == 2]:
        radii = simple.radii[(simple.edges == node).any(axis=1)]
        assert node == target or len(radii) == 1 or radii[0] != radii[1]


@given(tangles(), st.floats(0.01, 0.99))
def test_splitting_changes_no_physics(net, fraction):
    edge = net.n_edges // 2
    split, node = net.split_edge(edge, fraction * net.lengths[edge])
    assert_same_physics(net, split, net.edges[0, 0])
    assert split.edges[[edge, -1]].tolist() == [
        [net.edges[edge, 0], node],
        [node, net.edges[edge, 1]],
    ]
    assert split.lengths[edge] == fraction * net.lengths[edge]


def test_a_split_never_reuses_an_id_and_stays_inside_the_edge():
    net = nd.Network([(0, 1), (8, 9)], [2, 1]).largest_component()
    assert net.split_edge(0, 1.0)[1] == 10
    named, node = nd.Network([("a", "split1")], [1]).split_edge(0, 0.5)
    assert (node, named.n_nodes) == ("split2", 3)
    with pytest.raises(ValueError, match=r"between 0 \(node 0\) and 2 \(node 1\), got 2"):
        net.split_edge(0, 2)


def test_the_largest_component_is_the_longest_and_dropped_ids_say_so():
    net = nd.Network([(0, 1), (1, 2), (3, 4)], [1, 1, 5]).largest_component().simplified()
    assert (net.node_ids.tolist(), net.edge_ids.tolist()) == ([3, 4], [2])
    with pytest.raises(ValueError, match=r"node 1 was dropped .* largest_component\(\)"):
        nd.FirstPassage(net, [1])
    with pytest.raises(ValueError, match="edge 0 was dropped"):
        nd.FirstPassage(net, rates={0: 1})


def test_merging_contracts_clusters_and_keeps_long_loops():
    net = nd.Network([(0, 1), (1, 2), (2, 3), (3, 1), (3, 4)], [1, 1e-6, 1e-6, 2, 3])
    merged = net.merge_short_edges(1e-3)
    assert merged.edges.tolist() == [[0, 1], [1, 1], [1, 4]]
    assert (merged.edge_ids.tolist(), merged.total_length) == ([0, 3, 4], 6)
    with pytest.raises(ValueError, match="node 3 was merged"):
        nd.FirstPassage(merged, [3])
    with pytest.raises(ValueError, match="every edge"):
        net.merge_short_edges(10)
