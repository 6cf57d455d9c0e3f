"""The Network class."""

import math
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Bools, Floats, Ints, positive, show
from netdiff._spelling import option, python, spelled
from netdiff.network.construction import frozen, index_of, nodes_and_positions, paths_in_order
from netdiff.network.ids import Id, IdArray, IdIndex, as_ids
from netdiff.network.labelled import amounts, values_by_id
from netdiff.network.paths import Paths, pack
from netdiff.network.regions import Region, point
from netdiff.network.table_rows import table_rows
from netdiff.network.topology import components

if TYPE_CHECKING:
    import networkx

_SAME: Any = object()  # an argument that was left out


class Network:
    """Tubes joined at nodes. Immutable: every edit returns a new network.

    Parallel edges, self-loops, isolated nodes and several components are all allowed. Values
    per node or edge go by id if they are labelled, as in a dict or a Series, and else by order.

    Parameters
    ----------
    edges : (n_edges, 2) node ids
        The first and second node of each edge. Velocities and distances count from the first.
    lengths : (n_edges,) or a number, optional
        By default the arc length of each path, or else the chord.
    positions : (n_nodes, dimension), or a mapping from node id to coordinates, optional
        Where the nodes lie. Regions and `msd` need them.
    radii : (n_edges,) or a number, optional
        Each edge is then weighted by its cross-section, at junctions and in the uniform start.
    paths : one (n_points, dimension) array or None per edge, or a mapping from edge id, optional
        The curve of each edge. It may run either way. If it stops short of a node it is extended
        to that node, unless the node is a reservoir: there the path may end at the rim.
    volumes : a mapping {node id: volume} or (n_nodes,), optional
        A node with a volume is a well-mixed reservoir. Volumes are absolute, so they need radii.
    labels : a mapping {node id: text} or (n_nodes,), optional
        Names for nodes, such as "R1". They have no physical meaning.
    node_ids : (n_nodes,) integers or strings, optional
        By default the labels of `positions` or its rows counted from 0, or else the ids in `edges`.
    edge_ids : (n_edges,) integers or strings, optional
        By default counted from 0.
    units : str, optional
        The name of the length unit, such as "um". It labels results and converts nothing.
    y_down : bool
        Whether y runs downwards, as the rows of an image do. It only affects how plots are drawn.

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c"), ("b", "c")], [1.0, 0.5, 1.5])
    >>> net.n_nodes, net.n_loops, net.total_length
    (3, 1, 3.0)
    """

    # Members with one underscore are for the rest of the package, and use array indices.
    # Inside it, `node_ids` and `edge_ids` may be an IdIndex, and `paths` a Paths.
    # `_widths` is the area of sheet that a unit length of each edge stands for, and 0 for a tube.

    def __init__(
        self,
        edges: Any,
        lengths: Any = None,
        *,
        positions: Any = None,
        radii: Any = None,
        paths: Any = None,
        volumes: Any = None,
        labels: Any = None,
        node_ids: Any = None,
        edge_ids: Any = None,
        units: str | None = None,
        y_down: bool = False,
        _widths: Floats | None = None,
    ) -> None:
        pairs = as_ids("edges", edges)
        if pairs.size == 0:
            raise ValueError("edges is empty; a network needs at least one edge")
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError(f"edges must be pairs of node ids, got shape {pairs.shape}")
        self._nodes, self._positions = nodes_and_positions(pairs, node_ids, positions)
        self._edges = index_of("edge", np.arange(len(pairs)) if edge_ids is None else edge_ids)
        if self._edges.ids.size != len(pairs):
            raise ValueError(f"edge_ids has {self._edges.ids.size} ids for {len(pairs)} edges")
        if not isinstance(edge_ids, IdIndex):
            columns = {"lengths": lengths, "radii": radii, "paths": paths}
            named = None if edge_ids is None else self.edge_ids
            rows = table_rows("edge", named, [edges, edge_ids], columns)
            self._edges = self._edges.from_table(rows)
        by_row = node_ids is None and positions is not None and not isinstance(positions, Mapping)
        where = "edges (without node_ids, the rows of positions count from 0)"
        self._ends: Ints = frozen(self._nodes.find(pairs, where if by_row else "edges"))
        if y_down not in (True, False):
            raise ValueError(f"y_down must be True or False, got {show(y_down)}")
        self._units, self._y_down = units, bool(y_down)

        self._volumes: Floats | None = None
        self._labels: NDArray[np.str_] | None = None
        if volumes is not None and (sizes := amounts(self._nodes, "volumes", volumes)).any():
            if radii is None:
                raise ValueError(
                    "volumes need radii, to be compared with the tubes' own; pass "
                    + option("radii")
                    + " as well"
                )
            self._volumes = frozen(sizes)
        if labels is not None:
            names = values_by_id(self._nodes, "labels", labels, missing="", text=True)
            self._labels = frozen(names) if np.any(names != "") else None

        self._curves: Paths | None = None
        if paths is not None:
            if self._positions is None:
                raise ValueError(python("paths need the nodes' coordinates too; pass positions="))
            if not isinstance(paths, Paths):
                lines = paths_in_order(self._edges, paths)
                paths = pack(lines, self._edges, self._ends, self._positions, self._volumes)
            self._curves = Paths(*map(frozen, paths))
        if lengths is None:
            if self._positions is None:
                raise ValueError(python("edge lengths are unknown; pass lengths= or positions="))
            lengths = self._geometry.arc_lengths()
        self._lengths = frozen(amounts(self._edges, "lengths", lengths, missing=None))
        self._radii: Floats | None = None
        if radii is not None:
            self._radii = frozen(amounts(self._edges, "radii", radii, missing=None))
        self._widths = frozen(_widths) if _widths is not None and _widths.any() else None

    def _with(self, **changes: Any) -> "Network":
        """A copy with some of the constructor's arguments changed."""
        arguments: dict[str, Any] = {
            "edges": self.edges,
            "lengths": self.lengths,
            "positions": self.positions,
            "radii": self.radii,
            "paths": self._curves,
            "volumes": self.volumes,
            "labels": self.labels,
            "node_ids": self._nodes,
            "edge_ids": self._edges,
            "units": self.units,
            "y_down": self.y_down,
            "_widths": self._widths,
        }
        return Network(**arguments | changes)

    def __getstate__(self) -> dict[str, Any]:
        """What defines the network, without what was computed from it."""
        return {name: value for name, value in vars(self).items() if not hasattr(Network, name)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        later = {"_volumes": None, "_labels": None, "_y_down": False, "_widths": None}
        vars(self).update(later | state)
        for value in (*state.values(), *(self._curves or ())):
            if isinstance(value, np.ndarray):
                frozen(value)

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
        return frozen(self.node_ids[self._ends])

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
    def volumes(self) -> Floats | None:
        """The volume of each node, or None if there is no reservoir."""
        return self._volumes

    @property
    def labels(self) -> NDArray[np.str_] | None:
        """The label of each node, "" where it has none; or None if no node has one."""
        return self._labels

    @cached_property
    def in_sheet(self) -> Bools:
        """Whether each edge is part of a sheet's lattice, and not a tube. See `with_sheet`."""
        return frozen(self._sheet_widths > 0)

    @property
    def units(self) -> str | None:
        """The name of the length unit, where it is known."""
        return self._units

    @property
    def y_down(self) -> bool:
        """Whether plots draw y downwards. It is true for a network that comes from an image."""
        return self._y_down

    @property
    def degrees(self) -> Ints:
        """The number of edge ends at each node; a self-loop counts twice."""
        return frozen(np.bincount(self._ends.ravel(), minlength=self.n_nodes))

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
        """The number of independent loops. A sheet counts as one junction."""
        sheets = self._ends[self.in_sheet]
        joints = components(self.n_nodes, sheets).max() + 1 if sheets.size else self.n_nodes
        return int(self.n_edges - len(sheets) - joints + self.n_components)

    @property
    def total_length(self) -> float:
        """The summed length of the tubes, without the lattices of any sheets."""
        return float(self.lengths[~self.in_sheet].sum())

    @property
    def _is_flat(self) -> bool:
        """Whether the network is drawn in the plane of x and y."""
        if self.positions is None or self.positions.shape[1] < 2:
            return False
        return not np.ptp(self._geometry.points[:, 2:], axis=0).any()

    @property
    def _sheet_widths(self) -> Floats:
        return np.zeros(self.n_edges) if self._widths is None else self._widths

    @property
    def _sheet_area(self) -> float:
        return float(self._sheet_widths @ self.lengths)

    @cached_property
    def _on_sheet(self) -> Bools:
        """Whether each node is part of a sheet's lattice, as the mouth of a tube is too."""
        return np.bincount(self._ends[self.in_sheet].ravel(), minlength=self.n_nodes) > 0

    @cached_property
    def _component(self) -> Ints:
        """The label of each node's component, counted from 0."""
        return components(self.n_nodes, self._ends)

    @cached_property
    def _areas(self) -> Floats:
        """Cross-sections relative to the largest; only their ratios matter."""
        return np.ones(self.n_edges) if self.radii is None else (self.radii / self.radii.max()) ** 2

    @property
    def _unit_area(self) -> float:
        """The absolute cross-section that corresponds to 1 in `_areas`."""
        return 1.0 if self.radii is None else math.pi * float(self.radii.max()) ** 2

    @cached_property
    def _capacities(self) -> Floats:
        """The nodes' volumes divided by `_unit_area`, to compare with `_areas * lengths`."""
        return np.zeros(self.n_nodes) if self.volumes is None else self.volumes / self._unit_area

    @property
    def _coordinates(self) -> Floats:
        """The positions, for whatever cannot do without them."""
        if self.positions is None:
            raise ValueError(
                "this network has no node coordinates; "
                + spelled("build it with positions=", "use a file that has them")
            )
        return self.positions

    @cached_property
    def _geometry(self) -> Paths:
        """The paths, straight where none were given."""
        return self._curves or Paths.straight(self._coordinates, self._ends)

    def replace(
        self,
        *,
        lengths: Any = _SAME,
        radii: Any = _SAME,
        volumes: Any = _SAME,
        labels: Any = _SAME,
        units: str | None = _SAME,
        y_down: bool = _SAME,
    ) -> "Network":
        """A copy with some of the constructor's arguments replaced.

        Parameters
        ----------
        lengths, radii, volumes, labels, units, y_down : optional
            As for `Network`. Those that are left out stay as they are, and None removes one.

        Examples
        --------
        >>> Network([(0, 1)], [2.0]).replace(radii=0.05, volumes={1: 0.3}).volumes.tolist()
        [0.0, 0.3]
        """
        if self._widths is not None and not (lengths is _SAME and radii is _SAME):
            raise ValueError(
                "this network has sheets, whose lattices get their lengths and radii from the "
                "sheets' area and thickness; replace lengths or radii before you add the sheets"
            )
        given = dict(lengths=lengths, radii=radii, volumes=volumes, labels=labels)
        given |= dict(units=units, y_down=y_down)
        return self._with(**{name: value for name, value in given.items() if value is not _SAME})

    def largest_component(self) -> "Network":
        """The connected piece with the greatest tube length or, with sheets, volume."""
        from netdiff.network.edits import largest_component

        return largest_component(self)

    def simplified(self, keep: Any = (), *, keep_edges: Any = None) -> "Network":
        """Join chains of degree-2 nodes into single edges, which changes no physics.

        A joined edge has the direction and the id of its first member in `edge_ids`. That id then
        means the whole chain.

        Parameters
        ----------
        keep : node ids
            Nodes to keep. Reservoirs, labelled nodes, nodes where the radius changes and one node
            of each plain ring are always kept.
        keep_edges : edge ids, optional
            Edges to leave as they are. If this is given, even as an empty list, joined edges get
            new ids, so that no id changes its meaning.
        """
        from netdiff.network.edits import simplified

        return simplified(self, keep, keep_edges)

    def split_edge(self, edge: Id, distance: float) -> tuple["Network", Id]:
        """Put a node `distance` from the first node of `edge`.

        Returns
        -------
        net : Network
            The first part keeps the edge's id. The second part is the last of the new `edge_ids`.
        node : id
            The new node.
        """
        from netdiff.network.edits import split_edge

        return split_edge(self, edge, distance)

    def merge_short_edges(self, length: float) -> "Network":
        """Remove edges shorter than `length`, and keep the tubes that they are part of.

        Short edges along a tube are joined, which keeps the tube's length. A whole branch that is
        short is contracted, but nodes that are `length` or more apart never merge. A merged node
        takes the id of a reservoir among its members, else that of a labelled node, else that of
        the first in `node_ids`.
        """
        from netdiff.network.merging import merge_short_edges

        return merge_short_edges(self, length)

    def cut(self, *regions: Region) -> "Network":
        """Put a node wherever a path crosses the boundary of one of the `regions`.

        Diffusion is unchanged. The pieces of an edge keep its direction, and get new ids. If a node
        lies very near a crossing, it is used in place of a new one, so that no tiny edge is left.
        """
        from netdiff.network.crossings import cut

        return cut(self, regions).net

    def nodes_in(self, region: Region) -> IdArray:
        """The ids of the nodes in a region or on its boundary. Use `cut` to have nodes there.

        A reservoir is included if the region covers its node or the mouth of one of its tubes.
        """
        from netdiff.network.crossings import nodes_inside

        return self.node_ids[nodes_inside(self, region)]

    def edges_in(self, region: Region) -> IdArray:
        """The ids of the edges in a region. One that straddles its boundary needs `cut` first."""
        from netdiff.network.crossings import edges_inside

        return self.edge_ids[edges_inside(self, region)]

    def nearest_node(self, position: Any) -> Id:
        """The id of the node nearest to a position, among those that have a tube."""
        dimension, place = self._coordinates.shape[1], point("position", position)
        if place.size != dimension:
            raise ValueError(
                f"position {show(place)} has {place.size} coordinates, but the network has "
                f"{dimension}"
            )
        distances = np.linalg.norm(self._coordinates - place, axis=1)
        return self.node_ids[np.where(self.degrees > 0, distances, np.inf).argmin()].item()

    def with_reservoir(
        self, where: Any, volume: float, *, access: float = 0.0
    ) -> tuple["Network", Id]:
        """Replace a part of the network by one well-mixed node.

        Parameters
        ----------
        where : node ids, or a region
            These nodes and the edges between them, or all that lies in the region.
        volume : float
            It replaces the volume of those tubes. The volumes of reservoirs among them are added.
        access : float
            A length added at the mouth of each tube that enters, to model the time that a particle
            needs to find that mouth. The tubes are drawn where they were.

        Returns
        -------
        net : Network
        node : id
            The reservoir.
        """
        from netdiff.network.reservoirs import with_reservoir

        return with_reservoir(self, where, volume, access)

    def with_sheet(
        self,
        region: Region,
        thickness: float,
        *,
        spacing: float | None = None,
        mobility: float = 1.0,
    ) -> "Network":
        """Replace what lies in a region by a flat sheet, and join the tubes that enter at its rim.

        The sheet is a lattice of edges with its volume and its conductance, which `in_sheet` marks.
        The network must lie in a plane, and needs radii. A tube's mouth is as wide as the tube.

        Parameters
        ----------
        region : from `disc`, `box`, `mask_region` or `read_roi`
            It may have holes and several parts.
        thickness : float
            In the network's unit of length. For the ER it is about 0.05 um.
        spacing : float, optional
            Between the nodes of the lattice. The error falls as its square. By default it is three
            radii of a tube, but between 1/300 and 1/25 of the root of the sheet's area.
        mobility : float
            The D across the sheet over the molecule's D. It is 1 for a sheet, and 0.5 for a flat
            tangle of tubes that holds the same volume.

        Examples
        --------
        >>> import netdiff as nd
        >>> line = nd.generate.line(10.0).replace(radii=0.05)
        >>> round(line.with_sheet(nd.disc((5, 0), 2.0), 0.05).total_length, 6)
        6.0
        """
        from netdiff.network.sheets.edit import with_sheet

        even = positive(spelled("thickness", "--sheet-thickness"), thickness)
        return with_sheet(self, region, lambda at: np.full(len(at), even), spacing, mobility)

    def to_networkx(self) -> "networkx.MultiGraph":
        """A MultiGraph keyed by edge id, which `networkx.write_graphml` can save.

        Nodes have `pos`, `volume` and `label`, and edges `length`, `radius` and `path`.
        """
        from netdiff.formats.graphs import to_networkx

        return to_networkx(self)

    @classmethod
    def from_networkx(
        cls,
        graph: "networkx.Graph",
        length: str = "length",
        position: str | None = "pos",
        *,
        volume: str | None = None,
        label: str | None = None,
    ) -> "Network":
        """Build a network from any networkx graph.

        Edge attributes `id`, `radius` and `path` are used where present. Nodes that are neither
        whole numbers nor strings, such as tuples, are named by their `str`. The graph is checked
        as a file is, and edges of length zero are contracted.

        Parameters
        ----------
        graph : networkx.Graph
        length : str
            The attribute of the edges that holds their lengths.
        position : str or None
            The attribute of the nodes that holds their coordinates.
        volume, label : str, optional
            Attributes of the nodes. A graph from `to_networkx` needs neither.

        Warnings
        --------
        An undirected graph does not remember which node of an edge was given first, and the sign
        of `velocities` and the distance in `at_point` count from that node. To keep directions,
        build a `DiGraph` or `MultiDiGraph`, or read the edge list with `nd.read`.
        """
        from netdiff.formats.graphs import from_networkx

        return from_networkx(graph, length, position, volume, label)

    def write(self, path: str | PathLike[str], *, renumber: bool = False) -> None:
        """Save the network to a file.

        Parameters
        ----------
        path : file name
            Its ending chooses the format: .nc (lossless), .net, .graphml or .csv.
        renumber : bool
            Count nodes and edges from 1 in the order of `node_ids` and `edge_ids`, as the Koslover
            lab's programs need in a .net file. A warning then lists anything that their
            networkSpreadFVM cannot load.
        """
        from netdiff.formats import write

        write(self, path, renumber=renumber)

    def __repr__(self) -> str:
        unit = f" {self.units}" if self.units else ""
        pools = "" if self.volumes is None else f", reservoirs={np.count_nonzero(self.volumes)}"
        sheets = "" if self._widths is None else f", sheet_area={self._sheet_area:.6g}"
        return (
            f"Network(nodes={self.n_nodes}, edges={self.n_edges}, components={self.n_components}, "
            f"loops={self.n_loops}, total_length={self.total_length:.6g}{unit}{pools}{sheets})"
        )


def require_network(net: Any) -> Network:
    """The argument itself, if it is a Network."""
    if not isinstance(net, Network):
        from netdiff.network.timeline import Timeline

        if isinstance(net, Timeline):
            raise ValueError(
                "net is a Timeline, and only simulate_first_passage, simulate_trajectories, "
                "reaction_diffusion and fit_tracks take timelines; pass one of its networks, such "
                "as timeline.networks[0]"
            )
        raise ValueError(
            python(
                f"net must be a Network, got {show(net)}; use nd.read for a file, or "
                "nd.Network.from_networkx for a graph"
            )
        )
    return net
