"""Edits that drop, join and divide edges. Every edge that remains keeps its direction."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, number, show
from netdiff._spelling import python, spelled
from netdiff._warnings import warn
from netdiff.network.core import Network
from netdiff.network.ids import Id, IdIndex
from netdiff.network.labelled import select
from netdiff.network.paths import Paths, offsets_of, padded
from netdiff.network.topology import Chains, find_chains


def subnetwork(
    net: Network, nodes: Ints, edges: Ints, reason: str, ends: Ints | None = None, **changes: Any
) -> Network:
    """The given nodes and edges, perhaps with new `ends` and other arguments of Network.

    `reason` completes the error for an id that is gone: "node 7 <reason>".
    """

    def rows(values: Any, chosen: Ints) -> Any:
        return None if values is None else values[chosen]

    carried = {
        "lengths": net.lengths[edges],
        "radii": rows(net.radii, edges),
        "_widths": rows(net._widths, edges),
        "paths": net._curves and net._curves.take(edges),
        "edge_ids": net._edges.subset(edges, reason),
        "positions": rows(net.positions, nodes),
        "volumes": rows(net.volumes, nodes),
        "labels": rows(net.labels, nodes),
        "node_ids": net._nodes.subset(nodes, reason),
        "units": net.units,
        "y_down": net.y_down,
    }
    return Network(net.node_ids[net._ends[edges] if ends is None else ends], **carried | changes)


def largest_component(net: Network) -> Network:
    of_edge = net._component[net._ends[:, 0]]
    sizes = net.lengths * net._areas if net.in_sheet.any() else net.lengths
    largest = np.bincount(of_edge, sizes).argmax()
    edit = spelled("largest_component()", "--largest-component")
    return subnetwork(
        net,
        np.flatnonzero(net._component == largest),
        np.flatnonzero(of_edge == largest),
        f"was dropped with a smaller component by {edit}; use the whole network, or an id from the "
        "largest component",
    )


def require_radii(net: Network, what: str) -> Floats:
    if net.radii is None:
        raise ValueError(
            f"{what} can only be compared with tubes that have radii; give them one first, such as "
            + spelled("net.replace(radii=0.05)", "--radius 0.05")
        )
    return net.radii


def reservoirs(net: Network) -> Bools:
    """Whether each node has a volume."""
    return np.zeros(net.n_nodes, dtype=bool) if net.volumes is None else net.volumes > 0


def landmarks(net: Network) -> Bools:
    """The nodes that edits keep: those with a volume or a label, or that a path stops short of."""
    marked = reservoirs(net)
    if net.labels is not None:
        marked |= net.labels != ""
    if net._curves is not None and net.positions is not None:
        marked[net._ends[~net._curves.meet(net.positions, net._ends)]] = True
    return marked


def pooled_labels(net: Network, into: Ints, size: int, edit: str) -> Any:
    """The labels of `size` nodes after node i has merged into `into[i]`. The commonest wins."""
    if net.labels is None:
        return None
    names, codes = np.unique(net.labels, return_inverse=True)
    labelled = net.labels != ""
    pairs, counts = np.unique(into[labelled] * names.size + codes[labelled], return_counts=True)
    node, name = np.divmod(pairs[np.argsort(-counts, kind="stable")], names.size)
    stay = np.unique(node, return_index=True)[1]
    labels = np.zeros(size, dtype=net.labels.dtype)
    labels[node[stay]] = names[name[stay]]
    if (lost := np.unique(names[np.delete(name, stay)])).size:
        warn(
            f"{edit} merged nodes with different labels into one, which keeps the commonest; the "
            f"labels lost there are {show(lost)}"
        )
    return labels


def renewed(index: IdIndex, chosen: Bools, reason: str) -> IdIndex:
    """The same index with new ids in the `chosen` places. The old ones are retired."""
    if not chosen.any():
        return index
    kept = index.subset(np.flatnonzero(~chosen), reason).with_new_ids(int(chosen.sum()))
    return kept.placed(np.argsort(chosen, kind="stable"))


def surviving_ids(net: Network, parents: Ints, reason: str, by: str) -> IdIndex:
    """An edge that is left in one piece keeps its id. Several pieces get new ones."""
    counts = np.bincount(parents, minlength=net.n_edges)
    left = np.flatnonzero(counts)
    index = net._edges.subset(left, reason).subset(
        np.flatnonzero(counts[left] == 1),
        f"was cut into pieces by {by}, and they have new ids"
        + spelled("; see edge_ids and edges", ""),
    )
    several = counts[parents] > 1
    return index.with_new_ids(int(several.sum())).placed(np.lexsort((parents, several)))


def simplified(net: Network, keep: Any, keep_edges: Any) -> Network:
    kept = landmarks(net) | (net.degrees == 0)
    kept[select(net._nodes, "keep", keep)] = True
    kept[net._ends[select(net._edges, "keep_edges", keep_edges)]] = True
    chains = find_chains(net._ends, net.lengths, kept, [net._areas, net._sheet_widths])
    kept[chains.ends] = True
    reason = python(
        "was joined into a longer edge by simplified(); name the nodes that you need in keep=, "
        "and the edges in keep_edges="
    )
    renew = (np.diff(chains.offsets) > 1) & (keep_edges is not None)
    return chained(net, np.flatnonzero(kept), chains, renew, reason)


def chained(net: Network, nodes: Ints, chains: Chains, renew: Bools, reason: str) -> Network:
    """One edge for each chain. It has the id of its leader, or a new one if marked in `renew`."""
    ids = renewed(net._edges.subset(chains.leaders, reason), renew, reason)
    changes = {"lengths": chains.lengths, "paths": _joined_paths(net, chains), "edge_ids": ids}
    return subnetwork(net, nodes, chains.leaders, reason, chains.ends, **changes)


def _joined_paths(net: Network, chains: Chains) -> Paths | None:
    """One path for each chain."""
    if net.positions is None:
        return None
    pieces = net._geometry.take(chains.members, chains.backwards)
    chain = np.repeat(np.arange(len(chains.lengths)), np.diff(chains.offsets))
    row = np.repeat(np.arange(net.n_edges), pieces.counts)
    along = chains.before[row] + pieces.fractions * net.lengths[chains.members[row]]
    fractions = np.minimum(along / chains.lengths[chain[row]], 1.0)
    wanted = np.ones(len(row), dtype=bool)  # all but the second copy of each joint
    wanted[np.delete(pieces.offsets[:-1], chains.offsets[:-1])] = False
    offsets = offsets_of(np.bincount(chain[row[wanted]]))
    return Paths(pieces.points[wanted], offsets, fractions[wanted])


class Division(NamedTuple):
    """A network with new nodes on its edges. The old nodes keep their indices.

    A per-edge array of the old network becomes `values[parents]`.
    """

    net: Network
    parents: Ints  # the old edge that each edge is a piece of; both run the same way
    before: Floats  # how far along it the piece begins


def divided(net: Network, edges: Ints, distances: Floats, *, retire: bool) -> Division:
    """Put nodes inside edges, at places that are in order of edge and then of distance.

    The first piece of an edge keeps its index. It keeps the id too, unless `retire` is true.
    """
    count = len(edges)
    parents = np.append(np.arange(net.n_edges), edges)
    before, end = np.append(np.zeros(net.n_edges), distances), net.lengths[parents]
    if count == 0:
        return Division(net, parents, before)
    new_nodes = net.n_nodes + np.arange(count)
    ends = np.vstack([net._ends, np.column_stack([new_nodes, net._ends[edges, 1]])])
    behind = np.where(np.diff(edges, prepend=-1) > 0, edges, net.n_edges + np.arange(count) - 1)
    ends[behind, 1], end[behind] = new_nodes, distances

    positions = paths = None
    if net.positions is not None:
        places = net._geometry.locate(edges, distances / net.lengths[edges])
        positions = np.vstack([net.positions, places])
    if net._curves is not None:
        paths = net._curves.sections(parents, *np.array([before, end]) / net.lengths[parents])
    nodes, ids = net._nodes.with_new_ids(count), net._edges
    if retire:
        reason = python("was cut into pieces, which have new ids; choose them with edges_in()")
        ids = renewed(ids, np.bincount(edges, minlength=net.n_edges) > 0, reason)
    pieces = net._with(
        edges=nodes.ids[ends],
        lengths=end - before,
        positions=positions,
        radii=None if net.radii is None else net.radii[parents],
        _widths=net._sheet_widths[parents],
        paths=paths,
        volumes=padded(net.volumes, nodes.ids.size),
        labels=padded(net.labels, nodes.ids.size),
        node_ids=nodes,
        edge_ids=ids.with_new_ids(count),
    )
    return Division(pieces, parents, before)


def split_edge(net: Network, edge_id: Id, distance: float) -> tuple[Network, Id]:
    edge = net._edges.find_one(edge_id, "edge")
    distance, length = number("distance", distance), net.lengths[edge]
    if not 0 < distance < length:
        tail, head = map(show, net.edges[edge])
        raise ValueError(
            f"distance must lie inside edge {show(edge_id)}, between 0 (node {tail}) and "
            f"{length:g} (node {head}), got {show(distance)}"
        )
    split = divided(net, np.array([edge]), np.array([distance]), retire=False).net
    return split, split.node_ids[-1].item()
