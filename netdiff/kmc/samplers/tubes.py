"""The network as the kernels see it. Here D = 1, so a time is a length squared.

A place is an edge and a distance x from its tail; x = 0 and x = length are its nodes, and the
inside of a reservoir. An arm is an edge as seen from one of its two nodes. A drift is v / 2D.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from netdiff._jit import inline, int64
from netdiff._llvm import either

EDGE = np.dtype(
    [("tail", "i4"), ("head", "i4"), ("length", "f8"), ("rate", "f8"), ("drift", "f8")], align=True
)
NODE = np.dtype(
    [
        ("first", "u4"),  # its arms are first, ..., first + degree - 1
        ("degree", "u4"),
        ("gate", "u8"),  # its first exit, plus 2^32 (the number of its exits - 2)
        ("table", "u4"),  # its row of dwell times
        ("absorbs", "?"),
        ("plain", "?"),  # no volume and no uptake, and no rate or drift on any arm
        ("shortest", "f8"),  # arm length
        ("area", "f8"),  # of all its arms
        ("volume", "f8"),
        ("uptake", "f8"),  # the terms of K(0) for an imperfect target,
        ("decay", "f8"),  # and for reactions in the volume
        ("mean_hop", "f8"),  # time; exact on a plain node, and inf on one that is never left
    ],
    align=True,
)
ARM = np.dtype(
    [
        ("far", "u4"),  # the node at the other end
        ("edge", "i4"),
        ("length", "f8"),
        ("rate", "f8"),
        ("drift", "f8"),  # away from the node
        ("area", "f8"),
        ("fatal", "f8"),  # the term of K(0) for trips that end in a reaction
        ("tilt", "f8"),  # z^2 minus that of its rung; z^2 = (drift^2 + rate) length^2
        ("rung", "u4"),  # its row of crossing times
        ("from_tail", "?"),
    ],
    align=True,
)
# The ways to leave a node, as Walker's alias table. A node has 2^k equally likely pairs of exits.
# Each pair fills one cache line, and holds all that the inner loop needs.
EXIT = np.dtype(
    [
        ("keep", "u8"),  # the first of a pair is taken with probability keep / 2^64
        ("square", "f8"),  # length^2, or NaN if the particle ends or the trip has no table
        ("arm", "i4"),  # to cross, or LOST
        ("table", "u4"),  # of the far node
        ("gate", "u8"),  # of the far node
    ]
)
LOST = -1
Record = Any  # one element of a structured array


class Tubes(NamedTuple):
    nodes: NDArray[Any]
    arms: NDArray[Any]
    edges: NDArray[Any]
    exits: NDArray[Any]
    dwell: NDArray[Any]  # tables of quantiles, which nodes share if they are alike
    crossing: NDArray[Any]  # the same for arms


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
def choose_exit(tubes: Tubes, gate: uint64, random: uint64) -> tuple[uint64, uint64]:
    """Draw an exit without branching. Also returns the `gate` of the node that it leads to."""
    pair = uint64(np.uint32(gate + (random & (gate >> uint64(32)))))
    first, second = tubes.exits[pair], tubes.exits[pair + uint64(1)]
    swapped = random >= first.keep
    return pair + uint64(swapped), either(swapped, second.gate, first.gate)


@inline
def choose_arm(tubes: Tubes, node: int, random: uint64) -> int:
    """The arm to cross, or LOST."""
    return int64(tubes.exits[choose_exit(tubes, tubes.nodes[uint64(node)].gate, random)[0]].arm)
