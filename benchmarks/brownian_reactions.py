"""A + B -> 0 by Brownian dynamics with D = 1, made as accurate at long steps as is cheap.

Particles move as in `baselines.brownian_times`. A pair that is g0 apart along the tubes before a
step and g1 after it has met with probability 2 / (1 + exp(g0 g1 / (2 step))). On a line that is
exact for two particles at any step, so the bias comes from junctions and from third particles.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from scipy.sparse import csgraph

import netdiff as nd
from benchmarks.baselines import Array

NEGLIGIBLE = 8.0  # a pair is passed over once the exponent above exceeds this


class Layout(NamedTuple):
    """Edge e has the ends 2e and 2e + 1. Those at node i are ends[first[i]:first[i + 1]]."""

    length: Array
    node_of_end: Array
    first: Array
    ends: Array
    apart: Array  # the distance between each two nodes


def lay_out(network: nd.Network) -> Layout:
    net = network.simplified()
    pairs = np.unique(net.edges.ravel(), return_inverse=True)[1].reshape(-1, 2)
    links = np.full((net.n_nodes, net.n_nodes), np.inf)
    np.minimum.at(links, tuple(pairs.T), net.lengths)
    return Layout(
        length=net.lengths,
        node_of_end=pairs.ravel(),
        first=np.concatenate([[0], np.cumsum(np.bincount(pairs.ravel()))]),
        ends=np.argsort(pairs.ravel(), kind="stable"),
        apart=csgraph.shortest_path(links, directed=False),
    )


def brownian_survivors(
    layout: Layout, count: int, duration: float, steps: int, runs: int, seed: int
) -> Array:
    """How many A are left in each run, of `count` A and as many B placed uniformly."""
    return _survivors(layout, count, duration / steps, steps, runs, np.random.default_rng(seed))


@numba.njit(fastmath=True)
def _survivors(
    layout: Layout, count: int, step: float, steps: int, runs: int, rng: np.random.Generator
) -> Array:
    length, node_of_end, first, ends, apart = layout
    reach, spread, left = np.cumsum(length), math.sqrt(2 * step), np.empty(runs)
    edge, old_edge = np.empty(2 * count, np.int64), np.empty(2 * count, np.int64)
    x, old_x = np.empty(2 * count), np.empty(2 * count)
    first_b, next_b = np.full(len(length), -1), np.empty(2 * count, np.int64)
    alive = np.empty(2 * count, np.bool_)

    def move(e: int, at: float) -> tuple[int, float]:
        y = at + spread * rng.standard_normal()
        if 0 < y < length[e]:
            behind, ahead = at * y / step, (length[e] - at) * (length[e] - y) / step
            nearer = min(behind, ahead)
            if nearer < NEGLIGIBLE and nearer < rng.standard_exponential():
                y = -y if behind < ahead else 2 * length[e] - y
        while not 0 <= y <= length[e]:
            node, y = (node_of_end[2 * e], -y) if y < 0 else (node_of_end[2 * e + 1], y - length[e])
            end = ends[first[node] + int(rng.random() * (first[node + 1] - first[node]))]
            e, y = end // 2, length[end // 2] - y if end % 2 else y
        return e, y

    def gap(e: int, at: float, f: int, to: float) -> float:
        if e == f:
            return abs(at - to)
        tail, head, rest = node_of_end[2 * f], node_of_end[2 * f + 1], length[f] - to
        behind, ahead = node_of_end[2 * e], node_of_end[2 * e + 1]
        return min(
            at + min(apart[behind, tail] + to, apart[behind, head] + rest),
            length[e] - at + min(apart[ahead, tail] + to, apart[ahead, head] + rest),
        )

    def meets_on(f: int, a: int) -> bool:
        b = first_b[f]
        while b >= 0:
            if alive[b]:
                before = gap(old_edge[a], old_x[a], old_edge[b], old_x[b])
                exponent = before * gap(edge[a], x[a], f, x[b]) / (2 * step)
                if exponent < NEGLIGIBLE and rng.random() * (1 + math.exp(exponent)) < 2:
                    alive[a] = alive[b] = False
                    return True
            b = next_b[b]
        return False

    for run in range(runs):
        alive[:] = True
        for i in range(2 * count):
            edge[i] = np.searchsorted(reach, rng.random() * reach[-1])
            x[i] = rng.random() * length[edge[i]]
        living, n = np.arange(2 * count), 2 * count  # those of A come first
        for _ in range(steps):
            for i in living[:n]:
                old_edge[i], old_x[i] = edge[i], x[i]
                edge[i], x[i] = move(edge[i], x[i])
                if i >= count:
                    next_b[i], first_b[edge[i]] = first_b[edge[i]], i
            for a in living[: n // 2]:
                if meets_on(edge[a], a):
                    continue
                for node in node_of_end[2 * edge[a] : 2 * edge[a] + 2]:
                    for end in ends[first[node] : first[node + 1]]:
                        if alive[a] and end // 2 != edge[a]:
                            meets_on(end // 2, a)
            before, n = n, 0
            for k in range(before):  # so that a step costs nothing for those that have reacted
                living[n], first_b[edge[living[k]]] = living[k], -1
                n += alive[living[k]]
        left[run] = n // 2
    return left
