"""From a network to the lines of a .net file."""

from collections.abc import Iterator, Sequence
from urllib.parse import quote

import numpy as np

from netdiff.formats._versions import version_of
from netdiff.network.core import Network
from netdiff.network.ids import IdArray


def encode(net: Network) -> bytes:
    """The content of the file."""
    return "".join(f"{line}\n" for line in _lines(net)).encode()


def _lines(net: Network) -> Iterator[str]:
    positions = np.empty((net.n_nodes, 0)) if net.positions is None else net.positions
    paths = net.paths or []
    volumes = np.zeros(net.n_nodes) if net.volumes is None else net.volumes
    stamp = {
        "format_version": version_of(net),
        "nodes": net.n_nodes,
        "edges": net.n_edges,
        "paths": len(paths),
        "volumes": np.count_nonzero(volumes) or None,
        "dimension": positions.shape[1],
        "node_ids": "text" if net.node_ids.dtype.kind == "U" else None,
        "edge_ids": "text" if net.edge_ids.dtype.kind == "U" else None,
        "labels": None if net.labels is None else "text",
        "units": net.units and quote(net.units),
    }
    yield "# netdiff " + " ".join(f"{name}={x}" for name, x in stamp.items() if x is not None)
    nodes, edges = _escaped(net.node_ids), _escaped(net.edge_ids)
    labels = [""] * net.n_nodes if net.labels is None else map(quote, net.labels.tolist())
    yield "# NODE: id, coordinates" + ", label" * (net.labels is not None)
    for node, position, label in zip(nodes, positions.tolist(), labels, strict=True):
        yield _line("NODE", node, *position, label).rstrip()
    sizes = np.column_stack([net.lengths] if net.radii is None else [net.lengths, net.radii])
    yield "# EDGE: id, first node, second node, length" + ", radius" * (net.radii is not None)
    for edge, (tail, head), size in zip(edges, net._ends.tolist(), sizes.tolist(), strict=True):
        yield _line("EDGE", edge, nodes[tail], nodes[head], *size)
    for edge, points in zip(edges, paths, strict=False):
        yield _line("EDGEPATH", edge, len(points), *points.T.ravel().tolist())
    for row in np.flatnonzero(volumes).tolist():
        yield _line("VOLUME", nodes[row], volumes[row].item())
    yield "# end"


def _line(*fields: object) -> str:
    return " ".join(map(str, fields))


def _escaped(ids: IdArray) -> Sequence[object]:
    """Ids as single fields: blanks and punctuation as in a URL, and the empty id as two quotes."""
    if ids.dtype.kind != "U":
        return ids.tolist()
    return [quote(name) or '""' for name in ids.tolist()]
