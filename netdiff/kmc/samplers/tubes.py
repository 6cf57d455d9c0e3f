"""The network as the kernels see it. Here D = 1, so a time is a length squared.

A place is an edge and a distance x from its tail; x = 0 and x = length are its nodes.
An arm is an edge as seen from one of its two nodes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from netdiff._jit import inline, int64
from netdiff.kmc.samplers.streams import high_product

EDGE = np.dtype([("tail", "i4"), ("head", "i4"), ("length", "f8"), ("rate", "f8")], align=True)
NODE = np.dtype(
    [
        ("first", "u4"),  # its arms are first, ..., first + degree - 1
        ("degree", "u4"),
        ("absorbs", "?"),
        ("reactive", "?"),  # whether any arm is
        ("shortest", "f8"),  # arm length
        ("area", "f8"),  # of all its arms
        ("mean_hop", "f8"),  # time, leaving reactions aside
    ],
    align=True,
)
ARM = np.dtype(
    [
        ("keep", "u8"),  # Walker's alias table: keep this arm with probability keep / 2^64,
        ("alias", "u4"),  # and otherwise take this one
        ("far", "u4"),  # the node at the other end
        ("length", "f8"),
        ("rate", "f8"),
        ("area", "f8"),
        ("edge", "i4"),
        ("from_tail", "?"),
    ],
    align=True,
)
Record = Any  # one element of a structured array


class Tubes(NamedTuple):
    nodes: NDArray[Any]
    arms: NDArray[Any]
    edges: NDArray[Any]
    dwell: NDArray[Any]  # a table of quantiles for each node


@inline
def node_at(tubes: Tubes, edge: int, x: float) -> int:
    """The node at a place, or -1 inside the edge."""
    tube = tubes.edges[uint64(edge)]
    if x <= 0:
        return tube.tail
    return tube.head if x >= tube.length else -1


@inline
def arms_of(tubes: Tubes, node: int) -> range:
    first = int64(tubes.nodes[node].first)
    return range(first, first + tubes.nodes[node].degree)


@inline
def along(arm: Record, distance: float) -> tuple[int, float]:
    """The place at a distance from the arm's own node."""
    return int64(arm.edge), distance if arm.from_tail else arm.length - distance


@inline
def headroom(tubes: Tubes, edge: int, x: float) -> float:
    """The distance from a place inside an edge to the nearer node."""
    return min(x, tubes.edges[edge].length - x)


@inline
def choose_arm(tubes: Tubes, node: int, random: uint64) -> int:
    """An arm drawn from the alias table, without a branch."""
    centre = tubes.nodes[uint64(node)]
    degree = uint64(centre.degree)
    column = centre.first + high_product(random, degree)
    entry = tubes.arms[column]
    swap = uint64(0) - uint64(random * degree > entry.keep)
    return int64(column ^ ((column ^ entry.alias) & swap))
