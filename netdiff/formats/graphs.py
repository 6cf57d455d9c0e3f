"""Conversion to and from networkx. A graph is checked and completed as a file is."""

import numbers
import re
import sys
from typing import Any

import networkx as nx
import numpy as np
from networkx.readwrite import graphml

from netdiff._checks import Floats, Ints, floats, show
from netdiff._spelling import python
from netdiff._warnings import warn
from netdiff.formats._build import Raw, Strings, build, drawn_lengths
from netdiff.formats._doubts import check_what_is_lost, likely_lengths
from netdiff.formats._versions import STAMP, check_version, graph_attributes, has_node_values
from netdiff.network.core import Network
from netdiff.network.ids import IdIndex, as_ids
from netdiff.network.paths import Paths, pack

Items = list[tuple[Any, dict[str, Any]]]  # nodes or edges, with their attributes

_SOURCE = "the graph"


class _Attributes(dict[str, Any]):
    """A dict in which networkx's GraphML writer, and nothing else, finds coordinates as text.

    That writer takes only numbers and text, by exact type, and has no hook for others. Drawing,
    and networkx's other writers, which call `items` too, need `pos` as a tuple.
    """

    def items(self) -> Any:
        if sys._getframe(1).f_globals is not vars(graphml):
            return super().items()
        return [(k, _as_text(v) if k in ("pos", "path") else v) for k, v in super().items()]


class MultiGraph(nx.MultiGraph):
    node_attr_dict_factory = edge_attr_dict_factory = _Attributes


def _as_text(points: Any) -> str:
    return " ".join(map(str, np.ravel(points).tolist()))


def to_networkx(net: Network) -> nx.MultiGraph:
    check_what_is_lost(net, "a graph")
    graph = MultiGraph(**graph_attributes(net))
    columns: dict[str, Any] = {
        "pos": None if net.positions is None else list(map(tuple, net.positions.tolist())),
        "volume": None if net.volumes is None else net.volumes.tolist(),
        "label": None if net.labels is None else net.labels.tolist(),
    }
    for row, node in enumerate(net.node_ids.tolist()):
        graph.add_node(node, **_row(columns, row))
    # A MultiGraph forgets the order of edges and of their ends, which at_point and rates rely on.
    columns = {
        "id": net.edge_ids.tolist(),
        "order": range(net.n_edges),
        "first_node": net.edges[:, 0].tolist(),
        "length": net.lengths.tolist(),
        "radius": None if net.radii is None else net.radii.tolist(),
        "path": net.paths,
    }
    for row, (tail, head) in enumerate(net.edges.tolist()):
        graph.add_edge(tail, head, key=columns["id"][row], **_row(columns, row))
    return graph


def _row(columns: dict[str, Any], row: int) -> dict[str, Any]:
    return {name: column[row] for name, column in columns.items() if column is not None}


def from_networkx(
    graph: nx.Graph, length: str, position: str | None, volume: str | None, label: str | None
) -> Network:
    if not isinstance(graph, nx.Graph):
        raise ValueError(f"graph must be a networkx graph, got {show(graph)}")
    check_version(_SOURCE, graph.graph.get(STAMP, 1))
    nodes, edges = list(graph.nodes(data=True)), _edges(graph)
    node_ids = IdIndex("node", as_ids("the graph's nodes", [_name(node) for node in graph]))
    row_of = {node: row for row, node in enumerate(graph)}
    ends = np.array([(row_of[tail], row_of[head]) for (tail, head), _ in edges], dtype=np.int64)
    named = [data.get("id") for _, data in edges]
    has_ids = len(set(named) - {None}) == len(edges)
    edge_ids = IdIndex("edge", as_ids("the edges' ids", named if has_ids else range(len(edges))))
    positions, radii = _positions(nodes, position), _numbers(edges, "radius", "edge")
    present = {name for _, data in nodes for name in data}
    for argument, name in (("volume", volume), ("label", label)):
        if name is not None and name not in present:
            raise ValueError(
                f"the nodes have no attribute {show(name)} for {argument}= (they have "
                f"{sorted(map(str, present))})"
            )
    if has_node_values(graph.graph):
        volume, label = volume or "volume", label or "label"
    elif volume is None and radii is not None and "volume" in present:
        warn(
            python("the nodes' 'volume' was left out; pass volume='volume' if they are reservoirs")
        )
    volumes = _volumes(nodes, volume)
    raw = Raw(
        ends,
        _numbers(edges, length, "edge"),
        positions=positions,
        radii=radii,
        paths=_paths(edges, edge_ids, ends, positions, volumes),
        node_ids=node_ids,
        edge_ids=edge_ids,
        units=graph.graph.get("units"),
        volumes=volumes,
        labels=_labels(nodes, label),
        y_down=graph.graph.get("y_axis") == "down",
        as_meant=STAMP in graph.graph,
    )
    if raw.lengths is None:
        _check_drawing_is_meant(raw, edges, length)
    return build(raw, _SOURCE)


