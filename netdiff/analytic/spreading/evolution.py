"""A concentration with sources and sinks: the core of `concentration` and `transport`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, Numbers, positive, require_memory
from netdiff._spelling import python
from netdiff.analytic.inversion.choice import invert
from netdiff.analytic.inversion.contours import DIGITS
from netdiff.analytic.inversion.lines import witnesses
from netdiff.analytic.meshes import Mesh, mesh_of
from netdiff.analytic.moments import relaxation_time
from netdiff.analytic.sources import Load, Source
from netdiff.analytic.system import System, tubes_of
from netdiff.network.paths import even_points
from netdiff.network.problem import Problem
from netdiff.network.starts import Placement
from netdiff.network.supply import Axes, Profile

# Times, in crossing times of the whole network, that stand for the first instant and for ever.
_INSTANT, _LONG, _EVER = 1e-100, 1e100, 1e200
_REFERENCES = 8

Cuts = tuple[Ints, Floats]  # the edge and the fraction of each point


class Feed(NamedTuple):
    """The sources that act at all times, on the original network."""

    production: Placement  # mass per time
    is_held: Bools
    held: Floats  # the concentration at each node; zero unless it is held


class Snapshots(NamedTuple):
    """Arrays with time on the first axis. The last three mean nothing unless there is a feed."""

    along: Floats  # the concentration at each point
    mass: Floats  # on each original edge
    stored: Floats  # in each reservoir
    outflow: Floats  # through each exit: a held node or a target
    removed: Floats  # the same, summed since time zero
    decayed: Floats  # all that has reacted at the rates since then


class Points:
    """A problem on a mesh whose nodes are the points that were asked for.

    `earlier` profiles take the place of `start`: one for each state, or one for their total.
    """

    mesh: Mesh

    def __init__(
        self,
        problem: Problem,
        start: Placement,
        feed: Feed | None,
        spacing: Any,
        n_times: int,
        earlier: Sequence[Profile] = (),
    ) -> None:
        self.problem, self._feed, net = problem, feed, problem.net
        self.exits = np.zeros(0, np.int64)
        if feed is not None:
            self.exits = np.append(np.flatnonzero(feed.is_held), problem.targets)
        if spacing is None:
            spacing = net.lengths.sum() / max(1000, min(8 * net.n_edges, 10**6))
        self.spacing = positive("spacing", spacing)
        cells = np.ceil(net.lengths / self.spacing * (1 - 1e-12))
        cells = np.max([cells, *(profile.counts for profile in earlier)], axis=0)
        points = cells.sum() + net.n_edges
        what = python(f"spacing={spacing:g} gives too many points: {points:.3g}")
        n_values = n_times * (1 if problem.states is None else len(problem.states.names) ** 2)
        require_memory(points * (32 * n_values + 2500), what, "use a wider spacing or fewer times")
        self._lay_out(even_points(cells.astype(np.int64)), start, earlier)

    def _lay_out(self, cuts: Cuts, start: Placement, earlier: Sequence[Profile]) -> None:
        """Make the mesh, and put the start and the feed on it."""
        raise NotImplementedError

    def _clipped(self, found: Snapshots) -> Snapshots:
        for positive_part in (found.along, found.mass, found.stored, found.decayed):
            np.maximum(positive_part, 0, out=positive_part)
        for flux in (found.outflow, found.removed):  # a target is never a source
            np.maximum(flux, 0, out=flux, where=np.isin(self.exits, self.problem.targets))
        return found

    @cached_property
    def first_cells(self) -> Ints:
        return np.searchsorted(self.mesh.parents, np.arange(self.problem.net.n_edges))

    def _laid(self, profile: Profile) -> Placement:
        """A start that is uniform in each cell of the mesh."""
        mesh, tubes = self.mesh, self.mesh.tubes
        levels, first = profile.at(np.bincount(mesh.parents)), np.arange(len(mesh.parents))
        means = (levels[first + mesh.parents] + levels[first + mesh.parents + 1]) / 2
        on_nodes = mesh.at_nodes(profile.pooled) * tubes.volumes
        return Placement(on_nodes, means * tubes.areas * tubes.lengths, None, math.inf)

    def axes(self, times: Floats) -> Axes:
        problem, mesh = self.problem, self.mesh
        kinds = problem.state_coordinate
        return Axes(problem.net, times, kinds, mesh.point_edges, mesh.point_fractions)


class Evolution(Points):
    """The concentration of a plain particle."""

    def _lay_out(self, cuts: Cuts, start: Placement, earlier: Sequence[Profile]) -> None:
        problem, net, feed = self.problem, self.problem.net, self._feed
        self.mesh = mesh = mesh_of(tubes_of(problem), *cuts)
        laid = self._laid(earlier[0]) if earlier else mesh.lay(start, net.lengths)
        self.start = Source(mesh.tubes, laid)
        self.fixed = mesh.tubes.isolated | mesh.at_nodes(problem.is_target)
        self.drained, self._supply = problem.drained, None
        if feed is not None:
            self._supply = Source(mesh.tubes, mesh.lay(feed.production, net.lengths))
            self._held = mesh.at_nodes(feed.held)
            self.fixed |= mesh.at_nodes(feed.is_held)
            self.drained = self.drained | np.isin(net._component, net._component[feed.is_held])
            self._references = _nearest_of_a_few(self._held[self.exits])

    def at(self, times: Floats) -> Snapshots:
        """The snapshot at each time, which may be 0 or inf."""
        tubes, finite = self.mesh.tubes, np.isfinite(times)
        sizes = [tubes.n_nodes, len(self.first_cells), len(self.exits), len(self.exits)]
        values = np.empty((len(times), sum(sizes) + (self._supply is not None)))
        if finite.any():
            t = times[finite].clip(_INSTANT * tubes.crossing_time, _LONG * tubes.crossing_time)
            digits = DIGITS if self._supply is None else 40  # a feed makes a double pole
            values[finite] = invert(self._transform, tubes, t, digits=digits)
        if not finite.all():
            values[~finite] = self._steady()
        level, mass, *sums = np.split(values, np.cumsum(sizes), axis=1)
        pools = np.flatnonzero(self.problem.volumes)
        stored = self.problem.volumes[pools] * level[:, pools]
        return self._clipped(Snapshots(level[:, self.mesh.point_nodes], mass, stored, *sums))

    def _transform(self, s: complex) -> Numbers:
        system = System(self.mesh.tubes, s, self.fixed)
        level, mass, outflow, decay = self._respond(system, self.start.load_on(system), 1 / s)
        parts = [level, np.add.reduceat(mass, self.first_cells), outflow, outflow / s, decay / s]
        if system.tubes.flows:
            parts.append(witnesses(mass, system.tubes.volumes * level))
        return np.concatenate(parts)

    def _steady(self) -> Floats:
        """The limit of s times the transform. The start counts only where nothing drains it."""
        tubes, s = self.mesh.tubes, 1 / (_EVER * self.mesh.tubes.crossing_time)
        closed = np.isin(self._pieces, self.problem.net._component[~self.drained])
        # A component with sinks and no source ends empty, however long that takes.
        empty = ~closed
        if self._supply is not None:
            fed = self._by_piece(self._supply.on_nodes + self._held, self._supply.on_edges) > 0
            empty &= ~fed[self._pieces]
        if tubes.flows and s * relaxation_time(tubes, self.fixed | empty) > 1e-12:
            raise ValueError(
                "times includes inf, but the velocities trap particles for so long that the steady "
                "state is beyond the range of a float; weaken them, or ask for finite times"
            )
        system = System(tubes, s, self.fixed | empty)
        nodes, edges = self.start.load_on(system)
        level, mass, outflow, decay = self._respond(system, Load(s * nodes * closed, 0 * edges), 1)
        if tubes.flows and self._supply is not None:
            self._balance_lone_feeders(self._supply, level, mass, outflow)
        sums = np.full(len(outflow) + len(decay), np.nan)
        return np.concatenate([level, np.add.reduceat(mass, self.first_cells), outflow, sums])

    def _balance_lone_feeders(
        self, made: Source, level: Numbers, mass: Numbers, outflow: Numbers
    ) -> None:
        """Find the steady flux of a component's only held source from the balance of mass.

        Its own flux is a difference of drift and diffusion, which may cancel to all their digits.
        """
        feeds, pieces = self._held[self.exits] > 0, self._pieces[self.exits]
        lone = feeds & (np.bincount(pieces, feeds)[pieces] == 1)
        stored = self.mesh.tubes.volumes * level
        on_nodes = made.on_nodes - self.mesh.at_nodes(self.problem.node_rates) * stored
        on_nodes[self.exits[~lone]] -= outflow[~lone]
        surplus = self._by_piece(on_nodes, made.on_edges - self.mesh.tubes.rates * mass)
        outflow[lone] = surplus[pieces[lone]]

    @cached_property
    def _pieces(self) -> Ints:
        """The component of each node of the mesh."""
        net, mesh = self.problem.net, self.mesh
        pieces = mesh.at_nodes(net._component)
        pieces[mesh.tubes.ends] = net._component[net._ends[mesh.parents, :1]]
        return pieces

    def _by_piece(self, on_nodes: Numbers, on_cells: Numbers) -> Numbers:
        """Sums over each component."""
        return np.bincount(self._pieces, on_nodes + self.mesh.tubes.gather(on_cells, 0 * on_cells))

    def _respond(self, system: System, load: Load, lasting: complex) -> list[Numbers]:
        """Level, mass per cell, outflow and decay, for a load plus `lasting` times the feed."""
        if self._supply is None:
            level = system.solve(load.nodes)
            return [level, load.edges + system.mass(level), level[:0], level[:0]]
        tubes, problem, held = system.tubes, self.problem, lasting * self._held
        made = self._supply.load_on(system)
        nodes, edges = load.nodes + lasting * made.nodes, load.edges + lasting * made.edges
        level = held + system.solve(nodes + system.inflow(held))
        mass, stored = edges + system.mass(level), problem.volumes * level[: len(problem.volumes)]
        # A flux is a difference of levels. To keep its digits, subtract the exit's level first.
        outflow, drain = problem.uptake[self.exits] * level[self.exits], system.drain()
        for reference in np.unique(self._references):
            rest, excess = nodes - lasting * reference * drain, level
            if reference:
                excess = (held - lasting * reference) * self.fixed
                excess = excess + system.solve(rest + system.inflow(excess))
            served = (self._references == reference) & self.fixed[self.exits]
            arriving = rest + system.inflow(excess) - system.own * excess
            outflow[served] = arriving[self.exits[served]]
        decay = (tubes.rates * mass).sum() + (problem.node_rates * stored).sum()
        return [level, mass, outflow, np.array([decay])]


def evolution_of(problem: Problem, *arguments: Any) -> Any:
    """An `Evolution`, or its like for a molecule with states."""
    if problem.states is None:
        return Evolution(problem, *arguments)
    from netdiff.analytic.states.spreading import StateEvolution

    return StateEvolution(problem, *arguments)


def _nearest_of_a_few(levels: Floats) -> Floats:
    """Each level itself, or the nearest of `_REFERENCES` of them, since each costs a solve."""
    few = np.unique(levels)
    few = few[:: math.ceil(len(few) / _REFERENCES) or 1]
    return few[np.searchsorted((few[1:] + few[:-1]) / 2, levels)]
