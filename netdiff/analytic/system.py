"""The sparse linear system that couples the edges at the nodes."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from netdiff._checks import Bools, Floats, Ints, Numbers
from netdiff.analytic.kernels.assembly import assemble, exchange, gather
from netdiff.analytic.kernels.edges import HEAD, TAIL, Edges, Response, respond
from netdiff.analytic.kernels.elimination import factorise, solve
from netdiff.analytic.kernels.ordering import Pattern, find_pattern
from netdiff.network.core import Network
from netdiff.network.problem import Problem


class TubeArrays(NamedTuple):
    """A problem as plain arrays, over the edges and nodes of a network or of a mesh."""

    ends: Ints
    edges: Edges
    areas: Floats
    rates: Floats
    volumes: Floats  # of the nodes
    losses: Floats  # the flux that each node removes, for unit concentration
    pattern: Pattern

    @property
    def n_nodes(self) -> int:
        return len(self.volumes)

    @property
    def lengths(self) -> Floats:
        return self.edges.lengths

    @property
    def flows(self) -> bool:
        return self.edges.velocities is not None

    @property
    def node_volumes(self) -> Floats:
        """Each node's own volume, and half that of its edges."""
        half = self.areas * self.lengths / 2
        return self.gather(half, half) + self.volumes

    @property
    def part_volumes(self) -> Floats:
        """The volume of each edge, and then of each node."""
        return np.append(self.areas * self.lengths, self.volumes)

    @property
    def isolated(self) -> Bools:
        """The nodes with neither tube nor volume, which have no concentration."""
        return self.node_volumes == 0

    @property
    def crossing_time(self) -> float:
        """The time to diffuse along all the tubes in a row; a scale for "very long" or "short"."""
        return float((self.lengths / np.sqrt(self.edges.D)).sum() ** 2)

    def inert(self) -> "TubeArrays":
        """A copy without reactions or uptake."""
        return self._replace(rates=np.zeros_like(self.rates), losses=np.zeros_like(self.losses))

    def gather(self, at_tail: Numbers, at_head: Numbers) -> Numbers:
        """Sum onto the nodes what each edge has at its first and at its second end."""
        return gather(self.n_nodes, self.ends, at_tail, at_head)


_PER_NETWORK: WeakKeyDictionary[Network, tuple[Ints, Floats, Pattern]] = WeakKeyDictionary()


def tubes_of(problem: Problem) -> TubeArrays:
    """The arrays of a problem. The elimination order is found once for each network."""
    net = problem.net
    if net not in _PER_NETWORK:
        ends = np.array(net._ends, order="C")
        _PER_NETWORK[net] = ends, net.lengths.copy(), find_pattern(net.n_nodes, ends)
    ends, lengths, pattern = _PER_NETWORK[net]
    edges = Edges(lengths, problem.D, problem.velocities if problem.velocities.any() else None)
    losses = problem.uptake + problem.node_rates * problem.volumes
    return TubeArrays(ends, edges, net._areas, problem.rates, problem.volumes, losses, pattern)


class System:
    """The factorised balance of fluxes at the nodes, for one value of the Laplace variable s.

    Each edge adds -area (back, link) to the row of each of its nodes, and each node adds
    s volume + loss to its diagonal. The solution is held at zero on the `fixed` nodes.
    """

    def __init__(self, tubes: TubeArrays, s: complex, fixed: Bools) -> None:
        self.tubes, self.fixed, self.q = tubes, fixed, tubes.rates + s
        self.response = link, _, half, _ = respond(tubes.edges, self.q)
        self.own = s * tubes.volumes + tubes.losses
        links, leaks = assemble(tubes.ends, tubes.areas, link, self.q * half, self.own, fixed)
        self.factor = factorise(tubes.pattern, links if tubes.flows else links[0], leaks)

    def solve(self, load: Numbers, *, backward: bool = False) -> Numbers:
        """The concentration at each node, for a source of strength `load` on each.

        With `backward` it solves the adjoint (backward) equation, whose solution depends on where
        a particle starts, as a mean time does. Without flow the two equations are the same.
        """
        load = load.astype(self.q.dtype, copy=False)
        solution = solve(self.tubes.pattern, self.factor, load, self.tubes.flows and not backward)
        solution[self.fixed] = 0
        return solution

    def mass(self, concentration: Numbers) -> Numbers:
        """The mass that the concentration at the nodes puts on each edge."""
        (tail, head), half = self.tubes.ends.T, self.response.half
        return self.tubes.areas * (
            half[TAIL] * concentration[tail] + half[HEAD] * concentration[head]
        )

    def drain(self) -> Numbers:
        """The source needed at each node to keep the concentration at 1 at all nodes."""
        tubes, half = self.tubes, self.q * self.response.half
        v = 0.0 if tubes.edges.velocities is None else tubes.edges.velocities
        return self.own + tubes.gather(
            tubes.areas * (half[HEAD] + v), tubes.areas * (half[TAIL] - v)
        )

    def inflow(
        self, values: Numbers, response: Response | None = None, *, backward: bool = False
    ) -> Numbers:
        """The net flux into each node from its edges, with their own response or the given one."""
        link, back, _, _ = response or self.response
        link = link[::-1] if backward and self.tubes.flows else link
        return exchange(self.tubes.ends, self.tubes.areas, link, back, values)
