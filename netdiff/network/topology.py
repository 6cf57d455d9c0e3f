"""Connectivity on bare index arrays: components, contraction, and chains of degree-2 nodes."""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff.network.paths import offsets_of


def components(n_nodes: int, ends: Ints) -> Ints:
    """The label of each node's component, counted from 0 in the order of their first nodes."""
    first = representatives(n_nodes, ends)
    if not np.count_nonzero(first):
        return first
    return np.cumsum(first == np.arange(n_nodes))[first] - 1


def representatives(n_nodes: int, ends: Ints) -> Ints:
    """For each node, the first of the nodes that the edges `ends` join it to.

    In each round every group joins its lowest neighbour, so two rounds at least halve the number
    of groups. scipy's csgraph is not used because, on a cell's network, its input checks alone take
    as long as a whole first-passage calculation.
    """
    first, (a, b) = np.arange(n_nodes), ends.T
    while a.size:
        np.minimum.at(first, np.maximum(a, b), np.minimum(a, b))
        while np.count_nonzero((further := first.take(first)) != first):
            first = further.take(further)
        a, b = first[a], first[b]
        apart = a != b
        a, b = a[apart], b[apart]
    return first


class Chains(NamedTuple):
    """Edges strung end to end. Chain c is the rows offsets[c]:offsets[c + 1], in walking order."""

    members: Ints  # the edge in each row
    backwards: Bools  # whether the chain runs through it from its second node to its first
    before: Floats  # the chain's length before it
    offsets: Ints
    ends: Ints  # the first and last node of each chain
    lengths: Floats
    leaders: Ints  # the lowest edge of each chain, whose direction the chain follows


def find_chains(ends: Ints, lengths: Floats, keep: Bools, traits: list[Floats]) -> Chains:
    """String edges together across degree-2 nodes.

    A chain stops at the nodes marked in `keep`, and wherever one of the per-edge `traits` changes.
    """
    # Edge e has the ends 2e and 2e + 1. Two ends that meet at a plain node are partners.
    node_of, n_edges = ends.ravel(), len(ends)
    plain = (np.bincount(node_of, minlength=len(keep)) == 2) & ~keep
    at_plain = np.flatnonzero(plain[node_of])
    joints = at_plain[np.argsort(node_of[at_plain], kind="stable")].reshape(-1, 2)
    for trait in traits:
        joints = joints[trait[joints[:, 0] // 2] == trait[joints[:, 1] // 2]]
    partner = np.full(2 * n_edges, -1)
    partner[joints] = joints[:, ::-1]

    leader = representatives(n_edges, joints // 2)
    leaders, chain, counts = np.unique(leader, return_inverse=True, return_counts=True)
    rings = leaders[np.bincount(chain[joints[:, 0] // 2], minlength=len(leaders)) == counts]
    partner[partner[2 * rings]] = -1
    partner[2 * rings] = -1

    # Pointer doubling gives each end the number and length of the edges behind it.
    linked = partner >= 0
    reach = np.where(linked, partner ^ 1, np.arange(2 * n_edges))
    rank, behind = linked.astype(np.int64), np.where(linked, lengths[partner // 2], 0.0)
    active = np.flatnonzero(linked)
    while (active := active[linked[reach[active]]]).size:
        further = reach[active]
        rank[active] += rank[further]
        behind[active] += behind[further]
        reach[active] = reach[further]

    backwards = reach[::2] != reach[2 * leader]
    entry = 2 * np.arange(n_edges) + backwards
    offsets = offsets_of(counts)
    members = np.empty(n_edges, dtype=np.int64)
    members[offsets[chain] + rank[entry]] = np.arange(n_edges)
    before, last = behind[entry][members], offsets[1:] - 1
    return Chains(
        members=members,
        backwards=backwards[members],
        before=before,
        offsets=offsets,
        ends=node_of[reach.reshape(-1, 2)[leaders]],
        lengths=before[last] + lengths[members[last]],
        leaders=leaders,
    )
