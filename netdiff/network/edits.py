"""Edits that make one network from another. Surviving nodes and edges keep their ids."""

from typing import Any

import numpy as np

from netdiff._checks import Floats, Ints, number, positive, show
from netdiff.network.core import Network
from netdiff.network.ids import Id
from netdiff.network.paths import Paths, offsets_of
from netdiff.network.topology import Chains, find_chains, representatives


def subnetwork(
    net: Network,
    nodes: Ints,
    edges: Ints,
    reason: str,
    *,
    ends: Ints | None = None,
    lengths: Floats | None = None,
    paths: Paths | None = None,
) -> Network:
    """The given nodes and edges, perhaps with new ends, lengths and paths.

    `reason` completes the error for an id that is gone: "node 7 <reason>".
    """
    ends = net._ends[edges] if ends is None else ends
    if paths is None and net._curves is not None and net.positions is not None:
        paths = net._curves.take(edges).pinned(net.positions, ends)
    return Network(
        net.node_ids[ends],
        net.lengths[edges] if lengths is None else lengths,
        positions=None if net.positions is None else net.positions[nodes],
        radii=None if net.radii is None else net.radii[edges],
        paths=paths,
        node_ids=net._nodes.subset(nodes, reason),
        edge_ids=net._edges.subset(edges, reason),
        units=net.units,
    )


def largest_component(net: Network) -> Network:
    of_edge = net._component[net._ends[:, 0]]
    largest = np.bincount(of_edge, net.lengths).argmax()
    return subnetwork(
        net,
        np.flatnonzero(net._component == largest),
        np.flatnonzero(of_edge == largest),
        "was dropped with a smaller component by largest_component(); use the whole network, "
        "or an id from the largest component",
    )


def merge_short_edges(net: Network, length: float) -> Network:
    short = net.lengths < positive("length", length, zero=True)
    if short.all():
        raise ValueError(
            f"length={show(length)} would merge every edge; the longest is {net.lengths.max():g}"
        )
    merged_into = representatives(net.n_nodes, net._ends[short])
    return subnetwork(
        net,
        np.unique(merged_into),
        np.flatnonzero(~short),
        f"was merged away by merge_short_edges({length:g}); use a neighbour that remains",
        ends=merged_into[net._ends[~short]],
    )


def simplified(net: Network, keep: Any) -> Network:
    kept = net.degrees == 0
    kept[net._nodes.find(keep, "keep")] = True
    chains = find_chains(net._ends, net.lengths, kept, [net._areas])
    kept[chains.ends] = True
    return subnetwork(
        net,
        np.flatnonzero(kept),
        chains.leaders,
        "was joined into a longer edge by simplified(); name the nodes that you need in keep=",
        ends=chains.ends,
        lengths=chains.lengths,
        paths=None if net.positions is None else _joined_paths(net, chains),
    )


def _joined_paths(net: Network, chains: Chains) -> Paths:
    pieces = net._geometry.take(chains.members, chains.backwards)
    chain = np.repeat(np.arange(len(chains.lengths)), np.diff(chains.offsets))
    row = np.repeat(np.arange(net.n_edges), pieces.counts)
    along = chains.before[row] + pieces.fractions * net.lengths[chains.members[row]]
    fractions = np.minimum(along / chains.lengths[chain[row]], 1.0)
    wanted = np.ones(len(row), dtype=bool)  # all but the second copy of each joint
    wanted[np.delete(pieces.offsets[:-1], chains.offsets[:-1])] = False
    offsets = offsets_of(np.bincount(chain[row[wanted]]))
    return Paths(pieces.points[wanted], offsets, fractions[wanted])


def split_edge(net: Network, edge_id: Id, distance: float) -> tuple[Network, Id]:
    edge = net._edges.find_one(edge_id, "edge")
    distance, length = number("distance", distance), net.lengths[edge]
    if not 0 < distance < length:
        tail, head = map(show, net.edges[edge])
        raise ValueError(
            f"distance must lie inside edge {show(edge_id)}, between 0 (node {tail}) and "
            f"{length:g} (node {head}), got {show(distance)}"
        )
    nodes = net._nodes.with_new_id()
    ends = np.vstack([net._ends, [net.n_nodes, net._ends[edge, 1]]])
    lengths = np.append(net.lengths, length - distance)
    ends[edge, 1], lengths[edge] = net.n_nodes, distance
    positions = paths = None
    if net.positions is not None:
        cut = net._geometry.locate(np.array([edge]), np.array([distance / length]))
        positions = np.vstack([net.positions, cut])
        if net._curves is not None:
            paths = _split_path(net._curves, edge, distance / length, cut)
    split = Network(
        nodes.ids[ends],
        lengths,
        positions=positions,
        radii=None if net.radii is None else np.append(net.radii, net.radii[edge]),
        paths=paths,
        node_ids=nodes,
        edge_ids=net._edges.with_new_id(),
        units=net.units,
    )
    return split, nodes.ids[-1].item()


def _split_path(paths: Paths, edge: int, fraction: float, cut: Floats) -> Paths:
    points, _, along = paths.take(np.array([edge]))
    early, late = along < fraction, along > fraction
    both = Paths(
        np.vstack([paths.points, points[early], cut, cut, points[late]]),
        offsets_of(np.append(paths.counts, [early.sum() + 1, late.sum() + 1])),
        np.concatenate(
            [
                paths.fractions,
                along[early] / fraction,
                [1.0, 0.0],
                (along[late] - fraction) / (1 - fraction),
            ]
        ),
    )
    n_edges = len(paths.counts)
    order = np.append(np.arange(n_edges), n_edges + 1)
    order[edge] = n_edges
    return both.take(order)
