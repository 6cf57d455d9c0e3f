"""Warnings that a file or a graph may be read in another way than its author meant."""

import re
from collections.abc import Iterable

import numpy as np

from netdiff._checks import Floats, Ints, show
from netdiff._warnings import warn
from netdiff.network.access import mouths, restore_access
from netdiff.network.core import Network
from netdiff.network.edits import reservoirs
from netdiff.network.ids import IdArray
from netdiff.network.paths import Paths, ranges
from netdiff.network.sheets.rules import refuse_sheets

_TWINS = 0.2  # this share of duplicate edges does not arise by chance, even on a grid of pixels
_TOUCH = 1e-3  # of the usual step along a path
_NEIGHBOURS = 8


def likely_lengths(names: Iterable[str]) -> list[str]:
    """The columns or attributes that may hold lengths under another name."""
    return [name for name in names if re.search("len|dist|weight", name, re.IGNORECASE)]


def warn_if_doubled(
    source: object, ends: Ints, lengths: Floats, node_ids: IdArray, *, directed: bool
) -> None:
    """Warn of tubes that seem to be listed twice: from both ends, or in a repeated row."""
    links = np.flatnonzero((ends[:, 0] != ends[:, 1]) & (lengths > 0))
    pair = ends[links].min(axis=1) * len(node_ids) + ends[links].max(axis=1)
    forwards = ends[links, 0] < ends[links, 1]
    two_way = np.isin(pair, np.intersect1d(pair[forwards], pair[~forwards]))
    order = np.lexsort((lengths[links], pair))
    ordered = lengths[links[order]]
    twins = order[1:][(np.diff(pair[order]) == 0) & (np.diff(ordered) <= 1e-6 * ordered[1:])]
    if two_way.any() and (directed or (two_way.all() and len(np.unique(pair)) > 1)):
        doubled = np.flatnonzero(two_way & forwards)
    elif len(np.unique(pair[twins])) > 1 and 2 * len(twins) >= _TWINS * len(links):
        doubled = twins
    else:
        return
    how = "in both directions" if two_way[doubled].all() else "twice, with the same length"
    tail, head = map(show, node_ids[ends[links[doubled.min()]]])
    warn(
        f"{source} lists {len(doubled)} of its tubes {how}, starting with that from node {tail} to "
        f"{head}. That makes two parallel tubes of each; if one is meant, list it once"
    )


def check_what_is_lost(net: Network, form: str) -> None:
    """Refuse sheets, and warn of the ends of tubes at a reservoir. Only a .nc file keeps these."""
    refuse_sheets(net, f"{form} cannot tell their lattices from tubes", "write a .nc file")
    if (paths := net._curves) is None or net.positions is None:
        return
    loose = net._ends[~paths.meet(net.positions, net._ends) & ~reservoirs(net)[net._ends]]
    if loose.size:
        warn(
            f"tubes end at a rim around node {show(net.node_ids[loose[0]])}, which has no volume. "
            f"Read back from {form}, they keep their lengths but are drawn on to the node; write "
            "a .nc file to keep the drawing"
        )
    if net.volumes is not None:
        moved = np.abs(restore_access(paths, net.lengths).fractions - paths.fractions) > 1e-3
        lost = mouths(paths).any(axis=1) & np.logical_or.reduceat(moved, paths.offsets[:-1])
        if lost.any():
            warn(
                f"{form} cannot say how much of edge {show(net.edge_ids[lost][0])} is the access "
                "length of a reservoir. Read back, the edge keeps its length, but a region would "
                "cut it elsewhere; write a .nc file to keep the access length"
            )


def warn_if_touching(source: object, paths: Paths, ends: Ints) -> None:
    """Warn if a point of one path lies on another path, away from any node that they share."""
    from scipy.spatial import KDTree

    points, edge = paths.points, np.repeat(np.arange(len(ends)), paths.counts)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    starts = np.flatnonzero((edge[:-1] == edge[1:]) & (steps > 0))
    if len(ends) < 2 or not (starts.size and steps.max() < 1e150):
        return
    tolerance = _TOUCH * np.median(steps[starts])

    # Points are sought near places along each segment, about one mean step apart.
    counts = np.ceil(steps[starts] / steps[starts].mean()).astype(np.int64)
    start = np.repeat(starts, counts)
    share = (ranges(np.zeros_like(counts), counts) + 0.5) / np.repeat(counts, counts)
    probes = points[start] + share[:, None] * (points[start + 1] - points[start])
    distinct = np.unique(points, axis=0, return_index=True)[1]
    reach = steps[starts].mean() / 2 + tolerance
    _, found = KDTree(points[distinct]).query(probes, _NEIGHBOURS, distance_upper_bound=reach)
    probe, rank = np.nonzero(found < len(distinct))
    start, near = start[probe], distinct[found[probe, rank]]

    span, offset = points[start + 1] - points[start], points[near] - points[start]
    along = np.clip((offset * span).sum(axis=1) / steps[start] ** 2, 0, 1)
    touches = np.linalg.norm(offset - along[:, None] * span, axis=1) <= tolerance
    for side, row in enumerate(paths.end_rows.T):
        gap = np.linalg.norm(points[near] - points[row[edge[start]]], axis=1)
        shared = (ends[edge[near]] == ends[edge[start], side, None]).any(axis=1)
        touches &= ~((gap == 0) | (shared & (gap <= 2 * tolerance)))
    places = np.unique(near[touches & (edge[near] != edge[start])])
    if places.size:
        warn(
            f"{source}: lines touch or overlap without sharing a point, first at "
            f"{show(points[places[0]])} (places in all: {places.size}). They stay separate tubes; "
            "to join them, give both lines the same points there"
        )
