"""The sparse symmetric system that ties the edges together at the nodes."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff.analytic.kernels import edges
from netdiff.analytic.kernels.assembly import assemble, gather
from netdiff.analytic.kernels.elimination import Numbers, factorise, solve
from netdiff.analytic.kernels.ordering import Pattern, find_pattern
from netdiff.network.core import Network


class Tubes(NamedTuple):
    """A network as bare arrays, with the diffusivity on it."""

    ends: Ints
    lengths: Floats
    areas: Floats
    D: float
    pattern: Pattern

    @property
    def n_nodes(self) -> int:
        return len(self.pattern.rank)

    @property
    def node_volumes(self) -> Floats:
        """Half the volume of the edges at each node."""
        half = self.areas * self.lengths / 2
        return self.gather(half, half)

    @property
    def isolated(self) -> Bools:
        return np.bincount(self.ends.ravel(), minlength=self.n_nodes) == 0

    def gather(self, at_tail: Numbers, at_head: Numbers) -> Numbers:
        """Sum onto the nodes what each edge has at its first and at its second end."""
        return gather(self.n_nodes, self.ends, at_tail, at_head)


_BARE: WeakKeyDictionary[Network, Tubes] = WeakKeyDictionary()


def tubes_of(net: Network, D: float) -> Tubes:
    """The arrays of a network. Its elimination order is found once, for all problems on it."""
    if net not in _BARE:
        ends = np.array(net._ends, order="C")
        pattern = find_pattern(net.n_nodes, ends)
        _BARE[net] = Tubes(ends, net.lengths.copy(), net._areas, D, pattern)
    return _BARE[net]._replace(D=D)


class System:
    """The factorised balance of fluxes at the nodes, for one q = s + rate on each edge.

    Each edge adds the block -area [[back, link], [link, back]] to the matrix. The solution is held
    at zero on the `fixed` nodes.
    """

    def __init__(self, tubes: Tubes, q: Numbers, fixed: Bools) -> None:
        self.tubes, self.q, self.fixed = tubes, q, fixed
        self.response = edges.respond(tubes.lengths, q, tubes.D)
        link, half = self.response.link, self.response.half
        links, leaks = assemble(tubes.ends, tubes.areas, link, q * half, fixed)
        self.factor = factorise(tubes.pattern, links, leaks)

    def solve(self, load: Numbers) -> Numbers:
        """The concentration at each node, for a source of strength `load` on each."""
        solution = solve(self.tubes.pattern, self.factor, load.astype(self.q.dtype, copy=False))
        solution[self.fixed] = 0
        return solution

    def mass(self, concentration: Numbers) -> Numbers:
        """The mass that the concentration at the nodes puts on each edge."""
        tail, head = self.tubes.ends.T
        return self.tubes.areas * self.response.half * (concentration[tail] + concentration[head])

    def inflow(self, concentration: Numbers) -> Numbers:
        """The flux into each node from its neighbours, which a fixed node absorbs."""
        tail, head = self.tubes.ends.T
        link = self.tubes.areas * self.response.link
        return self.tubes.gather(link * concentration[head], link * concentration[tail])
