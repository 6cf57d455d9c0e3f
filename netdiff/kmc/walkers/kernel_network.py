"""Lays a problem out for the kernels, and translates places in both directions."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff._jit import kernel
from netdiff.kmc.jobs import Workers
from netdiff.kmc.samplers.tubes import EDGE, NODE
from netdiff.kmc.walkers.guards import refuse_bouncing, refuse_extremes
from netdiff.kmc.walkers.layout import connect
from netdiff.kmc.walkers.places import PLACE, isolated_nodes, places
from netdiff.kmc.walkers.tables import Tables
from netdiff.network.core import Network
from netdiff.network.problem import Problem, state_problem
from netdiff.network.topology import Chains, find_chains


class KernelNetwork:
    """The tubes of a network, with chains of degree-2 nodes joined so that they cost no hops.

    Kernel times are the user's multiplied by `D`, the greatest diffusivity. An edge with less acts
    as one that is longer and thinner by the factor `stretch`, the square root of their ratio.

    Without a `problem`, particles diffuse at D = 1 and nothing absorbs them. `duration` is how long
    they will walk at most, and `tables` may hold those of networks like this one.
    """

    def __init__(
        self,
        net: Network,
        workers: Workers,
        problem: Problem | None = None,
        *,
        duration: float = math.inf,
        tables: Tables | None = None,
    ) -> None:
        problem = problem or state_problem(net)
        refuse_extremes(problem)
        self.net, self.D = net, float(problem.D.max())
        self.chains = chains = _join_chains(problem)
        lone, leaders = isolated_nodes(net), chains.leaders
        ends = np.vstack([chains.ends, np.column_stack([lone, lone])])
        self.nodes, renumbered = np.unique(ends.ravel(), return_inverse=True)
        self.stretch = stretch = np.sqrt(self.D / problem.D[leaders])

        edges = np.zeros(len(ends), EDGE)
        edges["tail"], edges["head"] = renumbered.reshape(-1, 2).T
        real = edges[: len(leaders)]
        real["length"], real["rate"] = chains.lengths * stretch, problem.rates[leaders] / self.D
        real["drift"] = problem.velocities[leaders] * stretch / (2 * self.D)
        nodes = np.zeros(len(self.nodes), NODE)
        nodes["absorbs"] = problem.is_target[self.nodes]
        nodes["volume"] = problem.volumes[self.nodes]
        nodes["uptake"] = problem.uptake[self.nodes] / self.D
        nodes["decay"] = nodes["volume"] * problem.node_rates[self.nodes] / self.D

        arms, exits = connect(nodes, real, net._areas[leaders] / stretch)
        refuse_bouncing(net, chains, nodes, arms, self.D * duration)
        self.tubes = (tables or Tables()).equip(nodes, arms, edges, exits, workers)

    def enter(self, on_network: NDArray[Any]) -> NDArray[Any]:
        """Places on the network's edges as places on the tubes. Edge -1 stays -1."""
        edge, x, chains = on_network["edge"], on_network["x"], self.chains
        row, chain = self._rows.take(edge, axis=0, mode="clip").transpose(-1, *range(edge.ndim))
        inward = np.where(chains.backwards[row], self.net.lengths[chains.members[row]] - x, x)
        result = places(chain, (chains.before[row] + inward) * self.stretch[chain])
        lone = edge >= self.net.n_edges
        result["edge"][lone] = edge[lone] - self.net.n_edges + len(chains.lengths)
        result["edge"][edge < 0], result["x"][lone] = -1, 0.0
        return result

    def leave(self, on_tubes: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `enter`, with x = NaN on edge -1."""
        chain, x = on_tubes["edge"].flatten(), on_tubes["x"].flatten()
        result = np.empty(on_tubes.shape, PLACE)
        _off_chains(self.chains, self.stretch, self.net.lengths, chain, x, result.reshape(-1))
        return result

    @cached_property
    def _rows(self) -> Ints:
        """For each edge, its row among the chains, and its chain."""
        counts, rows = np.diff(self.chains.offsets), np.empty((self.net.n_edges, 2), np.int64)
        rows[self.chains.members, 0] = np.arange(self.net.n_edges)
        rows[self.chains.members, 1] = np.repeat(np.arange(len(counts)), counts)
        return rows


def _join_chains(problem: Problem) -> Chains:
    """A chain passes only through nodes that a particle cannot tell from the tube."""
    net = problem.net
    tail, head = (np.bincount(end, problem.velocities, net.n_nodes) for end in net._ends.T)
    keep = problem.is_target | (problem.uptake > 0) | (problem.volumes > 0) | (tail != head)
    return find_chains(net._ends, net.lengths, keep, [net._areas, problem.rates, problem.D])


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
