"""First passage for a plain particle. `states/searches.py` has the same interface."""

from functools import cached_property

import numpy as np

from netdiff._checks import Bools, Floats
from netdiff.analytic.moments import Moments
from netdiff.analytic.searches.arrivals import Arrivals
from netdiff.analytic.sources import Source, source_of
from netdiff.analytic.system import System, tubes_of
from netdiff.network.problem import Problem
from netdiff.network.regions import Region
from netdiff.network.starts import Start


class OneState:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._tubes, self._stranded = problem, tubes_of(problem), ~problem.drained

    def source(self, start: Start | Region | None) -> Source:
        return source_of(self.problem.net, self._tubes, start)

    def stranded(self, source: Source) -> float:
        """The share of the start that never ends."""
        return source.share(self._stranded) if self._stranded.any() else 0.0

    def moments(self, source: Source, order: int) -> Floats:
        """The first moments, each over its factorial."""
        return self._moments.of(source, order)

    def table(self, kind: str) -> tuple[Floats, Bools]:
        """Two of those for a start on each node or edge, and which of these starts may not end."""
        if kind == "node":
            return self._moments.at_nodes(2), self._stranded
        return self._moments.on_edges(2), self._stranded[self._tubes.ends[:, 0]]

    def endings(self, source: Source) -> tuple[Floats, Floats, Floats]:
        """Two terms of the flux absorbed at each node, and what reacts on each edge and node."""
        moments, problem, system = self._moments, self.problem, self._moments.system
        load = source.load(system.q, moments.response(2))
        level = system.solve(load.nodes[0])
        late_load = load.nodes[1] + moments.delayed([level])
        taken = [
            np.where(system.fixed, direct + system.inflow(c), problem.uptake * c)
            for direct, c in ((load.nodes[0], level), (late_load, system.solve(late_load)))
        ]
        on_edges, on_nodes = load.edges[0] + system.mass(level), problem.volumes * level
        return np.array(taken), problem.rates * on_edges, problem.node_rates * on_nodes

    def catchment(self, target: int) -> tuple[Floats, Floats]:
        """From each node, the chance of ending at `target`, and that times the mean time."""
        system, here = self._moments.system, np.zeros(self._tubes.n_nodes)
        here[target] = 1
        if system.fixed[target]:
            chance = here + system.solve(system.inflow(here, backward=True), backward=True)
        else:
            chance = system.solve(self.problem.uptake * here, backward=True)
        return chance, system.solve(self._moments.delayed([chance], backward=True), backward=True)

    def arrivals(self, source: Source) -> Arrivals:
        return Arrivals(self._tubes, source, self.problem)

    @cached_property
    def _moments(self) -> Moments:
        return Moments(System(self._tubes, 0.0, self.problem.is_target | self._stranded))
