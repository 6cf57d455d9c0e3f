"""The transforms of the first-passage law from one start, and its slowest rate of decay."""

import math
from functools import cached_property

import numpy as np

from netdiff._checks import Bools
from netdiff.analytic.moments import Moments
from netdiff.analytic.sources import Source
from netdiff.analytic.system import System
from netdiff.network.problem import Problem
from netdiff.network.topology import components


class Arrivals:
    """A start in three shares: `instant` is on targets, `stranded` never arrives, `alive` will.

    The transforms are those of the living share, on the part of the network that it can visit.
    """

    def __init__(self, source: Source, problem: Problem) -> None:
        tubes, placement = source.tubes, source.placement
        self.instant = 0.0
        if placement.maturation_rate == math.inf:
            self.instant = float(placement.nodes[problem.targets].sum())
            source = Source(tubes, placement._replace(nodes=placement.nodes * ~problem.is_target))
        self.stranded, self.alive = source.share(~problem.drained), source.share(problem.drained)
        total = self.instant + self.stranded + self.alive  # one, but for rounding
        self.instant, self.stranded = self.instant / total, self.stranded / total
        self.alive /= total
        self._source, self._problem = source, problem
        self._free, self._visited = _visited(source, problem)

    def transforms(self, s: complex) -> tuple[complex, complex]:
        """The transforms of the arrival density and of the survival. Neither is a difference."""
        rates, targets = self._problem.rates, self._problem.targets
        system = System(self._source.tubes, rates + s, ~self._free)
        load = self._source.load(system.q, response=system.response.as_series())
        concentration = system.solve(load.nodes[0])
        mass = load.edges[0] + system.mass(concentration)
        absorbed = (load.nodes[0] + system.inflow(concentration))[targets].sum()
        return absorbed + (rates * mass).sum(), mass.sum(where=self._visited)

    @cached_property
    def slowest_rate(self) -> float:
        """The rate of the last exponential decay, from below and to within 0.1%."""
        moments = Moments(System(self._source.tubes, self._problem.rates, ~self._free))
        # No mean time inside an edge exceeds that at its ends by more than 1.5 dwell / l.
        inside = (moments.system.response.dwell / self._source.tubes.lengths)[self._visited]
        rate = 1 / (moments.at_nodes(1).max() + 2 * inside.max())
        while self._all_faster(2 * rate):
            rate *= 2
        for halvings in range(1, 11):
            if self._all_faster(trial := rate * 2 ** (0.5**halvings)):
                rate = trial
        return float(rate)

    @cached_property
    def first_density(self) -> float:
        """The arrival density just after time zero, which is the limit of s times its transform."""
        s = 1e100 * self.slowest_rate
        density, fastest = s * self.transforms(s)[0].real, self._problem.rates.max()
        if density > 2 * fastest:  # the start touches a target
            return math.inf
        return density if density > 1e-30 * fastest else 0.0

    def _all_faster(self, rate: float) -> bool:
        """Whether every mode decays faster than `rate`: then the matrix at -rate is definite."""
        tubes, q = self._source.tubes, self._problem.rates - rate
        if np.any((q * tubes.lengths**2 <= -(np.pi**2) * tubes.D) & self._visited):
            return False
        system = System(tubes, (q * self._visited).astype(complex), ~self._free)
        return bool(np.all(system.factor.pivots.real > 0))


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
