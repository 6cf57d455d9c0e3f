"""Plain compiled walks to set the simulator beside. They use its fast random numbers."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

import netdiff as nd
from netdiff.kmc.samplers.streams import STREAM, Purpose, make_key, restart, uniform

Array = NDArray[Any]


class Adjacency(NamedTuple):
    """The arms of node i are first[i]:first[i + 1]."""

    first: Array
    far: Array
    length: Array
    cumulative: Array  # of the splitting probabilities
    is_target: Array


def adjacency(net: nd.Network, targets: Array) -> Adjacency:
    row = {node: index for index, node in enumerate(net.node_ids.tolist())}
    tail, head = np.vectorize(row.get)(net.edges).T
    order = np.argsort(np.concatenate([tail, head]), kind="stable")
    first = np.concatenate([[0], np.cumsum(net.degrees)])
    length = np.tile(net.lengths, 2)[order]
    weights = np.split(1 / length, first[1:-1])
    cumulative = np.concatenate([np.cumsum(each) / each.sum() for each in weights])
    cumulative[first[1:] - 1] = 1.0
    far = np.concatenate([head, tail])[order]
    return Adjacency(first, far, length, cumulative, np.isin(net.node_ids, targets))


def count_hops(graph: Adjacency, n: int, seed: int) -> int:
    """Walk n particles from random nodes to the targets, keeping no clock."""
    return _count_hops(graph, n, np.zeros(1, STREAM), make_key(seed, Purpose.MOTION))


@numba.njit
def _count_hops(graph: Adjacency, n: int, streams: Array, key: Array) -> int:
    first, far, _, cumulative, is_target = graph
    rng, hops = streams[0], 0
    restart(rng, key, 0)
    for _ in range(n):
        node = int(uniform(rng) * len(is_target))
        while not is_target[node]:
            u, arm = uniform(rng), first[node]
            while cumulative[arm] < u:
                arm += 1
            node, hops = far[arm], hops + 1
    return hops


def brownian_times(graph: Adjacency, step: float, n: int, seed: int) -> Array:
    """First-passage times from the uniform start, by Brownian dynamics with D = 1.

    A Gaussian step that passes a node goes on along an arm chosen at random, the old one included.
    One that ends on the same arm may still have touched a node, with the probability of a Brownian
    bridge. That correction allows steps about a hundred times longer at the same bias.
    """
    return _brownian_times(graph, step, n, np.random.default_rng(seed))


@numba.njit(fastmath=True)
def _brownian_times(graph: Adjacency, step: float, n: int, rng: np.random.Generator) -> Array:
    first, far, length, _, is_target = graph
    own = np.repeat(np.arange(len(is_target)), np.diff(first))
    reach, spread, times = np.cumsum(length), math.sqrt(2 * step), np.empty(n)
    for i in range(n):
        arm = np.searchsorted(reach, rng.random() * reach[-1])
        x, steps, alive = rng.random() * length[arm], 0, True
        while alive:
            y, steps = x + spread * rng.standard_normal(), steps + 1
            if 0 < y < length[arm]:
                behind, ahead = x * y / step, (length[arm] - x) * (length[arm] - y) / step
                nearer = min(behind, ahead)
                if nearer < 12 and nearer < rng.standard_exponential():
                    y = -y if behind < ahead else 2 * length[arm] - y
            while alive and not 0 <= y <= length[arm]:
                node, y = (own[arm], -y) if y < 0 else (far[arm], y - length[arm])
                arm = first[node] + int(rng.random() * (first[node + 1] - first[node]))
                alive = not is_target[node]
            x = y
        times[i] = (steps - 0.5) * step
    return times
