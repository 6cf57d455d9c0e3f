import math

import networkx as nx
import numpy as np
import pytest

import netdiff as nd
from netdiff.network.generate.disorder import removable

generate = nd.generate


def chords(net):
    return np.linalg.norm(np.diff(net.positions[net._ends], axis=1)[:, 0], axis=1)


def crossings(net):
    """The number of pairs of straight edges that cut through each other."""
    tail, head = (net.positions @ [1, 1j])[net._ends.T]

    def side(points):
        return ((points[None] - tail[:, None]) * (head - tail).conj()[:, None]).imag

    straddles = side(tail) * side(head) < -1e-14
    return (straddles & straddles.T).sum() // 2


def test_line_ring_and_star():
    line = generate.line(3.0, 4)
    assert line.degrees.tolist() == [1, 2, 2, 2, 1]
    np.testing.assert_allclose([line.lengths, chords(line)], 0.75)
    star = generate.star([0.7, 1.3, 0.4])
    assert star.edges.tolist() == [[0, 1], [0, 2], [0, 3]]
    np.testing.assert_allclose([star.lengths, chords(star)], [[0.7, 1.3, 0.4]] * 2)


@pytest.mark.parametrize("n_edges", [1, 2, 7, 1000])
def test_a_ring_is_drawn_as_a_circle(n_edges):
    ring = generate.ring(5.0, n_edges)
    assert (ring.n_nodes, ring.n_loops) == (n_edges, 1)
    assert ring.total_length == pytest.approx(5.0)
    np.testing.assert_allclose(np.linalg.norm(np.vstack(ring.paths), axis=1), 5 / (2 * math.pi))
    np.testing.assert_allclose(ring._geometry.arc_lengths(), ring.lengths, rtol=1e-5)


def test_honeycomb_fills_its_annulus():
    net = generate.honeycomb(0.8, 20, 8)
    radius = np.linalg.norm(net.positions, axis=1)
    assert 8 - 1e-9 <= radius.min() < 8.4 and 19.6 < radius.max() <= 20 + 1e-9
    assert set(net.degrees[(radius > 8.8) & (radius < 19.2)]) == {3}
    assert net.n_components == 1 and crossings(generate.honeycomb(1, 8)) == 0
    np.testing.assert_allclose([net.lengths, chords(net)], 0.8)
    per_node = 3 * math.sqrt(3) / 4 * 0.8**2
    assert net.n_nodes == pytest.approx(math.pi * (20**2 - 8**2) / per_node, rel=0.02)


@pytest.mark.parametrize("scale", [1.0, 0.1, 0.3, 1e-6])
def test_nodes_on_the_rim_are_kept_in_any_unit(scale):
    coronene = generate.honeycomb(scale, scale * math.sqrt(7))
    assert (coronene.n_nodes, coronene.n_edges, coronene.n_loops) == (24, 30, 7)


def test_jitter_moves_nodes_up_to_the_amount():
    net = generate.honeycomb(2.0, 40)
    moved = generate.jitter(net, 0.4, seed=1)
    shift = moved.positions - net.positions
    distance = np.linalg.norm(shift, axis=1)
    assert distance.max() <= 0.4 and distance.mean() == pytest.approx(0.2, abs=0.015)
    assert np.abs(shift.mean(axis=0)).max() < 0.02
    np.testing.assert_allclose(moved.lengths, chords(moved))


def test_jitter_keeps_ids_radii_and_curves(knot):
    for net in (knot, generate.mito_like(seed=2), generate.ring(3.0)):
        still, moved = generate.jitter(net, 0, seed=1), generate.jitter(net, 1e-3, seed=1)
        np.testing.assert_allclose(still.lengths, net.lengths)
        np.testing.assert_allclose(moved.lengths, net.lengths, rtol=0.05)
        np.testing.assert_array_equal(moved.edges, net.edges)
        np.testing.assert_array_equal(moved.radii, net.radii)
        starts = moved._geometry.points[moved._geometry.offsets[:-1]]
        np.testing.assert_allclose(starts, moved.positions[moved._ends[:, 0]])


def test_decimate_goes_down_to_a_tree_and_keeps_ids():
    net = generate.jitter(generate.honeycomb(1, 9), 0.2, seed=1)
    remaining = set(net.edge_ids)
    for fraction in (0, 0.1, 0.2, net.n_loops / net.n_edges):
        fewer = generate.decimate(net, fraction, seed=3)
        assert fewer.n_edges == net.n_edges - round(fraction * net.n_edges)
        assert (fewer.n_components, fewer.n_nodes) == (1, net.n_nodes)
        np.testing.assert_array_equal(fewer.edges, net.edges[fewer.edge_ids])
        np.testing.assert_array_equal(fewer.lengths, net.lengths[fewer.edge_ids])
        assert set(fewer.edge_ids) <= remaining
        remaining = set(fewer.edge_ids)
    assert fewer.n_loops == 0
    with pytest.raises(ValueError, match="removed by decimate"):
        fewer.split_edge(min(set(net.edge_ids) - remaining), 0.1)


