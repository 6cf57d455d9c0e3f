"""GraphML. Its nodes and edges are read as two tables, with the attributes for columns.

networkx is not used here because it forgets the order of the edges and of their ends, merges
parallel edges that share an id, and cannot name the line of a fault.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from netdiff._checks import show
from netdiff._spelling import spelled
from netdiff.formats._build import Raw, warn_of_unread_radii
from netdiff.formats._cells import Verbatim
from netdiff.formats._headers import column_key
from netdiff.formats._limits import check_size
from netdiff.formats._text import Text, read_text
from netdiff.formats._versions import STAMP, check_version, graph_attributes, has_node_values
from netdiff.formats._xml import XmlParser
from netdiff.formats.tables import Table
from netdiff.formats.tables.edge_list import AXES, Roles, edges_of, listed_nodes, named_nodes
from netdiff.network.core import Network

# The cells that an element's own XML attributes give, under names that no data key can have.
_OWN = {"node": {"id": " node"}, "edge": {"source": " source", "target": " target", "id": " edge"}}


class _Document:
    """The data of the graph and of each node and edge, collected as the parser meets them."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.items: dict[str, list[dict[str, str]]] = {"graph": [], "node": [], "edge": []}
        self.lines: dict[str, list[int]] = {kind: [] for kind in self.items}
        self.keys: dict[str, dict[str, str]] = {}
        self.open: list[tuple[str, dict[str, str]]] = [("", {})]
        self.characters: list[str] = []
        self.directed = False
        self.parser = XmlParser(text)
        self.parser.parse(self.start, self.end, self.characters.append)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, parent = tag.lower(), self.open[-1][0]
        attributes = {name.lower(): value for name, value in attributes.items()}
        self.characters.clear()
        if parent in ("data", "foreign"):
            tag = "foreign"  # such as the drawing that yEd keeps there
        elif tag == "hyperedge" or (tag == "graph" and self.items["graph"]):
            raise ValueError(
                f"{self.text.at(self.parser.line)}: netdiff reads no hyperedges, nested graphs or "
                "files with several graphs; save one plain graph"
            )
        elif tag == "key":
            self.keys[attributes.get("id", "")] = attributes
        elif tag in self.items:
            self.directed |= attributes.get("edgedefault", "").lower() == "directed"
            self.directed |= attributes.get("directed", "").lower() == "true"
            own = _OWN.get(tag, {})
            attributes = {own[name]: value for name, value in attributes.items() if name in own}
            self.items[tag].append(attributes)
            self.lines[tag].append(self.parser.line)
        self.open.append((tag, attributes))

    def end(self, _: str) -> None:
        (tag, attributes), (parent, owner) = self.open.pop(), self.open[-1]
        if tag == "default" and parent == "key":
            owner["default"] = "".join(self.characters).strip()
        elif tag == "data" and parent in self.items:
            key = attributes.get("key", "")
            name = self.keys.get(key, {}).get("attr.name", key)
            content = "".join(self.characters)
            owner[name.strip()] = content if name == "label" else content.strip()

    def restore_order(self) -> None:
        """Undo what networkx does to the order and the direction of the edges of `to_networkx`."""
        edges = self.items["edge"]
        for edge in edges:
            if " source" in edge and edge.get("first_node", False) == edge.get(" target"):
                edge[" source"], edge[" target"] = edge[" target"], edge[" source"]
        if all(edge.get("order", "").isdecimal() for edge in edges):
            order = sorted(range(len(edges)), key=lambda row: int(edges[row]["order"]))
            self.items["edge"] = [edges[row] for row in order]
            self.lines["edge"] = [self.lines["edge"][row] for row in order]

    def table(self, kind: str, as_text: set[str]) -> Table:
        """The nodes or the edges. The ids named in `as_text` stay text even if they are digits."""
        defaults = {
            key.get("attr.name", name): key["default"]
            for name, key in self.keys.items()
            if "default" in key and key.get("for", "all") in (kind, "all")
        }
        items = self.items[kind]
        for item in items if kind == "node" else ():
            if "pos" in item and "x" not in item:  # coordinates as one text, such as "(1.0, 2.0)"
                item.update(zip(AXES, re.findall(r"[^\s,;()\[\]!]+", item["pos"]), strict=False))
        own = list(_OWN[kind].values())
        names = list(dict.fromkeys([*own, *(name for item in items for name in item), *defaults]))
        names = [name for name in names if name in own or f" {column_key(name)}" not in own]
        # networkx numbers the edges between each two nodes from 0, so those are not ids.
        if kind == "edge" and len({item.get(" edge") for item in items} - {None}) < len(items):
            names.remove(" edge")
        for item in items if as_text else ():
            item.update({name: Verbatim(item[name]) for name in as_text.intersection(item)})
        rows = [tuple(item.get(x, defaults.get(x, "")) for x in names) for item in items]
        header = tuple(name.strip() for name in names)
        return Table(str(self.text.path), header, rows, self.lines[kind], text=self.text)


