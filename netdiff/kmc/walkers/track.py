"""Lays a Network out for the kernels, and translates places in both directions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints, show
from netdiff._jit import int64, kernel
from netdiff.kmc.jobs import Workers
from netdiff.kmc.samplers.dwell import DWELL_TABLE, tabulate_dwell_times
from netdiff.kmc.samplers.tubes import ARM, EDGE, NODE, Tubes
from netdiff.kmc.walkers.walker import PLACE
from netdiff.network.core import Network
from netdiff.network.problem import Problem, state_problem
from netdiff.network.topology import Chains, find_chains

MAX_BOUNCES = 2e6  # how many times shorter than a typical edge the shortest one may be
MAX_RATE = 1e100  # its square must still be a float


def places(edge: Any, x: Any) -> NDArray[Any]:
    """PLACE records."""
    records = np.empty(np.shape(edge), PLACE)
    records["edge"], records["x"] = edge, x
    return records


def isolated_nodes(net: Network) -> Ints:
    """Nodes with no edge. A particle on the k-th of them is said to be on edge n_edges + k."""
    return np.flatnonzero(net.degrees == 0)


class Track:
    """The tubes of a network, with chains of degree-2 nodes joined so that they cost no hops.

    Kernel times are the user's multiplied by `D`.
    """

    def __init__(
        self, net: Network, workers: Workers, problem: Problem | None = None, D: float = 1.0
    ) -> None:
        problem = problem or state_problem(net)
        if problem.rates.max() / D > MAX_RATE:
            raise ValueError(
                f"rates / D reaches {problem.rates.max() / D:g}, and the limit is {MAX_RATE:g}; "
                "to absorb at once, make the edge's nodes targets"
            )
        self.net = net
        self.chains = chains = find_chains(
            net._ends, net.lengths, problem.is_target, [net._areas, problem.rates]
        )
        lone = isolated_nodes(net)
        ends = np.vstack([chains.ends, np.column_stack([lone, lone])])
        self.nodes, renumbered = np.unique(ends.ravel(), return_inverse=True)
        edges = np.zeros(len(ends), EDGE)
        edges["tail"], edges["head"] = renumbered.reshape(-1, 2).T
        real = edges[: len(chains.lengths)]
        real["length"], real["rate"] = chains.lengths, problem.rates[chains.leaders] / D
        absorbs = problem.is_target[self.nodes]
        self._refuse_endless(real[~(absorbs[real["tail"]] | absorbs[real["head"]])]["length"])

        nodes, arms = _nodes_and_arms(real, net._areas[chains.leaders], absorbs)
        self.tubes = Tubes(nodes, arms, edges, _aligned_zeros(len(nodes), DWELL_TABLE))
        workers.run(lambda job: tabulate_dwell_times(self.tubes, job), len(nodes), "set-up")

    def _refuse_endless(self, free_lengths: Floats) -> None:
        """A particle crosses a short edge about (typical / short) times before it moves on."""
        lengths = self.chains.lengths
        typical = (lengths**2).sum() / lengths.sum()
        if free_lengths.size and free_lengths.min() * MAX_BOUNCES < typical:
            shortest = free_lengths.min()
            edge = self.net.edge_ids[self.chains.leaders[np.argmax(lengths == shortest)]]
            raise ValueError(
                f"edge {show(edge)} has length {shortest:.3g}, {typical / shortest:.0e} times less "
                "than a typical edge, so particles would cross it back and forth almost for ever; "
                f"simulate on net.merge_short_edges({typical * 1e-5:.1g}) instead"
            )

    def enter(self, on_network: NDArray[Any]) -> NDArray[Any]:
        """Places on the network's edges as places on the tubes. Edge -1 stays -1."""
        edge, x = on_network["edge"].flatten(), on_network["x"].flatten()
        result = np.empty(on_network.shape, PLACE)
        _onto_chains(self.chains, self.net.lengths, edge, x, result.reshape(-1))
        return result

    def leave(self, on_tubes: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `enter`, with x = NaN on edge -1."""
        chain, x = on_tubes["edge"].flatten(), on_tubes["x"].flatten()
        result = np.empty(on_tubes.shape, PLACE)
        _off_chains(self.chains, self.net.lengths, chain, x, result.reshape(-1))
        return result


@kernel
def _onto_chains(chains: Chains, lengths: Floats, edge: Ints, x: Floats, out: NDArray[Any]) -> None:
    row_of, chain_of = np.empty(len(lengths), np.int64), np.empty(len(lengths), np.int64)
    for chain in range(len(chains.lengths)):
        for row in range(chains.offsets[chain], chains.offsets[chain + 1]):
            row_of[chains.members[row]], chain_of[chains.members[row]] = row, chain
    for i, e in enumerate(edge):
        if 0 <= e < len(lengths):
            inward = lengths[e] - x[i] if chains.backwards[row_of[e]] else x[i]
            out[i].edge, out[i].x = chain_of[e], chains.before[row_of[e]] + inward
        else:
            out[i].edge, out[i].x = -1 if e < 0 else e - len(lengths) + len(chains.lengths), 0.0


@kernel
def _off_chains(chains: Chains, lengths: Floats, chain: Ints, x: Floats, out: NDArray[Any]) -> None:
    for i, c in enumerate(chain):
        if c < 0:
            out[i].edge, out[i].x = -1, np.nan
        elif c >= len(chains.lengths):
            out[i].edge, out[i].x = c - len(chains.lengths) + len(lengths), 0.0
        else:
            row, beyond = chains.offsets[c], chains.offsets[c + 1]
            while beyond - row > 1:
                middle = (row + beyond) // 2
                row, beyond = (middle, beyond) if chains.before[middle] <= x[i] else (row, middle)
            edge = chains.members[row]
            inward = min(max(x[i] - chains.before[row], 0.0), lengths[edge])
            inward = inward if x[i] < chains.lengths[c] else lengths[edge]
            out[i].edge = edge
            out[i].x = lengths[edge] - inward if chains.backwards[row] else inward


def _aligned_zeros(n: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Zeros that begin on a cache line, so that no bin of a table straddles two."""
    raw = np.zeros(n * dtype.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: n * dtype.itemsize].view(dtype)


def _nodes_and_arms(
    edges: NDArray[Any], areas: Floats, absorbs: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    own = np.concatenate([edges["tail"], edges["head"]])
    order = np.argsort(own, kind="stable")
    own, edge = own[order], order % len(edges)
    length, rate, area = edges["length"][edge], edges["rate"][edge], areas[edge]
    arms = np.zeros(len(own), ARM)
    arms["edge"], arms["from_tail"] = edge, order < len(edges)
    arms["far"] = np.concatenate([edges["head"], edges["tail"]])[order]
    arms["length"], arms["rate"], arms["area"] = length, rate, area

    def per_node(values: Any) -> NDArray[Any]:
        return np.bincount(own, values, minlength=len(absorbs))

    nodes = np.zeros(len(absorbs), NODE)
    degree = per_node(None)
    first, linked = np.cumsum(degree) - degree, degree > 0
    nodes["first"], nodes["degree"], nodes["absorbs"] = first, degree, absorbs
    nodes["area"], nodes["reactive"] = per_node(area), per_node(rate) > 0
    nodes["shortest"][linked] = np.minimum.reduceat(length, first[linked])
    nodes["mean_hop"][linked] = (
        per_node(area * length)[linked] / per_node(2 * area / length)[linked]
    )
    z = length * np.sqrt(rate)
    weight = area / length * (1 + z * np.tanh(z / 2))
    _fill_alias_tables(nodes, arms, weight * degree[own] / per_node(weight)[own])
    return nodes, arms


@kernel
def _fill_alias_tables(nodes: NDArray[Any], arms: NDArray[Any], shares: Floats) -> None:
    """Vose's construction. The `shares` of a node's arms average one, and are used up."""
    small, large = np.empty(len(arms), np.int64), np.empty(len(arms), np.int64)
    for node in nodes:
        n_small = n_large = 0
        for arm in range(int64(node.first), int64(node.first) + node.degree):
            arms[arm].alias = arm
            if shares[arm] < 1:
                small[n_small], n_small = arm, n_small + 1
            else:
                large[n_large], n_large = arm, n_large + 1
        while n_small and n_large:
            short, donor = small[n_small - 1], large[n_large - 1]
            arms[short].keep, arms[short].alias = np.uint64(shares[short] * 2.0**64), donor
            shares[donor] = (shares[donor] - 1) + shares[short]
            if shares[donor] < 1:
                small[n_small - 1], n_large = donor, n_large - 1
            else:
                n_small -= 1
