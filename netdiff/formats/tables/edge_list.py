"""From a table of edges, and perhaps one of nodes, to a network. Columns are known by name."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats, Ints, show
from netdiff._spelling import option, spelled
from netdiff._warnings import warn
from netdiff.formats import _cells
from netdiff.formats._build import Raw, Strings
from netdiff.formats._cells import Column
from netdiff.formats._doubts import likely_lengths
from netdiff.formats._headers import (
    LENGTH_UNITS,
    column_key,
    name_and_unit,
    radius_factor,
    radius_name,
)
from netdiff.formats.tables.table import Table
from netdiff.network.ids import IdArray
from netdiff.network.paths import Paths, anchored, offsets_of

# The names that a column of each role goes by, as `column_key` spells them, likeliest first.
_ENDS = (
    ("source", "target"),
    ("nodeidsrc", "nodeiddst"),
    ("nodeid0", "nodeid1"),
    *(
        (form.format(first), form.format(second))
        for form in ("{}", "{}node", "node{}", "{}id", "{}nodeid", "vertex{}", "endnodes{}")
        for first, second in (
            *(("source", "target"), ("from", "to"), ("start", "end"), ("src", "dst")),
            *(("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), ("v1", "v2"), ("n1", "n2")),
            *(("tail", "head"), ("parent", "child"), ("source", "destination")),
        )
        if form != "{}" or first not in ("1", "a", "n1")
    ),
)
_NAMES = {
    "edge": ("edge", "edgeid", "id"),
    "length": ("length", "branchlength", "branchdistance", "edgelength", "len", "distance"),
    "path": ("path",),
    "node": ("node", "nodeid", "id", "name", "label"),
    "volume": (),  # only on request, since a junction's volume is seldom meant as a reservoir
    "label": (),
    **{axis: (axis, f"pos{axis}", f"position{axis}", f"{axis}coord") for axis in "xyz"},
    **{f"x{axis}": (f"x{axis}",) for axis in range(4, 100)},
}
AXES = tuple(role for role in _NAMES if role[0] in "xyz")
ROLES = ("source", "target", "edge", "length", "node", "x", "y", "z", "volume", "label")


def column_option(**names: str) -> str:
    """How to choose the columns of these roles, for a message."""
    return spelled(f"columns={names}", " ".join(f"--column {k}={x!r}" for k, x in names.items()))


class Roles:
    """Finds the column in each role: the one that the user chose, or one of a usual name."""

    def __init__(self, chosen: Mapping[str, str] | None) -> None:
        self.chosen = {} if chosen is None else chosen
        if not isinstance(self.chosen, Mapping) or not all(
            role in ROLES and isinstance(name, str) for role, name in self.chosen.items()
        ):
            raise ValueError(
                f"columns must map some of {', '.join(ROLES)} to the names of columns, got "
                f"{show(chosen)}"
            )

    def own(self, header: Sequence[str]) -> "Roles":
        """The roles in a file that netdiff wrote, whose volumes and labels are always read."""
        keys = {name_and_unit(name)[0] for name in header}
        return Roles({role: role for role in ("volume", "label") if role in keys} | {**self.chosen})

    def _names(self, role: str, usual: Sequence[str]) -> Sequence[str]:
        return [column_key(self.chosen[role])] if role in self.chosen else usual

    def ends(self, header: Sequence[str]) -> tuple[str, str] | None:
        """The names of the columns of the first and the second node."""
        keys = set(map(column_key, header))
        for first, second in _ENDS:
            pair = self._names("source", [first])[0], self._names("target", [second])[0]
            if keys.issuperset(pair):
                return pair
        return None

    def has(self, header: Sequence[str], *roles: str) -> bool:
        keys = {key for name in header for key in (column_key(name), name_and_unit(name)[0])}
        return all(keys.intersection(self._names(role, _NAMES[role])) for role in roles)

    def find(self, table: Table, role: str) -> int | None:
        place = find_quantity(table, *self._names(role, _NAMES[role]))
        if place is None and role in self.chosen:
            raise ValueError(
                f"{table.source} has no column {show(self.chosen[role])} for the {role}; it "
                f"has {list(table.header)}"
            )
        return place


def find_quantity(table: Table, *keys: str) -> int | None:
    """The index of the first of these columns that exists, with or without a unit."""
    for key in keys:
        names = [x for x in table.header if key in (column_key(x), name_and_unit(x)[0])]
        if len(names) > 1:
            raise ValueError(
                f"{table.source} has the columns {names}, so it is ambiguous which to use; rename "
                f"one, or choose with {option('columns', flag='--column')}"
            )
        if names:
            return table.header.index(names[0])
    return None


class Nodes(NamedTuple):
    """The nodes of a table of edges."""

    ids: IdArray
    ends: Ints
    positions: Floats | None = None
    headers: Sequence[str] = ()  # of the coordinates, which may name their unit
    volumes: Floats | None = None
    volume_header: str = ""
    labels: Strings | None = None


def _leading(table: Table, places: Sequence[int | None]) -> list[int]:
    """The columns of the axes that exist. There may be no z without a y, for example."""
    found = [place for place in places if place is not None]
    if None in places[: len(found)]:
        raise ValueError(
            f"{table.source} has the coordinate {show(table.header[found[-1]])} but not all "
            "those before it; add or rename that column"
        )
    return found


def _if_filled(table: Table, place: int | None) -> int | None:
    """A column with no value at all, such as the z of a flat network, counts as absent."""
    empty = place is None or all(_cells.is_missing(row[place]) for row in table.rows)
    return None if empty else place


def listed_nodes(nodes: Table, pair: Sequence[Column], roles: Roles, decimal: str | None) -> Nodes:
    """The nodes as their own table lists them."""
    listed = nodes.column(roles.find(nodes, "node") or 0)
    ids, *wanted = _cells.ids(listed, *pair)
    _cells.check_unique(ids, listed)
    demand = f"a node that {nodes.source} lists"
    ends = [_cells.look_up(ids, *named, demand) for named in zip(wanted, pair, strict=True)]
    axes = _leading(nodes, [_if_filled(nodes, roles.find(nodes, axis)) for axis in AXES])
    positions = np.column_stack(nodes.numbers(axes, decimal)) if axes else None
    found = Nodes(ids, np.column_stack(ends), positions, [nodes.header[axis] for axis in axes])
    return described(found, nodes, np.arange(len(ids)), roles, decimal)


def described(nodes: Nodes, table: Table, rows: Ints, roles: Roles, decimal: str | None) -> Nodes:
    """Add the volumes and labels in a table. `rows` has the node index for each of its lines."""
    if (place := roles.find(table, "volume")) is not None:
        column = table.column(place)._replace(gaps=True)
        volumes = np.zeros(len(nodes.ids))
        volumes[rows] = np.nan_to_num(table.convert([column], decimal)[0])
        nodes = nodes._replace(volumes=volumes, volume_header=table.header[place])
    if (place := roles.find(table, "label")) is not None:
        words = np.array(table.column(place).cells, dtype=str)
        labels = np.zeros(len(nodes.ids), dtype=words.dtype)
        labels[rows] = words
        nodes = nodes._replace(labels=labels)
    return nodes


def end_coordinates(table: Table, *prefixes: str) -> list[list[int]]:
    """For each end of an edge, the columns of its coordinates, x first."""
    numbered = [[f"{form}{axis}" for axis in range(3)] for form in ("coordsrc", "coorddst")]
    if table.find("coordsrc0") is not None:  # skan, which counts axes as the image does: z, y, x
        return [_leading(table, [table.find(key) for key in keys])[::-1] for keys in numbered]
    return [
        _leading(
            table, [_if_filled(table, find_quantity(table, prefix + x, x + end)) for x in AXES]
        )
        for prefix, end in zip(prefixes, "12", strict=True)
    ]


def named_nodes(table: Table, lone: Table, places: Sequence[int], decimal: str | None) -> Nodes:
    """The nodes that the edges name, and the isolated nodes in the rows of `lone`."""
    named = [(table, 0), (table, 1), (lone, 0)]
    columns = [rows.column(places[end]) for rows, end in named]
    mentions = np.concatenate(_cells.ids(*columns))
    ids, first, node = np.unique(mentions, return_index=True, return_inverse=True)
    ends = node[: 2 * len(table.rows)].reshape(2, -1).T
    if ids.dtype.kind == "U":
        _warn_of_odd_id(ids, columns[:2])
    axes = end_coordinates(table, *(column_key(table.header[place]) for place in places))
    if not (axes[0] and len(axes[0]) == len(axes[1])):
        return Nodes(ids, ends)
    cells = [rows.column(axis) for rows, end in named for axis in axes[end]]
    values = table.convert(cells, decimal)
    size = len(axes[0])
    points = np.vstack([np.column_stack(values[n * size : (n + 1) * size]) for n in range(3)])
    if (moved := ~np.isclose(points, points[first][node], rtol=1e-5).all(axis=1)).any():
        row = int(moved.argmax())
        part = min(row // len(table.rows), 2)
        line = columns[part].where(row - part * len(table.rows))
        raise ValueError(
            f"{line}: node {show(mentions[row])} is at {show(points[row])} here and at "
            f"{show(points[first[node[row]]])} elsewhere; give each network a table of its own"
        )
    return Nodes(ids, ends, points[first], [table.header[axis] for axis in axes[0] + axes[1]])


def _warn_of_odd_id(ids: IdArray, columns: Sequence[Column]) -> None:
    """One word among numbered nodes may be a typing error or a gap, such as "1O" or "NA"."""
    words = ids[~np.strings.isdigit(ids)].tolist()
    for column in columns if len(words) == 1 and len(ids) > 2 else ():
        if words[0] in column.cells and not isinstance(column.cells[0], _cells.Verbatim):
            warn(
                f"{column.where(column.cells.index(words[0]))}: {show(words[0])} is the only node "
                "id that is not a number; it was taken for a node, so check that it is one"
            )
            return


def edges_of(
    table: Table, nodes: Nodes, roles: Roles, radii: bool | str, decimal: str | None
) -> Raw:
    """The network whose edges are the rows of `table`."""
    radii = radii or nodes.volumes is not None
    length = roles.find(table, "length")
    radius = table.find(radius_name(table.source, "column", table.header, radii)) if radii else None
    if length is None:
        _check_chords_are_meant(table, nodes)
    places = [place for place in (length, radius) if place is not None]
    values = dict(zip(places, table.numbers(places, decimal), strict=True))
    headers = [*nodes.headers] if length is None else [table.header[length], *nodes.headers]
    units = _common_unit(table, headers)
    edge_radii = None
    if radius is not None:
        name = table.header[radius]
        edge_radii = values[radius] * radius_factor(name) * _conversion(table, name, units)

    edge_ids = None
    if (place := roles.find(table, "edge")) is not None:
        (edge_ids,) = _cells.ids(table.column(place))
        _cells.check_unique(edge_ids, table.column(place))
    if table.text is not None and table.text.guessed:
        for names in (nodes.ids, edge_ids, nodes.labels):
            table.text.check_spelling(() if names is None else names)
        units = units if (units or "").isascii() else None
    return Raw(
        nodes.ends,
        None if length is None else values[length],
        positions=nodes.positions,
        radii=edge_radii,
        paths=_paths(table, roles.find(table, "path"), nodes),
        node_ids=nodes.ids,
        edge_ids=edge_ids,
        units=units,
        volumes=_volumes(table, nodes, units),
        labels=nodes.labels,
        where=table.where,
    )


def _check_chords_are_meant(table: Table, nodes: Nodes) -> None:
    """With no column of lengths, the coordinates must give them."""
    likely = likely_lengths(table.header)
    remedy = column_option(length=likely[0] if likely else "NAME")
    if nodes.positions is None:
        raise ValueError(
            f"{table.source} has neither lengths nor node coordinates (its edges have "
            f"{list(table.header)}); name the lengths with {remedy}, or give a table with "
            f"{option('nodes')}"
        )
    if likely:
        warn(
            f"{table.source}: the lengths are taken from the coordinates; if {likely[0]!r} holds "
            f"them, pass {remedy}"
        )


def _common_unit(table: Table, headers: Sequence[str]) -> str | None:
    units = {unit: name for name in headers if (unit := name_and_unit(name)[1])}
    if len(units) > 1:
        raise ValueError(
            f"{table.source}: the columns {list(units.values())} are in different units; convert "
            "them to one"
        )
    return next(iter(units), None)


def _conversion(table: Table, header: str, units: str | None) -> float:
    """The factor from the unit of the radii to that of the lengths."""
    own = name_and_unit(header)[1]
    if own is None or units is None or own == units:
        return 1.0
    if own not in LENGTH_UNITS or units not in LENGTH_UNITS:
        _common_unit(table, [f"length ({units})", header])
    return LENGTH_UNITS[own] / LENGTH_UNITS[units]


def _volumes(table: Table, nodes: Nodes, units: str | None) -> Floats | None:
    """The volumes in the cube of the unit of the lengths."""
    if nodes.volumes is None:
        return None
    unit = name_and_unit(nodes.volume_header)[1] or ""
    side = "um" if unit.lower() == "fl" else re.sub(r"(\^|\*\*)?3$", "", unit)
    return nodes.volumes * _conversion(table, f"volume ({side})", units) ** 3


def _paths(table: Table, place: int | None, nodes: Nodes) -> Paths | None:
    """Paths from cells that list the coordinates of one point after another."""
    if place is None or nodes.positions is None:
        return None
    column, size = table.column(place), nodes.positions.shape[1]
    lines = [cell.split() for cell in column.cells]
    if not any(len(line) > 1 and _cells.looks_numeric(line[0]) for line in lines):
        return None  # a column of that name may as well hold file names
    for row, line in enumerate(lines):
        if len(line) % size:
            raise column.error(row, f"{size} coordinates for each point")
        lines[row] = line or list(map(repr, nodes.positions[nodes.ends[row, 0]].tolist()))
    offsets = offsets_of(np.array([len(line) // size for line in lines]))
    cells = Column.of_runs("a path's coordinate", lines, table.where)
    points = _cells.numbers([cells], ".")[0].reshape(-1, size)
    return anchored(points, offsets, nodes.ends, nodes.positions, nodes.volumes)
