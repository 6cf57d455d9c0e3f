"""The Network class."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netdiff._checks import Floats, Ints, floats, positive, show
from netdiff.network.ids import Id, IdArray, IdIndex, as_ids
from netdiff.network.paths import Paths, pack
from netdiff.network.topology import components

if TYPE_CHECKING:
    import networkx


class Network:
    """Tubes joined at point-like nodes. Immutable: every edit returns a new network.

    Parallel edges, self-loops, isolated nodes and several components are all allowed.

    Parameters
    ----------
    edges : (n_edges, 2) node ids
    lengths : (n_edges,) or a number, optional
        By default the arc length of each path, or else the chord.
    positions : (n_nodes, dimension), or a mapping from node id to coordinates, optional
    radii : (n_edges,) or a number, optional
        An edge then weighs in by its cross-section, at junctions and in the uniform start.
    paths : one (n_points, dimension) array or None per edge, or a mapping from edge id, optional
        The curve of each edge. It may run either way, and is extended to the nodes if need be.
    node_ids : (n_nodes,) integers or strings, optional
        By default the rows of `positions` counted from 0, or else the ids found in `edges`.
    edge_ids : (n_edges,) integers or strings, optional
        By default counted from 0.
    units : str, optional
        The name of the length unit, such as "um". It labels results and converts nothing.

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c"), ("b", "c")], [1.0, 0.5, 1.5])
    >>> net.n_nodes, net.n_loops, net.total_length
    (3, 1, 3.0)
    """

    # Members with one underscore are for the rest of the package, and speak in array indices.
    # Inside it, `node_ids` and `edge_ids` may be an IdIndex, and `paths` a Paths.

    def __init__(
        self,
        edges: Any,
        lengths: ArrayLike | None = None,
        *,
        positions: Any = None,
        radii: ArrayLike | None = None,
        paths: Any = None,
        node_ids: Any = None,
        edge_ids: Any = None,
        units: str | None = None,
    ) -> None:
        pairs = as_ids("edges", edges)
        if pairs.size == 0:
            raise ValueError("edges is empty; a network needs at least one edge")
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError(f"edges must be pairs of node ids, got shape {pairs.shape}")
        self._nodes, self._positions = _nodes_and_positions(pairs, node_ids, positions)
        self._edges = _index("edge", np.arange(len(pairs)) if edge_ids is None else edge_ids)
        if self._edges.ids.size != len(pairs):
            raise ValueError(f"edge_ids has {self._edges.ids.size} ids for {len(pairs)} edges")
        by_row = node_ids is None and positions is not None and not isinstance(positions, Mapping)
        where = "edges (without node_ids, the rows of positions count from 0)"
        self._ends: Ints = _frozen(self._nodes.find(pairs, where if by_row else "edges"))
        self._units = units

        self._curves: Paths | None = None
        if paths is not None:
            if self._positions is None:
                raise ValueError("paths need the nodes' coordinates too; pass positions=")
            if not isinstance(paths, Paths):
                paths = pack(paths, self._edges, self._ends, self._positions)
            self._curves = Paths(*map(_frozen, paths))
        if lengths is None:
            if self._positions is None:
                raise ValueError("edge lengths are unknown; pass lengths= or positions=")
            lengths = self._geometry.arc_lengths()
        self._lengths = self._per_edge("lengths", "length", lengths)
        self._radii = None if radii is None else self._per_edge("radii", "radius", radii)

    def _per_edge(self, name: str, singular: str, given: ArrayLike) -> Floats:
        values = floats(name, given)
        if values.ndim == 0:
            values = np.full(self.n_edges, values)
        if values.shape != (self.n_edges,):
            raise ValueError(f"{name} has shape {values.shape}; give {self.n_edges}, one per edge")
        for edge in np.flatnonzero(~(np.isfinite(values) & (values > 0)))[:1]:
            positive(f"the {singular} of edge {show(self.edge_ids[edge])}", values[edge])
        return _frozen(values)

    @property
    def node_ids(self) -> IdArray:
        """The ids of the nodes, in the order of `positions` and `degrees`."""
        return self._nodes.ids

    @property
    def edge_ids(self) -> IdArray:
        """The ids of the edges, in the order of `edges`, `lengths`, `radii` and `paths`."""
        return self._edges.ids

    @property
    def edges(self) -> IdArray:
        """The ids of each edge's first and second node, shape (n_edges, 2)."""
        return _frozen(self.node_ids[self._ends])

    @property
    def lengths(self) -> Floats:
        """The length of each edge."""
        return self._lengths

    @property
    def positions(self) -> Floats | None:
        """Node coordinates, shape (n_nodes, dimension), or None."""
        return self._positions

    @property
    def radii(self) -> Floats | None:
        """The radius of each edge, or None where all tubes are alike."""
        return self._radii

    @property
    def paths(self) -> list[Floats] | None:
        """Each edge's polyline from its first node to its second, or None if all are straight."""
        if self._curves is None:
            return None
        return np.split(self._curves.points, self._curves.offsets[1:-1])

    @property
    def units(self) -> str | None:
        """The name of the length unit, where it is known."""
        return self._units

    @property
    def degrees(self) -> Ints:
        """The number of edge ends at each node; a self-loop counts twice."""
        return _frozen(np.bincount(self._ends.ravel(), minlength=self.n_nodes))

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return self.node_ids.size

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return self.edge_ids.size

    @property
    def n_components(self) -> int:
        """The number of connected pieces, isolated nodes included."""
        return int(self._component.max()) + 1

    @property
    def n_loops(self) -> int:
        """The number of independent loops."""
        return self.n_edges - self.n_nodes + self.n_components

    @property
    def total_length(self) -> float:
        """The sum of the edge lengths."""
        return float(self.lengths.sum())

    @cached_property
    def _component(self) -> Ints:
        """The label of each node's component, counted from 0."""
        return components(self.n_nodes, self._ends)

    @cached_property
    def _areas(self) -> Floats:
        """Cross-sections relative to the largest; only their ratios matter."""
        return np.ones(self.n_edges) if self.radii is None else (self.radii / self.radii.max()) ** 2

    @cached_property
    def _geometry(self) -> Paths:
        """The paths, straight where none were given."""
        if self.positions is None:
            raise ValueError("this network has no node coordinates; build it with positions=")
        return self._curves or Paths.straight(self.positions, self._ends)

    def largest_component(self) -> "Network":
        """The connected piece with the greatest tube length."""
        from netdiff.network.edits import largest_component

        return largest_component(self)

    def simplified(self, keep: Any = ()) -> "Network":
        """Join chains of degree-2 nodes into single edges, which changes no physics.

        The nodes in `keep` stay, as do those where the radius changes and one node of a bare ring.
        A joined edge has the id and the direction of its first member in `edge_ids`.
        """
        from netdiff.network.edits import simplified

        return simplified(self, keep)

    def split_edge(self, edge: Id, distance: float) -> tuple["Network", Id]:
        """Put a node `distance` from the first node of `edge`; return the network and its id.

        The first part keeps the edge's id. The second part is the last of the new `edge_ids`.
        """
        from netdiff.network.edits import split_edge

        return split_edge(self, edge, distance)

    def merge_short_edges(self, length: float) -> "Network":
        """Contract every edge shorter than `length`. The other edges keep their lengths.

        Of the nodes that merge, the first in `node_ids` stays.
        """
        from netdiff.network.edits import merge_short_edges

        return merge_short_edges(self, length)

    def to_networkx(self) -> "networkx.MultiGraph":
        """A MultiGraph keyed by edge id, with `pos` on nodes and `length`, `radius`, `path`."""
        from netdiff.network.graphs import to_networkx

        return to_networkx(self)

    @classmethod
    def from_networkx(
        cls, graph: "networkx.Graph", length: str = "length", position: str = "pos"
    ) -> "Network":
        """Build from any networkx graph; `length` and `position` name its attributes.

        Edge attributes `id`, `radius` and `path` are used where present. Nodes that are neither
        integers nor strings, such as tuples, are named by their `str`.
        """
        from netdiff.network.graphs import from_networkx

        return from_networkx(graph, length, position)

    def write(self, path: str | PathLike[str]) -> None:
        """Save as .nc (lossless), .net, .graphml or .csv, chosen by the ending."""
        from netdiff.formats import write

        write(self, path)

    def __repr__(self) -> str:
        unit = f" {self.units}" if self.units else ""
        return (
            f"Network(nodes={self.n_nodes}, edges={self.n_edges}, components={self.n_components}, "
            f"loops={self.n_loops}, total_length={self.total_length:.6g}{unit})"
        )


