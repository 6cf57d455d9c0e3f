"""Draws the places where particles start."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff.kmc.jobs import Job, Workers
from netdiff.kmc.samplers.streams import Purpose, make_key
from netdiff.kmc.walkers.guards import refuse_endless_maturation
from netdiff.kmc.walkers.kernel_network import KernelNetwork
from netdiff.kmc.walkers.places import PLACE, node_beside, node_holding, places, places_of_nodes
from netdiff.network.core import Network
from netdiff.network.problem import Problem, state_problem
from netdiff.network.starts import Placement, by_component
from netdiff.network.states import require_no_delay

MIXED = 40.0  # after this many relaxation times, a particle is uniform to within exp(-40)
BLOCK = 2**13  # particles at a time


def draw_starts(
    net: Network, start: Placement, n: int, D: float, workers: Workers, seed: int, group: int = 0
) -> NDArray[Any]:
    """n places on the network, for particles that only diffuse, or at D = 0 are at rest."""
    start = start if D > 0 else start._replace(maturation_rate=math.inf)
    sampler = StartSampler(state_problem(net, D=D or 1.0), start, workers, seed, group)
    return sampler.draw_all(n, workers)


class StartSampler:
    """Draws each particle's start from the particle's number, independently of all others.

    Each `group` of one seed is independent of the others.
    """

    def __init__(
        self, problem: Problem, start: Placement, workers: Workers, seed: int, group: int = 0
    ) -> None:
        self.net = net = problem.net
        self.start, self.matures = start, start.maturation_rate < math.inf
        self._key = make_key(seed, Purpose.START, group)
        self._states = problem.states
        if self._states is not None:
            require_no_delay(start)
        self._sites = Sites(net, start.nodes, start.edges, by_tube=self._states is not None)
        if not self.matures:
            return
        nothing = np.zeros(net.n_nodes)
        harmless = problem._replace(
            rates=np.zeros(net.n_edges), is_target=nothing > 0, uptake=nothing, node_rates=nothing
        )
        self._prepared = KernelNetwork(net, workers, harmless, duration=1 / start.maturation_rate)
        self._walk_key = make_key(seed, Purpose.MATURATION, group)
        self._uniform = Sites(net, problem.volumes, net._areas * net.lengths, per_component=True)
        self._mixing_time = MIXED * _relaxation_bound(problem)
        if problem.velocities.any():
            self._mixing_time[net._component[net._ends[problem.velocities != 0, 0]]] = math.inf
            refuse_endless_maturation(
                self._prepared.tubes, self._prepared.D / start.maturation_rate
            )

    def draw(self, job: Job) -> NDArray[Any]:
        """The places on the network of the job's particles."""
        n, width = job.last - job.first, 2 + 3 * self.matures + (self._states is not None)
        stream = np.random.PCG64(self._key).advance(width * job.first)
        which, where, *more = np.random.Generator(stream).random((n, width)).T
        if self.start.point is None:
            drawn = self._sites.pick(which, where)
        else:
            drawn = places(np.full(n, self.start.point[0]), self.start.point[1])
        if self._states is not None:
            node = node_holding(self.net, drawn)
            place = np.where(node < 0, drawn["edge"], self.net.n_edges + node)
            filled = self._states.initial[:, place].cumsum(axis=0)
            drawn["state"] = (filled[:-1] <= more[0] * filled[-1]).sum(axis=0)
        return self._mature(job, drawn, *more) if self.matures else drawn

    def draw_all(self, n: int, workers: Workers) -> NDArray[Any]:
        drawn = np.empty(n, PLACE)

        def work(job: Job) -> None:
            for block in job.blocks(BLOCK):
                drawn[block.first : block.last] = self.draw(block)
                job.done[0] += block.last - block.first

        (workers if self.matures else Workers(1, False)).run(work, n, "starts")
        return drawn

    def _mature(
        self, job: Job, drawn: NDArray[Any], when: Floats, which: Floats, where: Floats
    ) -> NDArray[Any]:
        delay = -np.log1p(-when) / self.start.maturation_rate
        component = self.net._component[node_beside(self.net, drawn)]
        mixed = (delay > self._mixing_time[component]) & (drawn["edge"] < self.net.n_edges)
        drawn["edge"][mixed] = -1
        unseen = job._replace(done=np.zeros(1))
        drawn = self._prepared.follow(unseen, self._walk_key, drawn, delay[:, None])[0][:, 0]
        drawn[mixed] = self._uniform.pick(which[mixed], where[mixed], component[mixed])
        return drawn

    def outline(self) -> tuple[NDArray[Any], Floats]:
        """A few places with weights that approximate the start, to estimate the cost of a run."""
        net, start = self.net, self.start
        nodes, edges = start.nodes, start.edges
        if self.matures:  # anywhere in the same component
            share = by_component(start, net) / np.bincount(net._component)
            nodes, edges = share[net._component], np.zeros(net.n_edges)
        elif start.point is not None:
            return places([start.point[0]], start.point[1]), np.ones(1)
        edge = np.flatnonzero(edges)
        inside = [places(edge, part * net.lengths[edge]) for part in (1 / 6, 1 / 2, 5 / 6)]
        shares = np.concatenate([nodes, *[edges[edge] / 3] * 3])
        return np.concatenate([places_of_nodes(net), *inside]), shares


