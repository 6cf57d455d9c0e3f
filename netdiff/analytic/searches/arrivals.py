"""The Laplace transforms of the first-passage distribution, and its slowest rate of decay."""

import math
from functools import cached_property

import numpy as np

from netdiff._checks import Bools, Numbers
from netdiff.analytic.inversion.lines import witnesses
from netdiff.analytic.moments import Moments
from netdiff.analytic.sources import Source
from netdiff.analytic.system import System, TubeArrays
from netdiff.network.problem import Problem
from netdiff.network.topology import components

_ROUGH, _PRECISE = 1 / 8, 1 / 1024  # uncertainties of log2 of the slowest rate


class Arrivals:
    """A start in three shares: `instant` is on targets, `stranded` never arrives, `alive` will.

    The transforms are those of the share `alive`, on the part of the network that it can visit.
    """

    def __init__(self, tubes: TubeArrays, source: Source, problem: Problem) -> None:
        self.tubes, self._source = tubes, source.without(problem.is_target)
        self.has_exact_tails = not tubes.flows
        self._absorbing = np.flatnonzero(problem.is_target)
        shares = [
            float(source.on_nodes[self._absorbing].sum()),
            self._source.share(~problem.drained),
            self._source.share(problem.drained),
        ]
        self.instant, self.stranded, self.alive = (share / sum(shares) for share in shares)
        self._free, self._visited = _visited(source, problem)

    def transforms(self, s: complex) -> Numbers:
        """The transforms of the arrival density and of the survival, each without cancellation.

        With flow, the witnesses that `Lines` needs come after them.
        """
        tubes, system = self.tubes, System(self.tubes, s, ~self._free)
        load = self._source.load_on(system)
        level = system.solve(load.nodes)
        mass, stored = (load.edges + system.mass(level)) * self._visited, tubes.volumes * level
        absorbed = (load.nodes + system.inflow(level))[self._absorbing].sum()
        reacted = (tubes.rates * mass).sum() + (tubes.losses * level).sum()
        both = np.array([absorbed + reacted, mass.sum() + stored.sum()])
        return np.append(both, witnesses(mass, stored)) if tubes.flows else both

    @cached_property
    def longest_mean(self) -> float:
        """A bound on the mean time from wherever the particles can be."""
        # No mean time inside an edge exceeds that at its ends by more than 2 dwell / l.
        inside = (self._moments.system.response.dwell / self.tubes.lengths)[self._visited]
        return float(self._moments.at_nodes(1).max() + 2 * inside.max(initial=0))

    @cached_property
    def mean(self) -> float:
        """The mean time of the share `alive`."""
        return float(self._moments.of(self._source, 1)[0]) / self.alive

    @cached_property
    def slowest_rate(self) -> float:
        """The rate of the last exponential decay without flow, from below and to within 9%."""
        rate, step = (1 - 1e-9) / self.longest_mean, _ROUGH
        while self._all_faster(rate * 2**step):  # growing steps: each is a factorisation
            rate, step = rate * 2**step, 2 * step
        return self._bisected(rate, step, _ROUGH)

    @cached_property
    def precise_rate(self) -> float:
        """The same to within 0.1%."""
        return self._bisected(self.slowest_rate, _ROUGH, _PRECISE)

    @cached_property
    def _moments(self) -> Moments:
        return Moments(System(self.tubes, 0.0, ~self._free))

    def _bisected(self, rate: float, uncertainty: float, wanted: float) -> float:
        while uncertainty > wanted:
            uncertainty /= 2
            if self._all_faster(trial := rate * 2**uncertainty):
                rate = trial
        return rate

    def _all_faster(self, rate: float) -> bool:
        """Whether every mode decays faster than `rate`: then the matrix at -rate is definite."""
        tubes, q = self.tubes, self.tubes.rates - rate
        if np.any((q * tubes.lengths**2 <= -(np.pi**2) * tubes.edges.D) & self._visited):
            return False
        return bool(np.all(System(tubes, complex(-rate), ~self._free).factor.pivots.real > 0))


def _visited(source: Source, problem: Problem) -> tuple[Bools, Bools]:
    """The nodes, other than targets, and the edges where particles that will arrive can be."""
    ends, (nodes, spread, point, maturation_rate) = source.tubes.ends, source.placement
    edges, seeds = spread > 0, nodes > 0
    if point is not None:
        edges[point[0]] = True
    seeds[ends[edges]] = True
    walls = problem.is_target & (maturation_rate == math.inf)  # targets let maturing particles pass
    region = components(len(nodes), ends[~walls[ends].any(axis=1)])
    reached = np.isin(region, region[seeds & ~walls]) & problem.drained
    edges = (edges | reached[ends].any(axis=1)) & problem.drained[ends[:, 0]]
    return reached & ~problem.is_target, edges
