"""Turning a part of a network into one well-mixed node."""

from typing import Any

import numpy as np

from netdiff._checks import Bools, Floats, positive, show
from netdiff._spelling import spelled
from netdiff.network.access import with_access
from netdiff.network.core import Network
from netdiff.network.crossings import contains, cut, edges_inside, nodes_inside
from netdiff.network.edits import pooled_labels, require_radii, surviving_ids
from netdiff.network.ids import Id
from netdiff.network.labelled import select
from netdiff.network.regions import Region


def with_reservoir(net: Network, where: Any, volume: float, access: float) -> tuple[Network, Id]:
    volume, access = positive("volume", volume, zero=True), positive("access", access, zero=True)
    require_radii(net, "a reservoir's volume")
    region = where if isinstance(where, Region) else None
    pieces, parents = net, np.arange(net.n_edges)
    if region is None:
        members = np.zeros(net.n_nodes, dtype=bool)
        members[select(net._nodes, "where", where)] = True
        swallowed = members[net._ends].all(axis=1)
    else:
        pieces, parents, _ = cut(net, [region])
        members, swallowed = nodes_inside(pieces, region), edges_inside(pieces, region)
        members[pieces._ends[swallowed]] = True
    named = spelled("where=", "the reservoir ") + show(where)
    if not members.any():
        raise ValueError(f"{named} holds no node and no stretch of tube")
    if swallowed.all():
        raise ValueError(f"{named} holds every tube, and a network needs at least one")

    reason = "became part of a reservoir" + spelled(
        " in with_reservoir(), which returns that node's id", ", whose id the summary lists"
    )
    if members.sum() == 1:
        nodes, into = pieces._nodes, np.arange(pieces.n_nodes)
    else:
        nodes = pieces._nodes.subset(np.flatnonzero(~members), reason).with_new_ids(1)
        into = np.where(members, nodes.ids.size - 1, np.cumsum(~members) - 1)
    size, reservoir, kept = nodes.ids.size, into[members][0], np.flatnonzero(~swallowed)
    volumes = np.zeros(size) if pieces.volumes is None else np.bincount(into, pieces.volumes)
    volumes[reservoir] += volume

    positions, paths = pieces.positions, pieces._curves
    if pieces.positions is not None and members.sum() > 1:
        positions = np.vstack([pieces.positions[~members], _centre(pieces, members, region)])
        paths = pieces._geometry
    added = access * members[pieces._ends] * ~pieces.in_sheet[:, None]  # a sheet has no mouth
    if positions is not None and access > 0:
        paths = with_access(pieces._geometry, pieces.lengths, added)
    assert pieces.radii is not None
    result = net._with(
        edges=nodes.ids[into[pieces._ends[kept]]],
        lengths=(pieces.lengths + added.sum(axis=1))[kept],
        positions=positions,
        radii=pieces.radii[kept],
        _widths=pieces._sheet_widths[kept],
        paths=paths and paths.take(kept),
        volumes=volumes,
        labels=pooled_labels(pieces, into, size, spelled("with_reservoir()", "--reservoir")),
        node_ids=nodes,
        edge_ids=surviving_ids(net, parents[kept], reason, "a reservoir"),
    )
    return result, nodes.ids[reservoir].item()


def _centre(net: Network, members: Bools, region: Region | None) -> Floats:
    """The mean of the nodes, or the node nearest to it if the mean lies outside the region."""
    points = net._coordinates[members]
    mean = points.mean(axis=0)
    if region is None or contains(net, region, mean[None])[0]:
        return mean
    return points[np.linalg.norm(points - mean, axis=1).argmin()]
