"""First passage for a molecule with states. `searches/one_state.py` has the same interface.

A molecule may enter states from which no sink can be reached. There it is removed at some rate,
which changes no other outcome. So every time stays finite, and the share that was removed in this
way is the share that is stranded.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Numbers
from netdiff.analytic.meshes import Mesh
from netdiff.analytic.states.layout import Layout, cut_for
from netdiff.analytic.states.system import Expected, StateSystem
from netdiff.network.problem import Problem
from netdiff.network.regions import Region
from netdiff.network.starts import Placement, Start, place
from netdiff.network.states import require_no_delay


class Source(NamedTuple):
    """A start, and the solver whose mesh has a node wherever it needs one."""

    solver: "SeveralStates"
    placement: Placement

    def mean(self, expected: Expected) -> Floats:
        return expected.cells @ self.placement.edges + expected.nodes @ self.placement.nodes


class SeveralStates:
    def __init__(self, problem: Problem, mesh: Mesh | None = None) -> None:
        assert problem.states is not None
        self.problem, layout = problem, Layout.of(problem, mesh)
        self.rates = layout.rates
        self.stranding = ~problem.states.leads_out()[:, layout.origins] / layout.tubes.crossing_time
        self.layout = layout._replace(rates=layout.rates + self.stranding)
        self._system: StateSystem | None = None
        self._times: Expected | None = None

    def source(self, start: Start | Region | None) -> Source:
        placement = require_no_delay(place(start, self.problem.net))
        if placement.point is None:
            return Source(self, placement)
        mesh, placement = cut_for(self.problem, placement, np.zeros(0, np.int64), np.zeros(0))
        return Source(SeveralStates(self.problem, mesh), placement)

    def stranded(self, source: Source) -> float:
        solver = source.solver
        return float(source.mean(solver._lost)[0]) if solver.stranding.any() else 0.0

    def moments(self, source: Source, order: int) -> Floats:
        return source.mean(source.solver.times(order))[:order]

    def table(self, kind: str) -> tuple[Floats, Bools]:
        which = int(kind == "node")
        return self.times(2)[which][:2], self._lost[which][0] > 0

    def endings(self, source: Source) -> tuple[Floats, Floats, Floats]:
        solver, net = source.solver, self.problem.net
        layout = solver.layout
        _, amounts, outflow = solver.system(2).spread(layout.masses(source.placement))
        taken = np.zeros((2, len(layout.moves), net.n_nodes))
        taken[:, layout.moves] = outflow[:2, :, : net.n_nodes]
        size = net.n_edges + net.n_nodes
        reacted: Floats = np.array(
            [np.bincount(layout.origins, x, size) for x in solver.rates * amounts[0]]
        )
        return taken, reacted[:, : net.n_edges], reacted[:, net.n_edges :]

    def catchment(self, target: int) -> Floats:
        here = np.arange(self.problem.net.n_nodes) == target
        return self.system(2).expect(0 * self.rates, 1.0 * here).nodes[:2]

    def arrivals(self, source: Source) -> "Arrivals":
        return Arrivals(source)

    def system(self, order: int) -> StateSystem:
        """The system at s = 0, to this order or a higher one."""
        if self._system is None or self._system.order < order:
            self._system = StateSystem(self.layout, 0.0, order)
        return self._system

    def times(self, order: int) -> Expected:
        """The moments over their factorials, to this order or a higher one."""
        if self._times is None or len(self._times.nodes) < order:
            self._times = self.system(order).expect(np.ones_like(self.rates))
        return self._times

    @cached_property
    def _lost(self) -> Expected:
        return self.system(1).expect(self.stranding)


class Arrivals:
    """What `Law` needs of a start. See `searches/arrivals.py`."""

    has_exact_tails = False

    def __init__(self, source: Source) -> None:
        self._source, self._solver = source, source.solver
        layout = self._solver.layout
        self.tubes = layout.tubes
        self.instant, self._masses = layout.absorbed_at_once(layout.masses(source.placement))
        self.stranded = min(self._solver.stranded(source), 1.0)
        self.alive = float(self._flux(self._solver.system(1))[0].real)

    def transforms(self, s: complex) -> Numbers:
        flux, *seen = self._flux(StateSystem(self._solver.layout, s))
        return np.array([flux, (self.alive - flux) / s, *seen])

    @cached_property
    def longest_mean(self) -> float:
        """A bound on the mean time from any place and state."""
        layout, longest = self._solver.layout, 0.0
        ones = np.ones_like(layout.initial)
        for shares in np.eye(len(ones)):
            means = StateSystem(layout._replace(initial=shares[:, None] * ones), 0.0).expect(ones)
            longest = max(longest, means.nodes.max() + 2 * means.cells.max())
        return longest

    @cached_property
    def mean(self) -> float:
        return float(self._solver.moments(self._source, 1)[0]) / self.alive

    def _flux(self, system: StateSystem) -> Numbers:
        _, amounts, outflow = system.spread(self._masses)
        flux = outflow[0].sum() + (self._solver.rates * amounts[0]).sum()
        return self._solver.layout.witnessed(np.array([flux]), amounts[0])