def _edges(graph: nx.Graph) -> Items:
    """The edges, in the order and the direction that `to_networkx` noted, if it did."""
    edges = [
        ((head, tail) if _is_first(head, data) else (tail, head), data)
        for tail, head, data in graph.edges(data=True)
    ]
    if not edges:
        raise ValueError("the graph has no edges; a network needs at least one")
    if graph.is_directed() and (
        both_ways := [(a, b) for a, b in graph.edges() if a != b and graph.has_edge(b, a)]
    ):
        tail, head = both_ways[0]
        raise ValueError(
            python(
                f"the graph is directed and joins {show(tail)} and {show(head)} both ways, which "
                "may be one tube or two; pass graph.to_undirected(), or a MultiGraph"
            )
        )
    if all(isinstance(data.get("order"), int) for _, data in edges):
        edges.sort(key=lambda edge: edge[1]["order"])
    return edges


def _is_first(node: Any, data: dict[str, Any]) -> bool:
    """Compared as text, since reading GraphML turns nodes into text but not their attributes."""
    return "first_node" in data and str(data["first_node"]) == str(node)


def _name(node: Any) -> Any:
    if isinstance(node, float | np.floating) and float(node).is_integer():
        return int(node)
    return node if isinstance(node, str | numbers.Integral | np.str_) else str(node)


def _column(items: Items, name: str, kind: str) -> list[Any] | None:
    """An attribute that all the items have, or None if none has it."""
    lacking = [key for key, data in items if data.get(name) is None]
    if len(lacking) == len(items):
        return None
    if lacking:
        raise ValueError(f"{kind} {show(lacking[0])} has no {name!r}; give it to all or to none")
    return [data[name] for _, data in items]


def _numbers(items: Items, name: str, kind: str) -> Floats | None:
    """An attribute that is one finite number, or the text of one."""
    if (column := _column(items, name, kind)) is None:
        return None
    values = floats(f"the {kind}s' {name!r}", column)
    if values.ndim != 1 or not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin()) if values.ndim == 1 else 0
        raise ValueError(
            f"the {name!r} of {kind} {show(items[row][0])} must be a finite number, got "
            f"{show(column[row])}"
        )
    return values


def _volumes(nodes: Items, name: str | None) -> Floats | None:
    if name is None:
        return None
    return _numbers([(node, {name: data.get(name) or 0}) for node, data in nodes], name, "node")


def _labels(nodes: Items, name: str | None) -> Strings | None:
    if name is None:
        return None
    return np.array(["" if data.get(name) is None else str(data[name]) for _, data in nodes])


def _coordinates(value: Any) -> Any:
    """The numbers in a text such as "(1.0, 2.0)". Other values stay."""
    return re.findall(r"[^\s,;()\[\]!]+", value) if isinstance(value, str) else value


def _positions(nodes: Items, name: str | None) -> Floats | None:
    if name is None:
        return None
    if (places := _column(nodes, name, "node")) is not None:
        points = floats(f"the nodes' {name!r}", list(map(_coordinates, places)))
        return points.reshape(len(nodes), -1)
    if name != "pos":
        found = sorted({str(name) for _, data in nodes for name in data})
        warn(python(f"the nodes have no attribute {name!r} for position= (they have {found})"))
        return None
    axes = [axis for axis in "xyz" if all(_is_number(data.get(axis)) for _, data in nodes)]
    if axes not in (["x", "y"], ["x", "y", "z"]):
        return None
    return np.array([[float(data[axis]) for axis in axes] for _, data in nodes])


def _is_number(value: Any) -> bool:
    try:
        return bool(np.isfinite(float(value)))
    except (TypeError, ValueError):
        return False


def _paths(
    edges: Items, ids: IdIndex, ends: Ints, positions: Floats | None, volumes: Floats | None
) -> Paths | None:
    lines = [data.get("path") for _, data in edges]
    if positions is None or all(line is None for line in lines):
        return None
    for row, line in enumerate(lines):
        if isinstance(line, str):
            values, size = floats("paths", _coordinates(line)), positions.shape[1]
            lines[row] = values if values.size % size else values.reshape(-1, size)
    return pack(lines, ids, ends, positions, volumes)


def _check_drawing_is_meant(raw: Raw, edges: Items, length: str) -> None:
    """Check that lengths are meant to come from the coordinates, as no attribute holds them."""
    found = sorted({name for _, data in edges for name in data if isinstance(name, str)})
    if raw.positions is None or length != "length":
        raise ValueError(
            python(
                f"the edges have no attribute {length!r} (they have {found}); name the attribute "
                "with length=, or that of the nodes' coordinates with position="
            )
        )
    for name in likely_lengths(found):
        values = [float(data[name]) if _is_number(data.get(name)) else np.nan for _, data in edges]
        if not np.allclose(values, drawn_lengths(raw), rtol=1e-6, atol=0):
            warn(
                python(
                    f"the graph's lengths are taken from the coordinates; if {name!r} holds them, "
                    f"pass length={name!r}"
                )
            )
            return
