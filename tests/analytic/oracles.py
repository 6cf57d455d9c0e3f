"""Independent answers: exponentials at 150 digits, and a finely cut network."""

import math
from itertools import pairwise

import mpmath as mp
import numpy as np
from hypothesis import strategies as st

import netdiff as nd
from netdiff.network.starts import place

# Each is valid on `knot` and on every one of `tangles`.
_PLAIN = [None, nd.at_nodes([1, 2], [1, 3]), nd.on_edges([0, 2], [2, 1]), nd.at_point(0, 0.3)]
STARTS = _PLAIN + [nd.matured(start, 2.0) for start in _PLAIN]


def close(found, expected, rtol, atol=0.0):
    found, expected = np.array(found, dtype=float), np.array(expected, dtype=float)
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol, equal_nan=False)


def load_case(case, data_dir):
    if "file" in case:
        return nd.read(data_dir / case["file"])
    return nd.Network(case["edges"], case["lengths"], radii=case.get("radii"))


@st.composite
def tangles(draw):
    """A small connected multigraph of extreme lengths and radii, with targets and rates."""
    n = draw(st.integers(4, 6))
    node = st.integers(0, n - 1)
    edges = [(draw(st.integers(0, k - 1)), k) for k in range(1, n)]
    edges += draw(st.lists(st.tuples(node, node), max_size=3))

    def per_edge(*values):
        return np.array([draw(st.sampled_from(values)) for _ in edges])

    lengths, rates = per_edge(1.0, 0.37, 1e-9, 1e3), per_edge(0.0, 0.0, 0.0, 1e-12, 3.0, 1e12)
    lengths[0] = 1.0
    targets = draw(st.lists(node, max_size=2, unique=True))
    if not (targets or rates.any()):
        rates[-1] = 1e-12
    return nd.Network(edges, lengths, radii=per_edge(1.0, 2.0, 1e-3)), targets, rates


def _profiles(net, fixed, q, D, sources, masses):
    """Solve q c - D c'' = source, as (constant, A, B, alpha) for A e^(-ax) + B e^(-a(l-x))."""
    n, lengths = net.n_nodes, [mp.mpf(x) for x in net.lengths]
    matrix, load = mp.zeros(n), mp.matrix(list(masses))
    for (a, b), length, area, rate, source in zip(
        net._ends.tolist(), lengths, net._areas, q, sources, strict=True
    ):
        alpha = mp.sqrt(rate / D)
        for i, j in ((a, b), (b, a)):
            matrix[i, i] += alpha * D * area * mp.coth(alpha * length)
            matrix[i, j] -= alpha * D * area * mp.csch(alpha * length)
            load[i] += mp.mpf(source) * area * mp.tanh(alpha * length / 2) / alpha
    for i in fixed:
        matrix[i, :], load[i] = mp.zeros(1, n), 0
        matrix[i, i] = 1
    c, profiles = mp.lu_solve(matrix, load), []
    for (a, b), length, rate, source in zip(net._ends.tolist(), lengths, q, sources, strict=True):
        alpha, flat = mp.sqrt(rate / D), source / rate
        e, u, v = mp.exp(-alpha * length), c[a] - flat, c[b] - flat
        terms = [
            (flat, 0),
            ((u - e * v) / (1 - e * e), -alpha),
            (e * (v - e * u) / (1 - e * e), alpha),
        ]
        profiles.append(terms)
    return c, profiles


def precise_survival(net, targets, rates, D, start, s):
    """The transform of the survival, as sums of (coefficient, exponent) terms on each edge."""
    nodes, spread, point, maturation = place(start, net)
    if point is not None:
        net, rates = net.split_edge(*point)[0], np.append(rates, rates[point[0]])
        nodes, spread = np.append(nodes, 1.0), np.append(spread, 0.0)
    count = net.n_edges
    at_nodes, survival = _profiles(net, targets, [s + r for r in rates], D, [1] * count, 0 * nodes)
    levels = [mp.mpf(x) for x in spread / (net.lengths * net._areas)]
    if maturation == math.inf:
        total = mp.fsum(p * at_nodes[i] for i, p in enumerate(nodes))
        density = [[(level, 0)] for level in levels]
    else:
        k = mp.mpf(maturation)
        total = 0
        density = _profiles(
            net, [], [k] * count, D, [k * x for x in levels], [k * x for x in nodes]
        )[1]
    for first, second, length, area in zip(density, survival, net.lengths, net._areas, strict=True):
        for a, x in first:
            for b, y in second:
                total += a * b * area * (mp.expm1((x + y) * length) / (x + y) if x + y else length)
    return total


@mp.workdps(250)
def precise_moments(net, targets, rates, D, start, order):
    """Moments from finite differences of the transform, a hair away from s = 0."""
    h = mp.mpf(10) ** -50
    values = [precise_survival(net, targets, rates, D, start, h * (k + 1)) for k in range(order)]
    moments = []
    for k in range(order):
        moments.append(values[0] * (k + 1))
        values = [(a - b) / h for a, b in pairwise(values)]
    return moments


def chain(net, cells, D):
    """A fine mesh: its generator, node volumes, positions, and the nodes along each edge."""
    n = net.n_nodes + net.n_edges * (cells - 1)
    inner = np.arange(net.n_nodes, n).reshape(net.n_edges, -1)
    runs = np.column_stack([net._ends[:, 0], inner, net._ends[:, 1]])
    flow, volumes = np.zeros((n, n)), np.zeros(n)
    for run, length, area in zip(runs, net.lengths / cells, net._areas, strict=True):
        for a, b in ((run[:-1], run[1:]), (run[1:], run[:-1])):
            np.add.at(flow, (a, b), D * area / length)
            np.add.at(volumes, a, area * length / 2)
    return (flow - np.diag(flow.sum(axis=1))) / volumes[:, None], volumes, runs
