"""MitoGraph's .gnet: the number of nodes, then two nodes and a length per line.

The .coo file beside it holds the coordinates, and the _skeleton.vtk or .txt file the widths.
"""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from netdiff._checks import Floats
from netdiff._spelling import option
from netdiff.formats import _cells, vtk
from netdiff.formats._build import Raw, drawn_lengths, mean_along, warn_of_lone_nodes
from netdiff.formats._cells import Column, looks_numeric
from netdiff.formats._limits import check_size, existing_file
from netdiff.formats._text import Records, Text, read_text
from netdiff.formats.tables import read_table
from netdiff.network.paths import Paths


def read(
    path: Path, *, radii: bool = False, encoding: str | None = None, decimal: str | None = None
) -> Raw:
    """The network in a file, with what the files beside it add."""
    text = read_text(path, encoding)
    text.check_rows("edges")
    n_nodes, first_line = _node_count(text)
    edges = Records.numeric(text, 3, "two nodes and a length", after=first_line)
    ends = []
    for column in (edges.column("the first node", 0), edges.column("the second node", 1)):
        ends.append(_cells.integers(column))
        if (unknown := (ends[-1] < 0) | (ends[-1] >= n_nodes)).any():
            row = int(unknown.argmax())
            raise column.error(row, f"from 0 to {n_nodes - 1}, as line {first_line} says")
    (lengths,) = text.numbers([edges.column("the length", 2)], decimal)
    coo = _beside(path, ".coo")
    raw = Raw(
        np.column_stack(ends),
        lengths,
        positions=_positions(read_text(coo, encoding), n_nodes, decimal) if coo else None,
        node_ids=np.arange(n_nodes),
        units="um",
        where=edges.where,
    )
    warn_of_lone_nodes(raw, path)
    return replace(raw, radii=_radii(path, lengths, encoding, decimal)) if radii else raw


def _node_count(text: Text) -> tuple[int, int]:
    """The number of nodes, and the line that states it."""
    numeric = ((line, fields) for line, fields in text.records() if all(map(looks_numeric, fields)))
    line, fields = next(chain(numeric, [(1, [])]))
    column = Column("the number of nodes", [" ".join(fields)], lambda _: text.at(line))
    count = int(_cells.integers(column)[0])
    if count < 1:
        raise column.error(0, "positive")
    check_size(text.at(line), count, "nodes")
    return count, line


def _beside(path: Path, ending: str) -> Path | None:
    """The file that MitoGraph wrote together with this one."""
    files = (path.with_name(path.stem + spelling) for spelling in (ending, ending.upper()))
    return next((existing_file(file) for file in files if file.is_file() and file != path), None)


def _positions(text: Text, n_nodes: int, decimal: str | None) -> Floats:
    text.check_rows("nodes")
    nodes = Records.numeric(text, 3, "x, y and z")
    if len(nodes.rows) != n_nodes:
        raise ValueError(
            f"{nodes.where(-1)}: the file ends after {len(nodes.rows)} nodes, but the .gnet has "
            f"{n_nodes}; it is truncated or from another cell, so replace it or move it away"
        )
    columns = [nodes.column(name, place) for place, name in enumerate("xyz")]
    return np.column_stack(text.numbers(columns, decimal))


def _radii(path: Path, lengths: Floats, encoding: str | None, decimal: str | None) -> Floats:
    """Half the mean width of each edge. MitoGraph lists the edges in one order in all its files."""
    if source := _beside(path, "_skeleton.vtk"):
        skeleton = vtk.read(source, radii=True)
        arcs, radii = drawn_lengths(skeleton), skeleton.radii
    elif source := _beside(path, ".txt"):
        arcs, radii = _point_table(source, encoding, decimal)
    else:
        raise ValueError(
            f"{path} has no radii; put {path.stem}_skeleton.vtk or {path.stem}.txt beside it, or "
            f"leave out {option('radii', True)}"
        )
    if arcs.shape != lengths.shape or not np.allclose(arcs, lengths, rtol=1e-2, atol=1e-3):
        raise ValueError(
            f"the {len(arcs)} edges of {source} are not the {len(lengths)} of {path}, so its "
            "widths cannot be matched; use the files of one run, or read the _skeleton.vtk itself"
        )
    assert radii is not None
    return radii


def _point_table(path: Path, encoding: str | None, decimal: str | None) -> tuple[Floats, Floats]:
    """The arc length and the radius of each line in MitoGraph's table of points."""
    names = ("line_id", "x", "y", "z", "width_(um)")
    table = read_table(path, expect=names, encoding=encoding)
    line, *coordinates, width = table.numbers([table.find(name) or 0 for name in names], decimal)
    if line.size == 0:
        return line, width
    offsets = np.append(np.flatnonzero(np.diff(line, prepend=np.nan)), len(line))
    paths = Paths.through(np.column_stack(coordinates), offsets)
    return paths.arc_lengths(), mean_along(paths, width / 2)
