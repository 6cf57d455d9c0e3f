"""A start as the right-hand side of the system."""

import copy
import math
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from netdiff._checks import Bools, Floats, Ints, Numbers
from netdiff.analytic.kernels.edges import HEAD, TAIL, Response, respond
from netdiff.analytic.kernels.series import overlaps, product, reciprocal, series
from netdiff.analytic.system import System, TubeArrays
from netdiff.network.core import Network
from netdiff.network.regions import Region
from netdiff.network.starts import Matured, Placement, Start, place


class Load(NamedTuple):
    """Where the particles of a start go until they first reach a node, as series in -s."""

    nodes: Numbers  # (order, n_nodes): the transform of the flux into each node
    edges: Numbers  # (order, n_edges): the transform of the mass still on each edge


class Source:
    """A start on the tubes. Its masses, after any maturation, are `on_nodes` and `on_edges`.

    A point inside an edge cuts it into two *pieces*: the first keeps the edge's index, and the
    second comes after all the edges. Every other edge is one piece.
    """

    def __init__(self, tubes: TubeArrays, placement: Placement) -> None:
        self.tubes, self.placement = tubes, placement
        self.on_nodes, self.on_edges = placement.nodes, placement.edges
        self._parents = np.arange(len(tubes.ends))
        self._pieces, self._ends = tubes.edges, tubes.ends
        self._spread, self._on_point = placement.edges, 0.0
        if placement.point is not None:
            edge, distance = placement.point
            self.on_edges = 1.0 * (self._parents == edge)
            self._parents = np.append(self._parents, edge)
            self._pieces = tubes.edges.take(self._parents)
            self._pieces.lengths[[edge, -1]] = distance, tubes.lengths[edge] - distance
            self._ends = np.vstack([tubes.ends, [tubes.n_nodes, tubes.ends[edge, 1]]])
            self._ends[edge, 1] = tubes.n_nodes
            self._spread, self._on_point = np.zeros(len(self._parents)), 1.0

        # After maturation: the concentration at the ends of the pieces, the point coming last.
        self.concentration: Floats | None = None
        if placement.maturation_rate < math.inf:
            self._mature(placement.maturation_rate)

    def share(self, marked: Bools) -> float:
        """The share of the start in the components whose nodes are `marked`."""
        return float(
            self.on_nodes[marked].sum() + self.on_edges[marked[self.tubes.ends[:, 0]]].sum()
        )

    def without(self, nodes: Bools) -> "Source":
        """The same start, without the mass on those nodes."""
        rest = copy.copy(self)
        rest.on_nodes = self.on_nodes * ~nodes
        return rest

    def load(self, q: Numbers, response: Response) -> Load:
        """The load, for q = s + rate on each edge, to as many terms as their `response` has."""
        left = self.leave(q, response)
        nodes = np.empty((left.shape[1], self.tubes.n_nodes), left.dtype)
        for k in range(len(nodes)):
            nodes[k] = self.tubes.gather(left[0, k], left[1, k])
        nodes[0] += self.on_nodes
        return Load(nodes, left[2])

    def load_on(self, system: System) -> Load:
        """The load's first term alone, over nodes and over edges."""
        nodes, edges = self.load(system.q, system.response.as_series())
        return Load(nodes[0], edges[0])

    def leave(self, q: Numbers, response: Response) -> Numbers:
        """Series of the flux to each edge's two ends and of the mass left, (3, order, edges)."""
        if self.placement.point is None:
            return self._leave_pieces(q, response)
        # What reaches the point goes on to either end, or stays on the edge meanwhile.
        edge, order = self.placement.point[0], len(response.dwell)
        at_tail, at_head, stay = result = self._leave_pieces(q[self._parents], response)
        link, back, half, _ = series(
            self._pieces.take(np.array([edge, -1])), q[[edge, edge]], order
        )
        arriving = at_head[:, edge] + at_tail[:, -1]
        arriving[0] += self._on_point
        level = product(arriving, reciprocal(-back[HEAD, :, 0] - back[TAIL, :, 1]))
        at_tail[:, edge] += product(level, link[HEAD, :, 0])
        at_head[:, edge] = at_head[:, -1] + product(level, link[TAIL, :, 1])
        stay[:, edge] += stay[:, -1] + product(level, half[HEAD, :, 0] + half[TAIL, :, 1])
        return result[..., :-1]

    def _mature(self, rate: float) -> None:
        """After an exponential delay the density is rate times its own transform at s = rate."""
        tubes, isolated = self.tubes, self.tubes.isolated
        system = System(tubes.inert(), rate, isolated)
        load = self.load_on(system)
        level = rate * system.solve(load.nodes)
        self.on_nodes = np.where(isolated, self.on_nodes, tubes.volumes * level)
        self.on_edges = rate * load.edges + system.mass(level)
        if self.placement.point is not None:
            edge = self.placement.point[0]
            link, back, _, _ = respond(self._pieces.take(np.array([edge, -1])), np.full(2, rate))
            tail, head = level[tubes.ends[edge]]
            inflow = rate / tubes.areas[edge] + link[TAIL, 0] * tail + link[HEAD, 1] * head
            level = np.append(level, inflow / -(back[HEAD, 0] + back[TAIL, 1]))
        self.concentration, self._on_point = level, 0.0

    def _leave_pieces(self, q: Numbers, response: Response) -> Numbers:
        order = len(response.dwell)
        if self.concentration is None:
            if not self._spread.any():
                return np.zeros((3, order, len(q)), q.dtype)
            result = np.array([response.half[HEAD], response.half[TAIL], response.dwell])
            result *= self._spread / self._pieces.lengths
            return result
        if order > 2 or q.all():
            return self._leave_matured(np.arange(len(q)), q, order)
        result, reactive = self._leave_inert[:, :order].astype(q.dtype), np.flatnonzero(q)
        result[..., reactive] = self._leave_matured(reactive, q[reactive], order)
        return result

    @cached_property
    def _leave_inert(self) -> Floats:
        """Two terms for edges without reaction, cached for sweeps over the reactive edges."""
        return self._leave_matured(np.arange(len(self._parents)), np.zeros(len(self._parents)), 2)

    def _leave_matured(self, chosen: Ints, q: Numbers, order: int) -> Numbers:
        assert self.concentration is not None
        rate, pieces = self.placement.maturation_rate, self._pieces.take(chosen)
        link, back, half, dwell = overlaps(pieces, rate, q, order)
        areas = self.tubes.areas[self._parents[chosen]]
        tail, head = areas * self.concentration[self._ends[chosen].T]
        along = rate * self._spread[chosen] / pieces.lengths
        return np.array(
            [
                tail * back[TAIL] + head * link[HEAD] + along * half[HEAD],
                tail * link[TAIL] + head * back[HEAD] + along * half[TAIL],
                tail * half[TAIL] + head * half[HEAD] + along * dwell,
            ]
        )


_MATURED: WeakKeyDictionary[Network, dict[Any, Source]] = WeakKeyDictionary()
_REMEMBERED_EDGES = 1_000_000  # over all the matured starts of one network


def source_of(net: Network, tubes: TubeArrays, start: Start | Region | None) -> Source:
    """The `Source` of a start. Maturation needs a factorisation, so its result is cached."""
    if not isinstance(start, Matured):
        return Source(tubes, place(start, net))
    known = _MATURED.get(net, {})
    key = (start, *(None if values is None else values.tobytes() for values in tubes.edges[1:]))
    if (source := known.get(key)) is None:
        source = Source(tubes, place(start, net))
        room = min(max(_REMEMBERED_EDGES // net.n_edges, 1), 64)
        _MATURED[net] = dict([*known.items(), (key, source)][-room:])
    return source
