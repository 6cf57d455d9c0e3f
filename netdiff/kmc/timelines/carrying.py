"""Takes particles from one network of a timeline to the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints, show
from netdiff.kmc.timelines.stage import Stage
from netdiff.kmc.walkers.places import (
    coordinates,
    isolated_nodes,
    node_beside,
    node_holding,
    places,
    places_of_nodes,
)
from netdiff.network.core import Network
from netdiff.network.timeline import drawn_alike


def carry_by_id(old: Network, new: Network, here: NDArray[Any]) -> NDArray[Any]:
    """Keep each particle at the same fraction of its edge, or on its node if it is in no tube."""
    if old is new:
        return here
    same = np.array_equal(old.edge_ids, new.edge_ids)
    successors = np.arange(old.n_edges) if same else new._edges.find(old.edge_ids, "networks")
    there, node = _same_share(old, new, successors, here), node_holding(old, here)
    if (held := node >= 0).any():
        ids = old.node_ids[node[held]]
        try:
            there[held] = places_of_nodes(new)[new._nodes.find(ids, "carry='id'")]
        except ValueError:
            gone = show(ids[~new._nodes.knows(ids)][0])
            raise ValueError(
                f"node {gone} holds particles but is missing; add it to this network"
            ) from None
    return there


class NearestPoint:
    """Carries to the nearest point in space, and from a reservoir to the nearest reservoir.

    On an edge that is drawn exactly as before, a particle stays, even where edges overlap.
    """

    def __init__(self, old: Stage, new: Stage) -> None:
        self._old, self._new = old, new
        alike = drawn_alike(old.net, new.net)
        self._successors = np.arange(old.net.n_edges) if alike else _unchanged(old.net, new.net)
        self._continued = _continuations(old, new) if self._successors.min() < 0 else None

    def carry(self, here: NDArray[Any]) -> tuple[NDArray[Any], Floats, Bools]:
        """The new places, the jumps to them, and which of those go to an unrelated piece."""
        old, new = self._old.net, self._new.net
        jumps, across = np.zeros(len(here)), np.zeros(len(here), bool)
        if old is new:
            return here, jumps, across
        there, node = _same_share(old, new, self._successors, here), node_holding(old, here)
        moved = np.flatnonzero((there["edge"] < 0) | (node >= 0))
        if moved.size:
            there[moved], jumps[moved] = self._nearest(here[moved], node[moved])
        if self._continued is not None:
            source = old._component[node_beside(old, here[moved])]
            pair = source * new.n_components + new._component[node_beside(new, there[moved])]
            across[moved] = ~np.isin(pair, self._continued) & (node[moved] < 0)
        return there, jumps, across

    def _nearest(self, here: NDArray[Any], node: Ints) -> tuple[NDArray[Any], Floats]:
        old, new = self._old.net, self._new.net
        assert old.positions is not None and new.positions is not None
        points = np.where(node[:, None] < 0, coordinates(old, here), old.positions[node])
        edge, share = self._new.strokes.nearest(points)
        there = places(edge, share * new.lengths[edge])
        jumps = np.linalg.norm(coordinates(new, there) - points, axis=1)

        def to_nodes(who: Ints, nodes: Ints, *, always: bool) -> None:
            if who.size and nodes.size:
                distance, nearest = KDTree(new.positions[nodes]).query(points[who])  # type: ignore[index]
                go = always | (distance < jumps[who])
                there[who[go]] = places_of_nodes(new)[nodes[nearest[go]]]
                jumps[who[go]] = distance[go]

        pooled = (node >= 0) & (old._capacities[node] > 0)
        to_nodes(np.flatnonzero((node >= 0) & ~pooled), isolated_nodes(new), always=False)
        to_nodes(np.flatnonzero(pooled), np.flatnonzero(new._capacities), always=True)
        return there, jumps


def _same_share(old: Network, new: Network, successors: Ints, here: NDArray[Any]) -> NDArray[Any]:
    """Edge e becomes successors[e]."""
    edge = np.minimum(here["edge"], old.n_edges - 1)
    return places(successors[edge], here["x"] / old.lengths[edge] * new.lengths[successors[edge]])


def _unchanged(old: Network, new: Network) -> Ints:
    """For each old edge, a new one with the same path and length, or -1. Copies pair in order."""
    before, after = _fingerprints(old), _fingerprints(new)
    old_order, new_order = np.argsort(before, kind="stable"), np.argsort(after, kind="stable")
    before, after = before[old_order], after[new_order]
    twin = np.arange(len(before)) - np.searchsorted(before, before)
    row = np.minimum(np.searchsorted(after, before) + twin, len(after) - 1)
    return np.where(after[row] == before, new_order[row], -1)[np.argsort(old_order)]


def _fingerprints(net: Network) -> Floats:
    """A number for each edge, which any change to its path or its length would alter."""
    points, offsets, fractions = net._geometry
    weights = np.pi ** (1 / np.arange(2, points.shape[1] + 2))
    terms = (points * weights).sum(axis=1) * np.exp(fractions)
    return np.add.reduceat(terms, offsets[:-1]) + np.euler_gamma * net.lengths


def _continuations(old: Stage, new: Stage) -> Ints:
    """Which new components continue which old ones, coded as old * n_components + new.

    A new component continues an old one if some part of it is nearer to that than to any other.
    """
    source = old.strokes.nearest(new.strokes.middles)[0]
    before = old.net._component[old.net._ends[source, 0]]
    after = new.net._component[new.net._ends[new.strokes.edges, 0]]
    return np.unique(before * new.net.n_components + after)