def test_the_largest_fraction_that_the_error_quotes_works():
    net = generate.honeycomb(1, 30)
    with pytest.raises(ValueError, match=f"only {net.n_loops} of its {net.n_edges}") as error:
        generate.decimate(net, 0.5, seed=1)
    assert generate.decimate(net, float(str(error.value).split()[-1]), seed=1).n_loops == 0


@pytest.mark.parametrize("seed", range(10))
def test_removal_equals_trying_one_edge_after_another(seed):
    rng = np.random.default_rng(seed)
    net = nd.Network(rng.integers(12, size=(20, 2)), 1.0)  # self-loops, parallel edges, pieces
    order, graph, expected = rng.permutation(20), net.to_networkx(), []
    for edge in order:
        graph.remove_edge(*net.edges[edge], key=edge)
        if nx.has_path(graph, *net.edges[edge]):
            expected.append(edge)
        else:
            graph.add_edge(*net.edges[edge], key=edge)
    assert removable(net, order).tolist() == expected


@pytest.mark.parametrize("seed", range(20))
def test_er_like_resembles_measured_er(seed):
    net = generate.er_like(seed=seed)
    assert net.n_components == 1 and crossings(net) == 0
    assert 650 <= net.n_nodes <= 700 and 100 <= net.n_loops <= 140
    assert 680 <= net.total_length <= 730 and 0.6 <= net.lengths.mean() <= 0.9
    assert 0.04 <= np.mean(net.degrees == 1) <= 0.2
    assert 1.1 <= np.average(net.lengths, weights=net.lengths) <= 1.3
    np.testing.assert_allclose(net.lengths, chords(net))


def test_mito_like_resembles_measured_yeast():
    nets = [generate.mito_like(seed=seed) for seed in range(200)]
    assert all(net.n_components == 1 and net.positions.shape[1] == 3 for net in nets)
    found = np.array(
        [
            (
                net.n_nodes,
                net.total_length,
                net.lengths.mean(),
                net.n_loops,
                (net.degrees == 1).mean(),
            )
            for net in nets
        ]
    )
    mean, spread = np.array([(34, 12), (54, 16), (1.35, 0.28), (8.7, 5), (0.32, 0.10)]).T
    assert np.all(np.abs(found.mean(axis=0) - mean) < 0.25 * spread)
    np.testing.assert_allclose(found.std(axis=0), spread, rtol=0.2)


@pytest.mark.parametrize(
    ("make", "n_nodes"),
    [
        (generate.er_like, 30),
        (generate.er_like, 3000),
        (generate.mito_like, 8),
        (generate.mito_like, 500),
    ],
)
def test_stand_ins_come_in_other_sizes(make, n_nodes):
    nets = [make(seed=seed, n_nodes=n_nodes) for seed in range(10)]
    assert {net.n_components for net in nets} == {1}
    assert np.mean([net.n_nodes for net in nets]) == pytest.approx(n_nodes, rel=0.15)


@pytest.mark.parametrize(
    "make",
    [
        generate.er_like,
        generate.mito_like,
        lambda seed: generate.jitter(generate.line(1, 5), 0.1, seed=seed),
        lambda seed: generate.decimate(generate.honeycomb(1, 5), 0.1, seed=seed),
    ],
)
def test_the_seed_decides(make):
    first, again, other = (make(seed=seed)._geometry.points for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: generate.line(-1), "length must be positive.*-1"),
        (lambda: generate.ring(1, 2.5), "n_edges.*2.5"),
        (lambda: generate.star([]), "one length per arm"),
        (lambda: generate.star([1, math.nan]), r"lengths\[1\].*nan"),
        (lambda: generate.honeycomb(1, 5, 6), "inner_radius=6"),
        (lambda: generate.honeycomb(1, 0.5), "widen the band"),
        (lambda: generate.honeycomb(1, 10, 9), "widen the band"),
        (lambda: generate.honeycomb(1e-6, 20), "same unit"),
        (lambda: generate.jitter(nd.Network([(0, 1)], 1), 0.1, seed=1), "no node coordinates"),
        (lambda: generate.decimate(generate.line(1), -0.1, seed=1), "fraction.*-0.1"),
        (lambda: generate.decimate(generate.ring(1), 1, seed=1), "no edge"),
        (lambda: generate.er_like(seed=-1), "seed"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
