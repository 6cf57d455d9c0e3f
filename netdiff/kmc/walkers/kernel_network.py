"""Lays a problem out for the kernels, and translates places in both directions."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Bools, Floats, Ints
from netdiff._jit import kernel
from netdiff.kmc.jobs import Job, Workers
from netdiff.kmc.samplers.streams import Key
from netdiff.kmc.samplers.tubes import EDGE, NODE
from netdiff.kmc.walkers import guards
from netdiff.kmc.walkers.layout import connect
from netdiff.kmc.walkers.places import PLACE, isolated_nodes, node_beside, places
from netdiff.kmc.walkers.switching import Walks
from netdiff.kmc.walkers.tables import Tables
from netdiff.kmc.walkers.walker import EXHAUSTED, no_endings, walk
from netdiff.network.core import Network
from netdiff.network.problem import Problem, state_problem
from netdiff.network.topology import Chains, find_chains


class KernelNetwork:
    """The tubes of a network, with chains of degree-2 nodes joined so that they cost no hops.

    Kernel times are the user's multiplied by `D`, the greatest diffusivity. An edge with less acts
    as one that is longer and thinner by the factor `stretch`, the square root of their ratio.
    Each further state that moves has a copy of the tubes, which is scaled by its own greatest D.

    Without a `problem`, particles diffuse at D = 1 and nothing absorbs them. `duration` is how long
    they will walk at most, and `tables` may hold those of networks like this one. The edges in
    `swallows`, which lie between two targets, end at once a molecule that begins to move on them.
    """

    def __init__(
        self,
        net: Network,
        workers: Workers,
        problem: Problem | None = None,
        *,
        duration: float = math.inf,
        tables: Tables | None = None,
        swallows: Bools | None = None,
    ) -> None:
        problem = problem or state_problem(net)
        self._walks = walks = Walks.of(problem)
        self.net, self.D = net, float(problem.D.max())
        self.chains = chains = _join_chains(problem, walks)
        lone, leaders = isolated_nodes(net), chains.leaders
        ends = np.vstack([chains.ends, np.column_stack([lone, lone])])
        self.nodes, renumbered = np.unique(ends.ravel(), return_inverse=True)
        stretches = np.array([np.sqrt(own.D.max() / own.D[leaders]) for own in walks.moving])
        self.stretch = stretches[0]

        edges = np.zeros((len(stretches), len(ends)), EDGE)
        nodes = np.zeros(len(stretches) * len(self.nodes), NODE)
        for k, own in enumerate(walks.moving):
            first = k * len(self.nodes)
            edges["tail"][k], edges["head"][k] = first + renumbered.reshape(-1, 2).T
            self._fill(own, stretches[k], edges[k], nodes[first : first + len(self.nodes)])
        real = edges[:, : len(leaders)].ravel()
        arms, exits = connect(nodes, real, (net._areas[leaders] / stretches).ravel())
        guards.refuse_bouncing(net, chains, nodes, arms, self.D * duration)
        arms["edge"] += arms["edge"] // len(leaders) * len(lone)
        self.tubes = (tables or Tables()).equip(nodes, arms, edges.ravel(), exits, workers)

        swallowing = np.zeros(len(ends), bool)
        swallowing[: len(leaders)] = False if swallows is None else swallows[leaders]
        origins = np.concatenate([leaders, net.n_edges + lone, net.n_edges + self.nodes])
        self.switching = walks.for_kernels(self.D, origins, swallowing)

    def _fill(
        self, own: Problem, stretch: Floats, edges: NDArray[Any], nodes: NDArray[Any]
    ) -> None:
        """Give one copy of the tubes the physics of its state."""
        guards.refuse_extremes(own)
        D, leaders = own.D.max(), self.chains.leaders
        real = edges[: len(leaders)]
        real["length"], real["rate"] = self.chains.lengths * stretch, own.rates[leaders] / D
        real["drift"] = own.velocities[leaders] * stretch / (2 * D)
        nodes["absorbs"], nodes["volume"] = own.is_target[self.nodes], own.volumes[self.nodes]
        nodes["uptake"] = own.uptake[self.nodes] / D
        nodes["decay"] = nodes["volume"] * own.node_rates[self.nodes] / D

    def may_be_long(self, duration: float) -> bool:
        return guards.may_be_long(self.tubes, self.D * duration)

    def check_length(
        self, starts: NDArray[Any], shares: Floats, n: int, duration: float, search: bool
    ) -> None:
        """Refuse, or warn of, a walk from these places on the network that would take too long.

        Each state that moves is judged by itself, until its first switch. A `search` leaves out
        those with nothing in their tubes to end them: they are stranded, or end while at rest.
        """
        net, moving, on_first = self.net, self._walks.moving, self.enter(starts)
        edge = on_first["edge"] + self.switching.n_edges * np.arange(len(moving))[:, None]
        lengths = self.tubes.edges["length"][edge]
        on_copies = places(edge, on_first["x"] / np.maximum(lengths[0], 1e-300) * lengths).ravel()
        piece, weights = net._component[node_beside(net, starts)], []
        for own in moving:
            sinks = own.is_target | (own.uptake > 0) | (own.node_rates > 0)
            sinks[net._ends[own.rates > 0]] = True
            counts = np.isin(piece, net._component[sinks]) if search else True
            weights.append(shares * counts / len(moving))
        guards.check_length(self.tubes, on_copies, np.hstack(weights), n, self.D * duration)

    def follow(
        self, job: Job, key: Key, starts: NDArray[Any], times: Floats, search: bool = False
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The snapshots and endings of the job's particles, whose `starts` these are.

        This is `walk`, in the places and times of the user's network.
        """
        n = len(starts)
        snapshots = places(np.broadcast_to(-1, (n, times.shape[1])), math.nan, -1)
        endings, on_tubes = no_endings(n), self.enter(starts)
        with np.errstate(over="ignore"):
            times = self.D * times
        search = search and self.switching.stranded.size > 0
        walk(self.tubes, self.switching, job, key, on_tubes, times, search, snapshots, endings)
        if (endings["node"] == EXHAUSTED).any():
            guards.refuse_endless_switching()
        last = self.leave(endings)
        endings["edge"], endings["x"] = last["edge"], last["x"]
        endings["node"] = np.where(endings["node"] < 0, -1, self.nodes[endings["node"]])
        endings["time"] /= self.D
        on_network = self.leave(snapshots)
        on_network["state"] = snapshots["state"]
        return on_network, endings

    def enter(self, on_network: NDArray[Any]) -> NDArray[Any]:
        """Places on the network's edges as places on the tubes. Edge -1 stays -1."""
        edge, x, chains = on_network["edge"], on_network["x"], self.chains
        row, chain = self._rows.take(edge, axis=0, mode="clip").transpose(-1, *range(edge.ndim))
        inward = np.where(chains.backwards[row], self.net.lengths[chains.members[row]] - x, x)
        result = places(
            chain, (chains.before[row] + inward) * self.stretch[chain], on_network["state"]
        )
        lone = edge >= self.net.n_edges
        result["edge"][lone] = edge[lone] - self.net.n_edges + len(chains.lengths)
        result["edge"][edge < 0], result["x"][lone] = -1, 0.0
        return result

    def leave(self, on_tubes: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `enter`, for the place alone. On edge -1, x is NaN."""
        chain, x = on_tubes["edge"].flatten(), on_tubes["x"].flatten()
        result = np.zeros(on_tubes.shape, PLACE)
        _off_chains(self.chains, self.stretch, self.net.lengths, chain, x, result.reshape(-1))
        return result

    @cached_property
    def _rows(self) -> Ints:
        """For each edge, its row among the chains, and its chain."""
        counts, rows = np.diff(self.chains.offsets), np.empty((self.net.n_edges, 2), np.int64)
        rows[self.chains.members, 0] = np.arange(self.net.n_edges)
        rows[self.chains.members, 1] = np.repeat(np.arange(len(counts)), counts)
        return rows


def _join_chains(problem: Problem, walks: Walks) -> Chains:
    """A chain passes only through nodes that a particle cannot tell from the tube."""
    net = problem.net
    tail, head = (np.bincount(end, problem.velocities, net.n_nodes) for end in net._ends.T)
    keep = problem.is_target | (problem.volumes > 0) | (tail != head)
    traits = [net._areas, *(way for state in walks.rates for way in state.T if way.any())]
    for own in walks.moving:
        keep, traits = keep | (own.uptake > 0), [*traits, own.rates, own.D]
    return find_chains(net._ends, net.lengths, keep, traits)


@kernel
def _off_chains(
    chains: Chains, stretch: Floats, lengths: Floats, chain: Ints, x: Floats, out: NDArray[Any]
) -> None:
    for i, c in enumerate(chain):
        if c < 0:
            out[i].edge, out[i].x = -1, np.nan
        elif c >= len(chains.lengths):
            out[i].edge, out[i].x = c - len(chains.lengths) + len(lengths), 0.0
        else:
            at_head = x[i] >= chains.lengths[c] * stretch[c]
            along = math.inf if at_head else x[i] / stretch[c]
            row, beyond = chains.offsets[c], chains.offsets[c + 1]
            while beyond - row > 1:
                middle = (row + beyond) // 2
                row, beyond = (middle, beyond) if chains.before[middle] <= along else (row, middle)
            edge = chains.members[row]
            inward = min(max(along - chains.before[row], 0.0), lengths[edge])
            out[i].edge = edge
            out[i].x = lengths[edge] - inward if chains.backwards[row] else inward
