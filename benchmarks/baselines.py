"""Plain compiled walks to set the simulator beside. They use its fast random numbers."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import uint64
from numpy.typing import NDArray

import netdiff as nd
from netdiff._llvm import either
from netdiff.kmc.samplers.streams import sprint

Array = NDArray[Any]
NEVER_TOUCHES = 12  # a step's chance to touch a node is neglected below exp(-12), or 6e-6


class Adjacency(NamedTuple):
    """The arms of node i are first[i]:first[i + 1]."""

    first: Array
    far: Array
    length: Array
    is_target: Array


def adjacency(net: nd.Network, targets: Array) -> Adjacency:
    row = {node: index for index, node in enumerate(net.node_ids.tolist())}
    tail, head = np.vectorize(row.get)(net.edges).T
    order = np.argsort(np.concatenate([tail, head]), kind="stable")
    first = np.concatenate([[0], np.cumsum(net.degrees)])
    length = np.tile(net.lengths, 2)[order]
    far = np.concatenate([head, tail])[order]
    return Adjacency(first, far, length, np.isin(net.node_ids, targets))


COLUMN = np.dtype([("keep", "u4"), ("first", "u2"), ("second", "u2")])
ARRIVED = 2**16 - 1


def alias_table(graph: Adjacency) -> Array:
    """Walker's table, with as many columns at every node, each leading to the next node's row.

    It takes 8 bytes a column, so that the whole ER fits the processor's nearest cache.
    """
    width = 1 << int(np.diff(graph.first).max() - 1).bit_length()
    table = np.zeros((len(graph.is_target), width), COLUMN)
    assert table.size < ARRIVED
    rows = np.where(graph.is_target[graph.far], ARRIVED, width * graph.far)
    for node, columns in enumerate(table):
        arms = slice(graph.first[node], graph.first[node + 1])
        beyond, shares = np.resize(rows[arms], width), np.zeros(width)
        shares[: len(rows[arms])] = width / graph.length[arms] / (1 / graph.length[arms]).sum()
        for k in range(width):
            least, most = np.nanargmin(shares), np.nanargmax(shares)
            columns[k] = min(shares[least] * 2**32, 2**32 - 1), beyond[least], beyond[most]
            shares[most] -= 1 - shares[least]
            shares[least] = np.nan
    return table


@numba.njit
def count_hops(table: Array, is_target: Array, n: int, seed: int) -> int:
    """Walk n particles from random nodes to the targets: one load a hop, no branch, no clock."""
    columns, mask = table.ravel(), uint64(table.shape[1] - 1)
    counter, hops = uint64(seed), 0
    for _ in range(n):
        counter, random = sprint(counter)
        node = random % uint64(len(table))
        row = uint64(ARRIVED) if is_target[node] else node * uint64(table.shape[1])
        while row != uint64(ARRIVED):
            counter, random = sprint(counter)
            column = columns[row + (random & mask)]
            row = either(
                random >> uint64(32) < column.keep, uint64(column.first), uint64(column.second)
            )
            hops += 1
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
    first, far, length, is_target = graph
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
                if nearer < NEVER_TOUCHES and nearer < rng.standard_exponential():
                    y = -y if behind < ahead else 2 * length[arm] - y
            while alive and not 0 <= y <= length[arm]:
                node, y = (own[arm], -y) if y < 0 else (far[arm], y - length[arm])
                arm = first[node] + int(rng.random() * (first[node + 1] - first[node]))
                alive = not is_target[node]
            x = y
        times[i] = (steps - 0.5) * step
    return times
