"""Skeletons as the lines of a legacy VTK POLYDATA file, such as MitoGraph's _skeleton.vtk."""

from pathlib import Path

import numpy as np

from netdiff._checks import Floats, Ints, show, warn
from netdiff.formats._build import Raw, mean_along
from netdiff.formats._headers import radius_factor, radius_name
from netdiff.formats._polydata import PolyData, read_polydata
from netdiff.network.paths import Paths, offsets_of, ranges


def read(path: Path, *, radii: bool | str = False) -> Raw:
    """The network in a file. Its nodes are the ends of the lines and the points they share."""
    data = read_polydata(path)
    point = _welded(data, path)
    first, last, line = _pieces(point, data.offsets)
    rows, offsets = ranges(first, last - first + 1), offsets_of(last - first + 1)
    paths = Paths.through(data.points[point[rows]], offsets)
    nodes, ends = np.unique(point[np.column_stack([first, last])], return_inverse=True)

    # MitoGraph labels its nodes with the ids that they have in the .gnet, and other points with -1.
    labels = data.point_arrays.get("Nodes", np.full(len(data.points), -1))[nodes]
    labelled = labels.dtype.kind == "i" and labels.min() >= 0 and len(set(labels)) == len(nodes)
    node_ids = labels if labelled else nodes
    order = np.argsort(node_ids)
    return Raw(
        np.argsort(order)[ends.reshape(-1, 2)],
        positions=data.points[nodes[order]],
        radii=_radii(data, radii, paths, rows, line, path) if radii else None,
        paths=paths,
        node_ids=node_ids[order],
        units="um" if labelled and "Width" in data.point_arrays else None,
    )


def _welded(data: PolyData, path: Path) -> Ints:
    """The points along the lines, with the ends of lines that lie in one place made one point."""
    tips = np.unique(data.connectivity[np.concatenate([data.offsets[:-1], data.offsets[1:] - 1])])
    _, first, place = np.unique(data.points[tips], axis=0, return_index=True, return_inverse=True)
    same = np.arange(len(data.points))
    same[tips] = tips[first[place.ravel()]]
    # A line of length zero joins its own two ends, and is counted when it is contracted.
    pairs = np.column_stack([data.offsets[:-1], data.offsets[1:] - 1])[np.diff(data.offsets) == 2]
    tail, head = data.connectivity[pairs.T]
    contracted = np.count_nonzero((tail != head) & (same[tail] == same[head]))
    if (welds := len(tips) - len(first) - contracted) > 0:
        warn(f"{path}: joined {welds} ends of lines to other ends with the very same coordinates")
    return same[data.connectivity]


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
    names = [*data.point_arrays, *data.line_arrays]
    name = radius_name(names, radii)
    if name is None:
        wanted = show(radii) if isinstance(radii, str) else "of radii or widths"
        raise ValueError(
            f"{path} has no array {wanted}; it has {names}, so name one with radii='NAME', or read "
            "it without radii"
        )
    if name not in data.point_arrays:
        return radius_factor(name) * data.line_arrays[name][line]
    values = data.point_arrays[name][data.connectivity[rows]]
    return radius_factor(name) * mean_along(paths, np.where(values < 0, np.nan, values))