def read(
    path: Path,
    *,
    radii: bool | str = False,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Raw:
    """The network in a file. Directions only tell which node of an edge is its first."""
    roles, text = Roles(columns), read_text(path, encoding)
    if needless := {"source", "target", "node"}.intersection(roles.chosen):
        named = spelled(f"columns[{min(needless)!r}]", f"--column {min(needless)}")
        raise ValueError(f"{named} does not apply to GraphML, which names its own nodes")
    check_size(path, text.content.count("<edge "), "edges")
    check_size(path, text.content.count("<node "), "nodes")
    document = _Document(text)
    if not document.items["edge"]:
        raise ValueError(f"{text.at_end()}: the file ends with no edges; a network needs one")
    graph = document.items["graph"][0] if document.items["graph"] else {}
    check_version(path, graph.get(STAMP, 1))
    as_text = {" node", " source", " target"} if graph.get("node_ids") == "text" else set()
    as_text |= {" edge"} if graph.get("edge_ids") == "text" else set()
    own = STAMP in graph
    if own:
        document.restore_order()
    nodes, edges = document.table("node", as_text), document.table("edge", as_text)
    roles = roles.own(nodes.header) if has_node_values(graph) else roles
    if nodes.rows:
        found = listed_nodes(nodes, [edges.column(0), edges.column(1)], roles, None)
    else:
        found = named_nodes(edges, replace(edges, rows=[]), (0, 1), None)
    raw = edges_of(edges, found, roles, radii, None)
    if own and "radius" in edges.header and raw.radii is None:
        warn_of_unread_radii(path)
    units = graph.get("units") or raw.units
    y_down = graph.get("y_axis") == "down"
    return replace(raw, units=units, y_down=y_down, as_meant=own, directed=document.directed)


def encode(net: Network) -> bytes:
    """The content of the file."""
    content = "".join(f"{line}\n" for line in _lines(net))
    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufeff\ufffe\uffff]", content):
        raise ValueError(
            f"an id or a label holds {show(control[0])}, which XML cannot; write a .nc file"
        )
    return content.encode()


def _lines(net: Network) -> Iterator[str]:
    graph = graph_attributes(net)
    coordinates = [] if net.positions is None else net.positions.T.tolist()
    nodes = dict(zip(AXES, coordinates, strict=False))
    if net.volumes is not None:
        nodes["volume"] = net.volumes.tolist()
    if net.labels is not None:
        nodes["label"] = [escape(label, {"\r": "&#13;"}) for label in net.labels.tolist()]
    edges: dict[str, list[Any]] = {"length": net.lengths.tolist()}
    if net.radii is not None:
        edges["radius"] = net.radii.tolist()
    if paths := net.paths:
        edges["path"] = [" ".join(map(repr, points.ravel().tolist())) for points in paths]

    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for owner, names in (("graph", graph), ("node", nodes), ("edge", edges)):
        for name in names:
            kind = "string" if owner == "graph" or name in ("path", "label") else "double"
            yield f'  <key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>'
    yield '  <graph edgedefault="undirected">'
    yield "    " + _data({name: [escape(str(value))] for name, value in graph.items()}, 0)
    node_ids = [quoteattr(str(node)) for node in net.node_ids.tolist()]
    for row, node in enumerate(node_ids):
        yield f"    <node id={node}>{_data(nodes, row)}</node>"
    for row, (edge, ends) in enumerate(zip(net.edge_ids.tolist(), net._ends.tolist(), strict=True)):
        opening = f"id={quoteattr(str(edge))} source={node_ids[ends[0]]} target={node_ids[ends[1]]}"
        yield f"    <edge {opening}>{_data(edges, row)}</edge>"
    yield "  </graph>\n</graphml>"


def _data(columns: Mapping[str, list[Any]], row: int) -> str:
    return "".join(f'<data key="{name}">{values[row]}</data>' for name, values in columns.items())