class Sites:
    """Nodes and edges with weights, to pick from: among all, or within each component.

    With `by_tube`, the ends of a node's tubes share its weight by cross-section.
    """

    def __init__(
        self,
        net: Network,
        nodes: Floats,
        edges: Floats,
        *,
        per_component: bool = False,
        by_tube: bool = False,
    ) -> None:
        node, edge = np.flatnonzero(nodes), np.flatnonzero(edges)
        at_nodes = places_of_nodes(net)[node] if len(node) else places(node, 0.0)
        of_nodes = nodes[node]
        if by_tube:
            lone, (tube, end) = net.degrees[node] == 0, np.nonzero(nodes[net._ends])
            met, area = net._ends[tube, end], net._areas[tube]
            shared = nodes[met] * area / np.bincount(met, area)[met]
            at_nodes = np.append(at_nodes[lone], places(tube, end * net.lengths[tube]))
            node, of_nodes = np.append(node[lone], met), np.append(of_nodes[lone], shared)
        weights = np.append(of_nodes, edges[edge])
        group = net._component[np.append(node, net._ends[edge, 0])] * per_component
        order = np.argsort(group, kind="stable")
        self._begins = np.concatenate([at_nodes, places(edge, 0.0)])[order]
        self._lengths = np.append(np.zeros(len(node)), net.lengths[edge])[order]
        self._filled = np.cumsum((weights / np.bincount(group, weights)[group])[order])
        self._bounds = np.searchsorted(group[order], np.arange(net.n_components + 1))

    def pick(self, which: Floats, where: Floats, component: Any = 0) -> NDArray[Any]:
        """Places, from two uniform numbers each."""
        first, last = self._bounds[component], self._bounds[component + 1] - 1
        level = np.round(self._filled[last]) - which  # each component fills one
        site = np.searchsorted(self._filled, level).clip(first, last)
        drawn = self._begins.take(site)
        drawn["x"] += where * self._lengths[site]
        return drawn


def _relaxation_bound(problem: Problem) -> NDArray[Any]:
    """Volume times series resistance, per component: no mode decays more slowly."""
    net, n = problem.net, problem.net.n_components
    of_edge = net._component[net._ends[:, 0]]
    volume = np.bincount(of_edge, net.lengths * net._areas, n)
    volume += np.bincount(net._component, problem.volumes, n)
    return volume * np.bincount(of_edge, net.lengths / (net._areas * problem.D), n)
