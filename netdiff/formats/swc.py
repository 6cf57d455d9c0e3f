"""SWC: one line per point of a tree, with its id, type, x, y, z, radius and parent."""

from pathlib import Path

import numpy as np

from netdiff._checks import Floats, Ints, show
from netdiff.formats import _cells
from netdiff.formats._build import Raw
from netdiff.formats._text import Records, read_text
from netdiff.network.topology import components

_SOMA = 1


def read(
    path: Path, *, radii: bool = False, encoding: str | None = None, decimal: str | None = None
) -> Raw:
    """The network in a file. The edge from a point to its parent has that point's id."""
    text = read_text(path, encoding)
    text.check_rows("edges")
    points = Records.numeric(text, 7, "id, type, x, y, z, radius and parent", more=True)
    listed, named = points.column("the id", 0), points.column("the parent", 6)
    node_ids, parent_ids = _cells.integers(listed), _cells.integers(named)
    _cells.check_unique(node_ids, listed)
    # A root's parent is negative, or 0 where the ids count from 1.
    root = (parent_ids < 0) | ((parent_ids == 0) & (0 not in node_ids))
    demand = "the id of a point in the file, or -1 for a root"
    parents = _cells.look_up(node_ids, np.where(root, node_ids, parent_ids), named, demand)
    children = np.flatnonzero(~root)
    ends = np.column_stack([parents[children], children])

    tree = components(len(node_ids), ends)
    if not (rooted := np.isin(tree, tree[root])).all():
        row = int(rooted.argmin())
        raise ValueError(
            f"{points.where(row)}: the parents of point {show(node_ids[row])} run in a circle; "
            "give the root the parent -1"
        )

    columns = [points.column(name, place) for place, name in enumerate("xyz", 2)]
    columns.append(_where_given(points.column("the radius", 5)))
    *coordinates, radius = text.numbers(columns, decimal)
    return Raw(
        ends,
        positions=np.column_stack(coordinates),
        radii=_radii(points, radius, ends) if radii else None,
        node_ids=node_ids,
        edge_ids=node_ids[children],
        where=lambda edge: points.where(children[edge]),
    )


def _where_given(column: _cells.Column) -> _cells.Column:
    """A column in which anything but a number is a gap, since it may not be needed."""
    return column._replace(
        cells=[x if _cells.is_number(x) else "" for x in column.cells], gaps=True
    )


def _radii(points: Records, radius: Floats, ends: Ints) -> Floats:
    """The mean radius of each edge's two ends. An edge that leaves a soma ignores the soma's."""
    types = _where_given(points.column("the type", 1))
    types = types._replace(cells=[cell.replace(",", ".") for cell in types.cells])
    soma = (_cells.numbers([types], ".")[0] == _SOMA)[ends]
    counted = ~soma | soma.all(axis=1)[:, None]
    if (bad := ends[counted & ~(radius[ends] >= 0)]).size:
        raise points.column("the radius", 5).error(bad.min(), "positive")
    return np.average(np.where(counted, radius[ends], 0.0), axis=1, weights=counted)
