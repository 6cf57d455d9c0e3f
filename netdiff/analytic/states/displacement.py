"""The mean squared displacement of a molecule with states.

The equations are those of `spreading/displacement.py`, for each moving state. A molecule at rest
keeps its displacement, so the states at rest drop out as they do elsewhere.
"""

from functools import partial

import numpy as np

from netdiff._checks import Floats, Numbers
from netdiff.analytic.inversion.choice import invert
from netdiff.analytic.spreading.displacement import Displacement, corners
from netdiff.analytic.states.blocks import Block, respond, without_resting
from netdiff.analytic.states.layout import Layout, cut_for
from netdiff.analytic.states.matrices import column
from netdiff.analytic.states.system import StateSystem
from netdiff.network.problem import Problem
from netdiff.network.starts import Placement

# Rounding errors grow as the MSD on endless tubes would. So times stop where that is _LATEST times
# the network's squared extent, and the MSD must by then have settled to _SETTLED of its value.
_LATEST, _SETTLED = 1e7, 1e-6
_LATEST_WITH_LINES = 1e4  # their rounding errors are larger


class StateDisplacement(Displacement):
    def __init__(self, problem: Problem, placement: Placement) -> None:
        assert problem.states is not None
        problem.states.refuse_removal("msd")
        mesh, self.start = cut_for(problem, placement, *corners(problem.net))
        self.layout = layout = Layout.of(problem, mesh)
        apply = partial(np.einsum, "...abp,...bcp->...acp")
        super().__init__(problem.net, mesh._replace(tubes=layout.tubes), column(layout.D), apply)

    def at(self, moments: Floats) -> Floats:
        layout, tubes, values = self.layout, self.layout.tubes, np.zeros(len(moments))
        speed = (self.even + np.abs(self.v) * self.extent).max()
        if not (later := moments > 0).any() or not speed:
            return values
        latest = (_LATEST_WITH_LINES if tubes.flows else _LATEST) * self.extent**2 / speed
        t = moments[later].clip(1e-40 * tubes.crossing_time, 1e40 * tubes.crossing_time)
        local = without_resting(layout.switches, layout.rates + 1 / t.max(), layout.moves, 1)
        latest *= local.occupancy.sum(axis=2).min()  # the clock runs only while a molecule moves
        check = [latest / 2] if t.max() > latest else []
        found = invert(self._transform, tubes, np.append(t.clip(max=latest), check))
        if check and abs(found[-1, 0] / found[t.argmax(), 0] - 1) > _SETTLED:
            raise ValueError(
                f"times: this molecule takes so long to settle that its MSD at {moments.max():g} "
                f"is lost to rounding; stay below {latest:.1e}"
            )
        values[later] = found[: len(t), 0]
        return values

    def _transform(self, s: complex) -> Numbers:
        layout, n, system = self.layout, self.layout.n_cells, StateSystem(self.layout, s)
        now, gains, leaks = system.block, *(each[..., :n] for each in system.local[:2])
        # The response to a source of D times a profile is a derivative, in the direction of D.
        towards_D = np.concatenate([gains, self.D * np.eye(len(layout.D))[:, :, None]])
        both = respond(layout.tubes.edges, layout.D, towards_D, leaks)
        later = Block._make([*(x[..., 1:, :, :, :] / layout.D for x in both[:-1]), both.leaks])
        u, at_ends, edgewise, *means = self.solution(
            now, later, lambda load: system.solve(layout.gather(load), backward=True)
        )
        along = self.apply(now.dwell, self.even) + self.apply(later.dwell, self.humped)
        along += (self.apply(now.reach, at_ends) + self.apply(later.reach, edgewise)).sum(axis=0)
        cells, nodes = system.from_starts(u, along, 0 * system.local.waiting)
        total = cells[0] @ self.start.edges + nodes[0] @ self.start.nodes
        return self.witnessed([total], means, self.extent) / s