def require_network(net: Any) -> Network:
    """The argument itself, if it is a Network."""
    if not isinstance(net, Network):
        raise ValueError(
            f"net must be a Network, got {show(net)}; use nd.read for a file, or "
            "nd.Network.from_networkx for a graph"
        )
    return net


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def _index(kind: str, ids: Any) -> IdIndex:
    return ids if isinstance(ids, IdIndex) else IdIndex(kind, as_ids(f"{kind}_ids", ids))


def _nodes_and_positions(
    pairs: IdArray, node_ids: Any, positions: Any
) -> tuple[IdIndex, Floats | None]:
    if isinstance(positions, Mapping):
        placed = _index("node", list(positions))
        nodes = placed if node_ids is None else _index("node", node_ids)
        rows = floats("positions", list(positions.values()))
        node_ids, positions = nodes, rows[placed.find(nodes.ids, "positions")]
    if positions is None:
        nodes = _index("node", np.unique(pairs) if node_ids is None else node_ids)
        if nodes.ids.size == 0:
            raise ValueError("node_ids is empty; list every node, or leave it out")
        return nodes, None

    points = floats("positions", positions)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.size == 0:
        raise ValueError(f"positions must have one row per node, got shape {points.shape}")
    nodes = _index("node", np.arange(len(points)) if node_ids is None else node_ids)
    if len(points) != nodes.ids.size:
        raise ValueError(f"positions has {len(points)} rows for {nodes.ids.size} node ids")
    for node in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
        raise ValueError(
            f"the position of node {show(nodes.ids[node])} must be finite, got {show(points[node])}"
        )
    return nodes, _frozen(points)
