"""Conversion to and from networkx."""

import numbers
from typing import Any

import networkx as nx
import numpy as np

from netdiff._checks import show
from netdiff.network.core import Network


def to_networkx(net: Network) -> nx.MultiGraph:
    graph = nx.MultiGraph(**({"units": net.units} if net.units else {}))
    node_ids = net.node_ids.tolist()
    graph.add_nodes_from(node_ids)
    if net.positions is not None:
        places = map(tuple, net.positions.tolist())
        nx.set_node_attributes(graph, dict(zip(node_ids, places, strict=True)), "pos")
    # A MultiGraph forgets the order of edges and of their ends, which at_point and rates rely on.
    columns = {
        "id": net.edge_ids.tolist(),
        "order": range(net.n_edges),
        "first_node": net.edges[:, 0].tolist(),
        "length": net.lengths.tolist(),
        "radius": None if net.radii is None else net.radii.tolist(),
        "path": net.paths,
    }
    for edge, (tail, head) in enumerate(net.edges.tolist()):
        data = {name: column[edge] for name, column in columns.items() if column is not None}
        graph.add_edge(tail, head, key=data["id"], **data)
    return graph


def from_networkx(graph: nx.Graph, length: str, position: str) -> Network:
    if not isinstance(graph, nx.Graph):
        raise ValueError(f"graph must be a networkx graph, got {show(graph)}")
    rows = [
        (head, tail, data) if data.get("first_node") == head else (tail, head, data)
        for tail, head, data in graph.edges(data=True)
    ]
    if not rows:
        raise ValueError("the graph has no edges; a network needs at least one")
    if graph.is_directed():
        _refuse_two_way_edges(graph)
    if all(isinstance(data.get("order"), int) for _, _, data in rows):
        rows.sort(key=lambda row: row[2]["order"])
    edges = [((tail, head), data) for tail, head, data in rows]

    positions = _column(list(graph.nodes(data=True)), position, "node")
    lengths = _column(edges, length, "edge")
    if lengths is None and (positions is None or length != "length"):
        found = sorted({str(name) for _, data in edges for name in data})
        raise ValueError(
            f"the edges have no attribute {length!r} (they have {found}); name the attribute with "
            "length=, or that of the nodes' coordinates with position="
        )
    paths = [data.get("path") for _, data in edges]
    edge_ids = [data.get("id") for _, data in edges]
    return Network(
        [(_name(tail), _name(head)) for (tail, head), _ in edges],
        lengths,
        positions=positions,
        radii=_column(edges, "radius", "edge"),
        paths=paths if positions is not None and any(p is not None for p in paths) else None,
        node_ids=[_name(node) for node in graph],
        edge_ids=edge_ids if len(set(edge_ids) - {None}) == len(edges) else None,
        units=graph.graph.get("units"),
    )


def _refuse_two_way_edges(graph: nx.DiGraph) -> None:
    for tail, head in graph.edges():
        if tail != head and graph.has_edge(head, tail):
            raise ValueError(
                f"the graph is directed and joins {show(tail)} and {show(head)} both ways, which "
                "may be one tube or two; pass graph.to_undirected(), or a MultiGraph"
            )


def _name(node: Any) -> Any:
    return node if isinstance(node, str | numbers.Integral | np.str_) else str(node)


def _column(items: list[tuple[Any, dict[str, Any]]], name: str, kind: str) -> list[Any] | None:
    """An attribute that all the items have, or None if none has it."""
    lacking = [key for key, data in items if data.get(name) is None]
    if len(lacking) == len(items):
        return None
    if lacking:
        raise ValueError(f"{kind} {show(lacking[0])} has no {name!r}; give it to all or to none")
    return [data[name] for _, data in items]
