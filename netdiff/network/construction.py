"""How the Network's constructor finds the nodes, their positions and the edges' paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, floats, show
from netdiff.network.ids import IdArray, IdIndex, as_ids, as_text
from netdiff.network.labelled import arrange, labelled
from netdiff.network.table_rows import places_by_row, row_labels, table_rows


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def index_of(kind: str, ids: Any) -> IdIndex:
    return ids if isinstance(ids, IdIndex) else IdIndex(kind, as_ids(f"{kind}_ids", ids))


def paths_in_order(edges: IdIndex, paths: Any) -> Any:
    """The user's paths, one per edge."""
    if (found := labelled("paths", "edge", paths)) is None:
        return paths
    rows = arrange(edges, "paths", found.labels, np.arange(len(found.labels)), missing=-1)
    lines = [found.values[row] if row >= 0 else None for row in rows]
    return [line if hasattr(line, "__len__") else None for line in lines]  # pandas has NaN for None


def nodes_and_positions(
    pairs: IdArray, node_ids: Any, positions: Any
) -> tuple[IdIndex, Floats | None]:
    if "node" in getattr(positions, "dims", ()):
        positions = positions.transpose("node", ...)
    found = labelled("positions", "node", positions)
    nodes = None if node_ids is None else index_of("node", node_ids)
    rows = None
    if nodes is not None and nodes is not node_ids:
        rows = table_rows("node", nodes.ids, [node_ids], {"positions": positions})
        nodes = nodes.from_table(rows)
        if nodes.ids.size == 0:
            raise ValueError("node_ids is empty; list every node, or leave it out")
    if positions is None:
        return nodes or index_of("node", np.unique(pairs)), None

    points = floats("positions", positions if found is None else list(found.values))
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.size == 0:
        raise ValueError(f"positions must have one row per node, got shape {points.shape}")
    if nodes is None:
        nodes = _nodes_of(pairs, positions, len(points))
    elif found is not None:
        if (places := places_by_row("positions", "node", found.labels, nodes.ids, rows)) is None:
            own = np.flatnonzero(nodes.knows(found.labels))  # there may be positions to spare
            places = arrange(nodes, "positions", as_text(found.labels)[own], own)
        points = points[places]
    if len(points) != nodes.ids.size:
        raise ValueError(f"positions has {len(points)} rows for {nodes.ids.size} node ids")
    if not (finite := np.isfinite(points).all(axis=1)).all():
        node = finite.argmin()
        raise ValueError(
            f"the position of node {show(nodes.ids[node])} must be finite, got {show(points[node])}"
        )
    return nodes, frozen(points)


def _nodes_of(pairs: IdArray, positions: Any, count: int) -> IdIndex:
    """The node ids: the labels of `positions`, or its row numbers if only those fit the edges."""
    if isinstance(positions, Mapping):
        return index_of("node", list(positions))
    numbered, rows = index_of("node", np.arange(count)), row_labels(positions)
    if rows is None:
        return numbered
    used = np.unique(pairs)
    if np.isin(as_text(used), as_text(rows)).all() or not numbered.knows(used).all():
        return index_of("node", rows)
    return numbered.from_table(rows)
