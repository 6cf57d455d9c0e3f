"""Skeletons as the lines of a legacy VTK POLYDATA file, such as MitoGraph's _skeleton.vtk."""

from pathlib import Path

import numpy as np

from netdiff._checks import Bools, Floats, Ints, show
from netdiff._warnings import warn
from netdiff.formats._build import Raw, mean_along
from netdiff.formats._doubts import warn_if_touching
from netdiff.formats._headers import radius_factor, radius_name
from netdiff.formats._polydata import PolyData, read_polydata
from netdiff.network.paths import Paths, offsets_of, ranges


def read(path: Path, *, radii: bool | str = False) -> Raw:
    """The network in a file. Its nodes are the ends of the lines and the points they share."""
    data = read_polydata(path)
    # MitoGraph labels its nodes with the ids that they have in the .gnet, and other points with -1.
    labels = data.point_arrays.get("Nodes", np.full(len(data.points), -1))
    mitograph = "Nodes" in data.point_arrays and "Width" in data.point_arrays
    point = _welded(data, path, midway=not mitograph)
    first, last, line = _pieces(point, data.offsets)
    if not mitograph:
        kept = _without_overlaps(data.points, point, first, last, path)
        first, last, line = first[kept], last[kept], line[kept]
    rows, paths = _paths(data.points, point, first, last)
    nodes, ends = np.unique(point[np.column_stack([first, last])], return_inverse=True)
    ends = ends.reshape(-1, 2)
    if not mitograph:
        warn_if_touching(path, paths, ends)

    labels = labels[nodes]
    whole = np.all((labels >= 0) & (labels < 2**53) & (labels == np.round(labels)))
    labelled = whole and len(set(labels)) == len(nodes)
    node_ids = labels.astype(np.int64) if labelled else nodes
    order = np.argsort(node_ids)
    return Raw(
        np.argsort(order)[ends],
        positions=data.points[nodes[order]],
        radii=_radii(data, radii, paths, rows, line, path) if radii else None,
        paths=paths,
        node_ids=node_ids[order],
        units="um" if labelled and mitograph else None,
    )


def _welded(data: PolyData, path: Path, *, midway: bool) -> Ints:
    """The points along the lines, after points with the same coordinates are merged.

    Only the ends of lines are joined, unless `midway`.
    """
    point, ends = data.connectivity, np.column_stack([data.offsets[:-1], data.offsets[1:] - 1])
    place = np.unique(data.points, axis=0, return_inverse=True)[1].ravel()
    tips = np.unique(point[ends])
    inner = np.setdiff1d(point[_is_visit(place[point], ends)], tips) if midway else tips[:0]
    joined = np.concatenate([tips, inner])
    _, first, group = np.unique(place[joined], return_index=True, return_inverse=True)
    same = np.arange(len(data.points))
    same[joined] = joined[first[group]]
    # A line of length zero joins its own two ends, and is counted when it is contracted.
    tail, head = point[ends[np.diff(data.offsets) == 2].T]
    contracted = np.count_nonzero((tail != head) & (same[tail] == same[head]))
    if (welds := len(joined) - len(first) - contracted) > 0:
        what = "ends" if np.all(same[inner] == inner) else "points"
        warn(f"{path}: joined {welds} {what} of lines to others with the very same coordinates")
    return same[point]


def _is_visit(places: Ints, ends: Ints) -> Bools:
    """Where a line comes to a new place, other than that of its own end."""
    arrives = np.diff(places, prepend=-1) != 0
    arrives[ends[:, 0]] = True
    stay = np.cumsum(arrives)
    return arrives & ~np.isin(stay, stay[ends])


def _paths(points: Floats, point: Ints, first: Ints, last: Ints) -> tuple[Ints, Paths]:
    """The rows in `point` that pieces run through, and their paths."""
    rows = ranges(first, last - first + 1)
    return rows, Paths.through(points[point[rows]], offsets_of(last - first + 1))


def _without_overlaps(points: Floats, point: Ints, first: Ints, last: Ints, path: Path) -> Bools:
    """Which pieces to keep: of those that run straight between the same two points, the first."""
    arcs = _paths(points, point, first, last)[1].arc_lengths()
    ends = np.sort(point[np.column_stack([first, last])], axis=1)
    chords = np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)
    straight = np.flatnonzero((arcs > 0) & (arcs <= chords * (1 + 1e-9)))
    kept = np.ones(len(first), dtype=bool)
    kept[straight] = False
    kept[straight[np.unique(ends[straight], axis=0, return_index=True)[1]]] = True
    if not kept.all():
        warn(
            f"{path}: lines overlap for a length of {arcs[~kept].sum():g}, first at "
            f"{show(points[ends[~kept][0, 0]])}; each stretch was counted once"
        )
    return kept


def _pieces(point: Ints, offsets: Ints) -> tuple[Ints, Ints, Ints]:
    """The lines cut at shared points: each piece's first and last row in `point`, and its line."""
    cut = np.bincount(point)[point] > 1
    cut[offsets[:-1]] = cut[offsets[1:] - 1] = True
    cuts = np.flatnonzero(cut)
    line = np.searchsorted(offsets, cuts, side="right") - 1
    inside = line[:-1] == line[1:]
    return cuts[:-1][inside], cuts[1:][inside], line[:-1][inside]


def _radii(
    data: PolyData, radii: bool | str, paths: Paths, rows: Ints, line: Ints, path: Path
) -> Floats:
    name = radius_name(path, "array", [*data.point_arrays, *data.line_arrays], radii)
    if name not in data.point_arrays:
        return radius_factor(name) * data.line_arrays[name][line]
    values = data.point_arrays[name][data.connectivity[rows]]
    return radius_factor(name) * mean_along(paths, np.where(values < 0, np.nan, values))
