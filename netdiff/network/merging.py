"""Removing short edges, with as little change as possible to lengths, volumes and connections."""

import heapq
from collections import defaultdict

import numpy as np

from netdiff._checks import Bools, Floats, Ints, positive
from netdiff._spelling import option, spelled
from netdiff._warnings import warn
from netdiff.network.core import Network
from netdiff.network.edits import chained, landmarks, pooled_labels, reservoirs, subnetwork
from netdiff.network.paths import Paths
from netdiff.network.sheets.rules import refuse_sheets
from netdiff.network.topology import find_chains, representatives

ABRUPT = 10  # a cross-section this many times its neighbours' is a bulb, and the reverse a neck
BULB_SHARE = 0.01  # of the volume of its tubes; a smaller bulb is not worth a reservoir
NOTICEABLE = 0.05  # a share of the length or the volume whose change gets a warning


def merge_short_edges(net: Network, length: float) -> Network:
    """Join short edges along their tubes, then contract the tubes that are short as a whole."""
    length = positive("length", length, zero=True)
    refuse_sheets(net, "merge_short_edges would merge their lattices", "merge before adding them")
    if not np.any(net.lengths < length):
        return net
    edit = spelled(f"merge_short_edges({length:g})", f"--merge-short-edges {length:g}")
    reason = f"was merged away by {edit}; use a neighbour that remains"
    tubes, tube_of = _joined(net, length, reason)
    short = _effective_lengths(tubes) < length
    hub, reach = _hubs(tubes, short, length)
    contracted = short & (hub[tubes._ends[:, 0]] == hub[tubes._ends[:, 1]])
    if contracted.all():
        raise ValueError(
            f"{option('length', length, flag='--merge-short-edges')} would merge every edge; the "
            f"longest is {net.lengths.max():g}"
        )

    # Nodes that only short edges held apart have become one. It stands where its hub stood.
    has_long = np.bincount(tube_of, net.lengths >= length) > 0
    merged = (net.lengths < length) & (has_long | contracted)[tube_of]
    name = _preferred(net, representatives(net.n_nodes, net._ends[merged]))
    hubs = np.flatnonzero(
        (hub == np.arange(net.n_nodes)) & ((tubes.degrees > 0) | (net.degrees == 0))
    )
    hubs = hubs[np.argsort(name[hubs])]
    into = np.searchsorted(name[hubs], name).clip(max=len(hubs) - 1)

    kept = np.flatnonzero(~contracted)
    lengths, paths = _reaching(tubes, kept, hub, reach)
    volumes = _bulbs(tubes, contracted, hub) + (0 if net.volumes is None else net.volumes)
    result = subnetwork(
        tubes,
        name[hubs],
        kept,
        reason,
        name[tubes._ends[kept]],
        lengths=lengths,
        paths=paths,
        positions=None if net.positions is None else net.positions[hubs],
        volumes=np.bincount(into, volumes) if net.volumes is not None or volumes.any() else None,
        labels=pooled_labels(net, into, len(hubs), edit),
    )
    if net._curves is None and _is_straight(result):
        result = result._with(paths=None)
    share = tubes.lengths @ contracted / net.total_length
    change = _volume(result) / _volume(net) - 1
    if max(share, abs(change)) > NOTICEABLE:
        warn(
            f"merging the edges below {length:g} contracted {share:.0%} of the network's length "
            f"and changed its volume by {change:+.0%}, so search times will change; choose a "
            "smaller length"
        )
    return result


def _joined(net: Network, length: float, reason: str) -> tuple[Network, Ints]:
    """The network with short edges joined along each tube, and which new edge each edge is in.

    All nodes stay, some without edges. A long edge leads its chain, so it keeps id and direction.
    """
    order = np.argsort(net.lengths < length, kind="stable")
    nodes = np.arange(net.n_nodes)
    ordered = subnetwork(net, nodes, order, reason)
    chains = find_chains(ordered._ends, ordered.lengths, ~_needless(net, length), [])
    counts, members, leaders = np.diff(chains.offsets), order[chains.members], order[chains.leaders]
    all_short = (counts > 1) & (net.lengths[leaders] < length)
    tubes = chained(ordered, nodes, chains, all_short, reason)
    if net.radii is not None:  # which keep the volume
        widening = (net.radii[members] / net.radii[leaders].repeat(counts)) ** 2
        lengths, firsts = net.lengths[members], chains.offsets[:-1]
        mean = np.add.reduceat(lengths * widening, firsts) / np.add.reduceat(lengths, firsts)
        tubes = tubes._with(radii=net.radii[leaders] * np.sqrt(mean))
    back, tube_of = np.argsort(leaders), np.empty(net.n_edges, dtype=np.int64)
    tube_of[members] = np.argsort(back).repeat(counts)
    return subnetwork(tubes, nodes, back, reason), tube_of


def _needless(net: Network, length: float) -> Bools:
    """The degree-2 nodes to remove, so that no short edge is left within a long tube."""
    narrowest = np.full(net.n_nodes, np.inf)
    np.minimum.at(narrowest, net._ends, net._areas[:, None])
    stops = landmarks(net) | (_widest(net, net._ends) > ABRUPT * narrowest)
    chains = find_chains(net._ends, net.lengths, stops, [])
    lengths = net.lengths[chains.members]
    entry = net._ends[chains.members, chains.backwards.astype(np.int64)]  # the node before each row
    opens = np.zeros(net.n_edges + 1, dtype=bool)
    opens[chains.offsets] = True

    short = np.concatenate([[False], lengths < length, [False]])
    first = np.flatnonzero(short[1:-1] & (opens[:-1] | ~short[:-2]))
    beyond = 1 + np.flatnonzero(short[1:-1] & (opens[1:] | ~short[2:]))
    needless = np.zeros(net.n_nodes, dtype=bool)
    for low, high in zip(first, beyond, strict=True):  # each run of short edges
        needless[entry[low + 1 : high]] = True
        pieces = _ends_of_pieces(lengths[low:high], length)
        if pieces:
            needless[entry[low:high][pieces[:-1]]] = False  # the last one takes the rest
        elif not opens[high] and (opens[low] or entry[high] > entry[low]):
            needless[entry[high]] = True
        elif not opens[low]:
            needless[entry[low]] = True
    return needless


