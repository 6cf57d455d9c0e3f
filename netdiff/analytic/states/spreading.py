"""The concentration of a molecule with states. `spreading/evolution.py` has the same interface."""

from collections.abc import Sequence

import numpy as np

from netdiff._checks import Floats, Numbers
from netdiff.analytic.inversion.choice import invert
from netdiff.analytic.inversion.contours import DIGITS
from netdiff.analytic.spreading.evolution import Cuts, Points, Snapshots
from netdiff.analytic.states.layout import Layout, Masses, cut_for
from netdiff.analytic.states.system import StateSystem
from netdiff.network.starts import Placement
from netdiff.network.supply import Profile

# Times, in crossing times of the whole network: the earliest and the latest that are resolved, and
# two that stand for ever. A steady state is the same at both.
_INSTANT, _LONG, _EVER = 1e-40, 1e60, (1e80, 1e100)
_SAME = 1e-9


class StateEvolution(Points):
    """Its snapshots have an axis for the state after that of time."""

    def _lay_out(self, cuts: Cuts, start: Placement, earlier: Sequence[Profile]) -> None:
        problem, feed = self.problem, self._feed
        self.mesh, start = cut_for(problem, start, *cuts)
        self.layout = layout = Layout.of(problem, self.mesh)
        self._start, self._fixed = layout.masses(start), layout.absorbs
        if earlier:
            laid = map(self._laid, earlier)
            spread = np.array([np.append(each.edges, each.nodes[layout.pools]) for each in laid])
            spread = spread if len(earlier) > 1 else spread * layout.initial
            self._start = Masses(spread, 0 * self._start.at_ends)
        if feed is not None:
            self._made = layout.masses(self.mesh.lay(feed.production, problem.net.lengths))
            shares = layout.end_shares[:, None] * layout.initial[:, : layout.n_cells]
            shares = layout.gather(shares, layout.initial[:, layout.n_cells :])
            self._held = (self.mesh.at_nodes(feed.held) * shares)[layout.moves]
            self._fixed = layout.absorbs | self.mesh.at_nodes(feed.is_held)

    def at(self, times: Floats) -> Snapshots:
        tubes, count = self.layout.tubes, len(self.layout.moves)
        first = self._at_first()
        values = np.tile(np.concatenate(first, axis=1).ravel(), (len(times), 1))
        if (finite := (times > 0) & np.isfinite(times)).any():
            t = times[finite].clip(_INSTANT * tubes.crossing_time, _LONG * tubes.crossing_time)
            values[finite] = invert(self._transform, tubes, t, DIGITS if self._feed is None else 40)
        if np.isinf(times).any():
            values[np.isinf(times)] = self._steady()
        sizes = np.cumsum([part.shape[1] for part in first])[:-1]
        return self._clipped(Snapshots(*np.split(values.reshape(len(times), count, -1), sizes, 2)))

    def _at_first(self) -> list[Numbers]:
        """At time zero. The flux through a held node or a target then has no value, and is NaN."""
        layout = self.layout
        spread, at_ends = layout.absorbed_at_once(self._start)[1]
        amounts = spread.copy()
        amounts[:, : layout.n_cells] += at_ends.sum(axis=0)
        nothing = np.zeros((len(spread), len(self.exits)))
        along = self._along(spread[:, : layout.n_cells] / 2 + at_ends)
        return [along, *self._by_part(amounts), np.nan + nothing, nothing, 0 * spread[:, :1]]

    def _parts(self, s: complex) -> tuple[list[Numbers], Numbers]:
        """The transforms of the snapshots' arrays, and of the amount in each place."""
        layout, n, masses, held = self.layout, self.layout.n_cells, self._start, None
        if self._feed is not None:
            masses = Masses(*(a + b / s for a, b in zip(masses, self._made, strict=True)))
            held = self._held / s
        system = StateSystem(layout, s, fixed=self._fixed)
        levels, amounts, through = (each[0] for each in system.spread(masses, held))
        occupancy, waiting = (each[0, ..., :n] for each in system.local[3:])
        halves = np.einsum("aep,abp->ebp", levels[:, layout.tubes.ends.T], occupancy)
        halves *= layout.volumes[:n] / 2
        halves += np.einsum("eap,abp->ebp", masses.spread[:, :n] / 2 + masses.at_ends, waiting)
        outflow = np.zeros((len(amounts), len(self.exits)), amounts.dtype)
        outflow[layout.moves] = through[:, self.exits]
        decay = (layout.rates * amounts).sum(axis=1, keepdims=True)
        parts = [self._along(halves), *self._by_part(amounts), outflow, outflow / s, decay / s]
        return parts, amounts

    def _transform(self, s: complex) -> Numbers:
        parts, amounts = self._parts(s)
        return self.layout.witnessed(np.concatenate(parts, axis=1).ravel(), amounts)

    def _steady(self) -> Floats:
        """The limit of s times the transform."""
        late, ever = 1 / (np.array(_EVER) * self.layout.tubes.crossing_time)
        (_, before), (parts, amounts) = self._parts(late), self._parts(ever)
        scale = (ever * amounts).sum() + sum(each.sum() for each in self._start)
        if not np.abs(late * before - ever * amounts).max() <= _SAME * scale:
            raise ValueError(
                "times includes inf, but there is no steady state: molecules pile up in a state or "
                "a piece of the network from which nothing removes them. Give it a rate, a target "
                "or a way out, or ask for finite times"
            )
        parts[-2:] = np.nan * parts[-2], np.nan * parts[-1]
        return ever * np.concatenate(parts, axis=1).ravel()

    def _along(self, halves: Numbers) -> Numbers:
        """The concentration at the points, from the amounts (end, state, cell) that belong to them.

        Molecules that rest on one point show as a peak, whose linear interpolant has their mass.
        """
        layout, n = self.layout, self.layout.n_cells
        first = np.arange(n) + self.mesh.parents
        amounts = np.zeros((halves.shape[1], len(self.mesh.point_edges)), halves.dtype)
        volumes = np.zeros(amounts.shape[1])
        for end in (0, 1):
            amounts[:, first + end] += halves[end]
            volumes[first + end] += layout.volumes[:n] / 2
        return amounts / volumes

    def _by_part(self, amounts: Numbers) -> tuple[Numbers, Numbers]:
        """The amounts on the network's edges, and in its reservoirs."""
        layout, n = self.layout, self.layout.n_cells
        stored = amounts[:, n:][:, self.problem.volumes[layout.pools] > 0]
        return np.add.reduceat(amounts[:, :n], self.first_cells, axis=1), stored
