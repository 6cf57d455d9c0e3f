"""A start as the right-hand side of the system."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff.analytic.kernels import edges
from netdiff.analytic.kernels.elimination import Numbers
from netdiff.analytic.system import System, Tubes, tubes_of
from netdiff.network.core import Network
from netdiff.network.starts import Matured, Placement, Start, place


class Load(NamedTuple):
    """What a start does until it first meets a node, as series in -s."""

    nodes: Numbers  # (order, n_nodes): the transform of the flux into each node
    edges: Numbers  # (order, n_edges): the transform of the mass still on each edge


class Source:
    """A start laid on the tubes.

    A point inside an edge cuts it into two *pieces*: the first keeps the edge's index, and the
    second comes after all the edges. Every other edge is one piece.
    """

    def __init__(self, tubes: Tubes, placement: Placement) -> None:
        self.tubes, self.placement = tubes, placement
        self.parents, self.lengths, self.ends = (
            np.arange(len(tubes.ends)),
            tubes.lengths,
            tubes.ends,
        )
        self._on_nodes, self._on_pieces, self._on_point = placement.nodes, placement.edges, 0.0
        if placement.point is not None:
            edge, distance = placement.point
            self.parents = np.append(self.parents, edge)
            self.lengths = np.append(tubes.lengths, tubes.lengths[edge] - distance)
            self.ends = np.vstack([tubes.ends, [tubes.n_nodes, tubes.ends[edge, 1]]])
            self.lengths[edge], self.ends[edge, 1] = distance, tubes.n_nodes
            self._on_pieces, self._on_point = np.zeros(len(self.parents)), 1.0

        # After maturation: the concentration at the ends of the pieces, the point coming last.
        self.concentration: Floats | None = None
        if placement.maturation_rate < math.inf:
            self._mature(placement.maturation_rate)

    def share(self, marked: Bools) -> float:
        """The share of the start in the components whose nodes are `marked`."""
        nodes, spread, point, _ = self.placement
        tails = self.tubes.ends[:, 0]
        if point is not None:
            return float(marked[tails[point[0]]])
        return float(nodes[marked].sum() + spread[marked[tails]].sum())

    def load(self, q: Numbers, order: int = 1, response: edges.Response | None = None) -> Load:
        """The load for the given q = s + rate on each edge, whose `response` may be at hand."""
        tubes, point = self.tubes, self.placement.point
        at_tail, at_head, stay = self._leave_pieces(
            q if point is None else q[self.parents], order, response
        )
        if point is not None:
            # What reaches the point goes on to either end, or stays on the edge meanwhile.
            edge = point[0]
            both = edges.series(self.lengths[[edge, -1]], q[[edge, edge]], tubes.D, order)
            arriving = at_head[:, edge] + at_tail[:, -1]
            arriving[0] += self._on_point
            level = edges.product(arriving, edges.reciprocal(-both.back.sum(axis=1)))
            at_tail[:, edge] += edges.product(level, both.link[:, 0])
            at_head[:, edge] = at_head[:, -1] + edges.product(level, both.link[:, 1])
            stay[:, edge] += stay[:, -1] + edges.product(level, both.half.sum(axis=1))
        nodes = np.array([tubes.gather(at_tail[k], at_head[k]) for k in range(order)])
        nodes[0] += self._on_nodes
        return Load(nodes, stay[:, : len(q)])

    def _mature(self, rate: float) -> None:
        """After an exponential delay the density is rate times its own transform at s = rate."""
        tubes = self.tubes
        q = np.full(len(tubes.ends), rate)
        isolated = tubes.isolated
        level = rate * System(tubes, q, isolated).solve(self.load(q).nodes[0])
        if self.placement.point is not None:
            edge = self.placement.point[0]
            both = edges.respond(self.lengths[[edge, -1]], q[[edge, edge]], tubes.D)
            inflow = rate / tubes.areas[edge] + both.link @ level[tubes.ends[edge]]
            level = np.append(level, inflow / -both.back.sum())
        self.concentration = level
        self._on_nodes, self._on_point = self._on_nodes * isolated, 0.0

    def _leave_pieces(self, q: Numbers, order: int, response: edges.Response | None) -> Numbers:
        """Series of the flux to each piece's two ends and of the mass left, (3, order, pieces)."""
        if self.concentration is None:
            if not self._on_pieces.any():
                return np.zeros((3, order, len(q)), q.dtype)
            response = response or edges.series(self.lengths, q, self.tubes.D, order)
            density = self._on_pieces / self.lengths
            return density * np.array([response.half, response.half, response.dwell])
        if order > 1 or q.all():
            return self._leave_matured(np.arange(len(q)), q, order)
        result, reactive = self._leave_inert.astype(q.dtype), np.flatnonzero(q)
        result[..., reactive] = self._leave_matured(reactive, q[reactive], 1)
        return result

    @cached_property
    def _leave_inert(self) -> Floats:
        """The part of a mean that stays the same while a sweep moves the reactive edges."""
        return self._leave_matured(np.arange(len(self.lengths)), np.zeros(len(self.lengths)), 1)

    def _leave_matured(self, pieces: Ints, q: Numbers, order: int) -> Numbers:
        assert self.concentration is not None
        rate, lengths = self.placement.maturation_rate, self.lengths[pieces]
        link, back, half, dwell = edges.overlaps(lengths, rate, q, self.tubes.D, order)
        tail, head = (
            self.tubes.areas[self.parents[pieces]] * self.concentration[self.ends[pieces].T]
        )
        along = rate * self._on_pieces[pieces] / lengths
        return np.array(
            [
                tail * back + head * link + along * half,
                tail * link + head * back + along * half,
                (tail + head) * half + along * dwell,
            ]
        )


_MATURED: WeakKeyDictionary[Network, Callable[[Start, float], Source]] = WeakKeyDictionary()
_REMEMBERED_EDGES = 2_000_000  # over all the matured starts of one network


def source_of(net: Network, start: Start | None, D: float) -> Source:
    """Lay a start on a network. Maturation needs a factorisation, so it is remembered."""
    if not isinstance(start, Matured):
        return Source(tubes_of(net, D), place(start, net))
    if net not in _MATURED:
        tubes, network = tubes_of(net, D), ref(net)  # the cache must not keep its network alive

        @lru_cache(maxsize=min(max(_REMEMBERED_EDGES // net.n_edges, 1), 64))
        def mature(start: Start, D: float) -> Source:
            return Source(tubes._replace(D=D), place(start, network()))  # type: ignore[arg-type]

        _MATURED[net] = mature
    return _MATURED[net](start, D)