def _ends_of_pieces(lengths: Floats, least: float) -> list[int]:
    """Group a row of edges into pieces of at least `least`; give the index after each piece."""
    ends, total = [], 0.0
    for count, each in enumerate(lengths.tolist(), 1):
        if (total := total + each) >= least:
            ends.append(count)
            total = 0.0
    return ends


def _widest(net: Network, ends: Ints, edges: Bools | slice = slice(None)) -> Floats:
    """The largest cross-section among the given edges at each node."""
    widest = np.zeros(net.n_nodes)
    np.maximum.at(widest, ends[edges], net._areas[edges, None])
    return widest


def _effective_lengths(net: Network) -> Floats:
    """The edge lengths. A narrow neck counts as the wide tube that has the same resistance."""
    narrowing = _widest(net, net._ends)[net._ends].min(axis=1) / net._areas
    return net.lengths * np.where(narrowing > ABRUPT, narrowing, 1.0)


def _hubs(net: Network, short: Bools, length: float) -> tuple[Ints, Floats]:
    """The node that each one merges into, and how far it is from there: always below `length`.

    Reservoirs claim their surroundings first, then labelled nodes, then the largest junctions.
    """
    neighbours = defaultdict(list)
    steps = _effective_lengths(net)[short].tolist()
    for (tail, head), step in zip(net._ends[short].tolist(), steps, strict=True):
        neighbours[tail].append((step, head))
        neighbours[head].append((step, tail))
    hub, reach, claimed = np.arange(net.n_nodes), np.zeros(net.n_nodes), set()
    ranked = np.lexsort((-net.degrees, ~landmarks(net), ~reservoirs(net)))
    for centre in ranked[np.isin(ranked, net._ends[short])].tolist():
        queue = [(0.0, centre)]
        while queue:
            distance, node = heapq.heappop(queue)
            if distance < length and node not in claimed:
                claimed.add(node)
                hub[node], reach[node] = centre, distance
                for step, far in neighbours[node]:
                    heapq.heappush(queue, (distance + step, far))
    return hub, reach


def _preferred(net: Network, group: Ints) -> Ints:
    """For each node, the member of its group whose id the merged node takes."""
    ranked = np.lexsort((~landmarks(net), ~reservoirs(net)))
    _, best, inverse = np.unique(group[ranked], return_index=True, return_inverse=True)
    return ranked[best][inverse][np.argsort(ranked)]


def _reaching(net: Network, kept: Ints, hub: Ints, reach: Floats) -> tuple[Floats, Paths | None]:
    """The lengths and paths of the `kept` edges, with their ends moved to the hubs.

    If an end segment would be drawn longer than it is, the edge is lengthened to match, but by no
    more than the distance to the hub.
    """
    lengths, ends = net.lengths[kept], net._ends[kept]
    if net.positions is None:
        return lengths, None
    old = net._geometry.take(kept)
    stay = (hub[ends] == ends) | reservoirs(net)[hub[ends]]
    points = old.points.copy()
    points[old.end_rows[~stay]] = net.positions[hub[ends][~stay]]
    new = old._replace(points=points)

    limit = np.zeros(len(points))  # like the steps, for the segment that ends in each row
    np.add.at(limit, old.end_rows + np.array([1, 0]), reach[ends])
    along = old.fractions * lengths.repeat(old.counts)
    spans = np.diff(along, prepend=0.0).clip(0)
    growth = (new.steps() - np.maximum(spans, old.steps())).clip(0, limit)
    grown = np.cumsum(growth)
    grown -= grown[old.offsets[:-1]].repeat(old.counts)
    lengths = lengths + grown[old.offsets[1:] - 1]
    return lengths, new._replace(fractions=(along + grown) / lengths.repeat(old.counts))


def _bulbs(net: Network, contracted: Bools, hub: Ints) -> Floats:
    """At each hub, the volume of the contracted edges that are far wider than its tubes."""
    if net.radii is None:
        return np.zeros(net.n_nodes)
    ends, volumes = hub[net._ends], np.pi * net.radii**2 * net.lengths
    widest = _widest(net, ends, ~contracted)[ends[:, 0]]
    bulb = contracted & (widest > 0) & (net._areas > ABRUPT * widest)
    held = np.bincount(ends[:, 0], volumes * bulb, net.n_nodes)
    around = np.bincount(ends.ravel(), (volumes * ~contracted).repeat(2), net.n_nodes)
    return np.where(held > BULB_SHARE * around, held, 0.0)


def _is_straight(net: Network) -> bool:
    """Whether the network has paths, and all of them are just the chords."""
    if net._curves is None or net.positions is None:
        return False
    return np.array_equal(net._curves.points, net.positions[net._ends.ravel()])


def _volume(net: Network) -> float:
    if net.radii is None:
        return net.total_length
    stored = 0.0 if net.volumes is None else net.volumes.sum()
    return float(np.pi * net.radii**2 @ net.lengths + stored)
