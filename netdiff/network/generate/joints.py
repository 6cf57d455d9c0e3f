"""Where a tip can fuse with another tube, and the history of such joints."""

import heapq
import math
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints, require_memory
from netdiff.network.core import Network
from netdiff.network.crossings import Places, far_apart
from netdiff.network.edits import divided
from netdiff.network.rewiring import JOINED, NO_HOST
from netdiff.network.topology import representatives

SHORTEST_PIECE = 0.05  # of the reach; a site that would leave less moves to the node next to it
BYTES_PER_PAIR = 400  # of a node and a straight segment near it
SETTLING = 20  # mean cycles of fission and fusion that pass before time 0


def with_sites(net: Network, nodes: Ints, reach: float) -> tuple[Network, list[list[int]]]:
    """The network with a node at each site of fusion, and the sites of each of the `nodes`.

    Each connected stretch of tube within reach of a node has one site, at its nearest point. The
    stretch that the node itself lies on has none.
    """
    paths = net._geometry
    owners = np.arange(net.n_edges).repeat(paths.counts)
    rows = np.flatnonzero((np.diff(owners) == 0) & ~net.in_sheet[owners[1:]])  # straight segments
    steps = paths.points[rows + 1] - paths.points[rows]
    radii = reach + np.linalg.norm(steps, axis=1) / 2
    near = partial(KDTree(net._coordinates[nodes]).query_ball_point, paths.points[rows] + steps / 2)
    counts = near(radii, return_length=True)
    what, remedy = (
        f"the search within a reach of {reach:g}",
        "give it in the network's unit of length",
    )
    require_memory(BYTES_PER_PAIR * counts.sum(), what, remedy)
    who = np.array([k for each in near(radii) for k in each], dtype=np.int64)
    rows, steps = rows.repeat(counts), steps.repeat(counts, axis=0)
    offsets = net._coordinates[nodes[who]] - paths.points[rows]
    shares = ((offsets * steps).sum(axis=1) / (steps**2).sum(axis=1).clip(1e-300)).clip(0, 1)
    gaps = np.linalg.norm(offsets - shares[:, None] * steps, axis=1)

    # Two segments are in one stretch if they share a corner that is within reach.
    corners = net.n_nodes + np.arange(len(owners))
    corners[paths.end_rows] = net._ends
    to_corners = np.linalg.norm([offsets, offsets - steps], axis=2)
    end, pair = np.nonzero(to_corners <= reach)
    corner = corners[rows[pair] + end]
    _, first, same = np.unique(who[pair] + 1j * corner, return_index=True, return_inverse=True)
    stretch = representatives(len(who), np.column_stack([pair, pair[first[same]]]))
    others = (gaps <= reach) & ~np.isin(stretch, stretch[pair[corner == nodes[who[pair]]]])
    order = np.flatnonzero(others)[np.argsort(gaps[others], kind="stable")]
    nearest = order[np.unique(stretch[order], return_index=True)[1]]

    who, rows, shares = who[nearest], rows[nearest], shares[nearest]
    # 2 * edge + fraction puts every edge on one axis, with a gap before the next.
    wanted = 2 * owners[rows] + paths.fractions[rows] + shares * np.diff(paths.fractions)[rows]
    marks = np.unique(wanted)
    edges = (marks // 2).astype(np.int64)
    margins = np.full(len(marks), SHORTEST_PIECE * reach)
    places = Places(edges, marks % 2 * net.lengths[edges], margins)
    places = places.where(kept := far_apart(net, places))
    split = divided(net, places.edges, places.distances, retire=True).net
    marks = np.append(np.arange(2 * net.n_edges), marks[kept])
    at_marks = np.append(net._ends, np.arange(net.n_nodes, split.n_nodes))
    hosts = at_marks[KDTree(marks[:, None]).query(wanted[:, None])[1]]
    sites: list[list[int]] = [[] for _ in nodes]
    for k, host in sorted(set(zip(who.tolist(), hosts.tolist(), strict=True))):
        sites[k] += [host] * int(host != nodes[k])
    return split, sites


def draw_joints(
    rng: np.random.Generator,
    net: Network,
    nodes: Ints,
    sites: list[list[int]],
    fission: float,
    fusion: float,
    duration: float,
) -> tuple[Floats, Ints, Ints, Ints]:
    """The time, node, loose end and host of every change, as `Rewirings` takes them.

    The `nodes` are tips, and junctions that lose one tube at a time. A free end fuses at one of its
    node's `sites` or, if it came off a junction, goes back. A tip is not free while another end has
    fused with it. Each node waits for its own next event (Gibson and Bruck, 2000).
    """
    is_tip: Bools = net.degrees[nodes] == 1
    ends = np.split(np.argsort(net._ends.ravel(), kind="stable"), np.cumsum(net.degrees))
    tips = {int(nodes[k]): int(k) for k in np.flatnonzero(is_tip)}
    count = len(nodes)
    loose, hosts, guests, is_free = [JOINED] * count, [NO_HOST] * count, [0] * count, is_tip.copy()
    due, agenda = [math.inf] * count, list[tuple[float, int]]()

    def schedule(k: int, now: float) -> None:
        can_fuse = not is_tip[k] or (sites[k] and not guests[k])
        rate = (fusion if can_fuse else 0) if is_free[k] else fission
        due[k] = now + rng.standard_exponential() / rate if rate else math.inf
        heapq.heappush(agenda, (due[k], k))

    def change(k: int, now: float) -> None:
        host, own = hosts[k], ends[nodes[k]]
        if is_free[k]:
            choices = sites[k] if is_tip[k] else [*sites[k], NO_HOST]
            host = hosts[k] = choices[int(rng.random() * len(choices))]
            loose[k] = own[0] if is_tip[k] else JOINED if host == NO_HOST else loose[k]
        elif host == NO_HOST:
            loose[k] = own[int(rng.random() * len(own))]
        else:
            hosts[k], loose[k] = NO_HOST, JOINED if is_tip[k] else loose[k]
        is_free[k] = not is_free[k]
        schedule(k, now)
        if host in tips:
            guests[tips[host]] += -1 if is_free[k] else 1
            schedule(tips[host], now)

    def run(until: float) -> list[tuple[float, int, int, int]]:
        changes = [(0.0, k, loose[k], hosts[k]) for k in range(count)]
        agenda.clear()
        for k in range(count):
            schedule(k, 0.0)
        while agenda and agenda[0][0] < until:
            now, k = heapq.heappop(agenda)
            if now == due[k]:  # else it has been scheduled anew
                change(k, now)
                changes.append((now, k, loose[k], hosts[k]))
        return changes

    run(SETTLING * (1 / fission + 1 / fusion) if fission * fusion else math.inf)
    times, *rest = map(np.array, zip(*run(duration), strict=True))
    return times, rest[0], rest[1], rest[2]
