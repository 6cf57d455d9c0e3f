"""Regions from ImageJ's .roi files, and from the .zip files of its ROI Manager."""

import math
import re
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import comb

from netdiff._checks import Floats, positive, show
from netdiff._extras import require
from netdiff._spelling import spelled
from netdiff.formats._limits import check_size, existing_file
from netdiff.network.regions import Ellipse, Polygon, Region, box, disc

_STEPS = np.linspace(0, 1, 17)[1:, None]  # along a curved piece of an outline
_MOVE, _CLOSE = 0, 4  # of Java's PathIterator; 1 to 3 are Bezier curves of that degree


def read_roi(path: str | PathLike[str], pixel_size: Any, *, name: str | None = None) -> Region:
    """The region that was drawn in ImageJ or Fiji, in the coordinates of a network from that image.

    Parameters
    ----------
    path : a .roi file, or a .zip of them
        An oval, ellipse, rectangle, polygon, freehand or composite selection.
    pixel_size : a number, or {"x": ..., "y": ...}
        In the network's unit of length, since the file counts pixels.
    name : str, optional
        Which of several regions to take, as the ROI Manager lists it.

    Returns
    -------
    Region
        In a 3D network it runs through z. ImageJ puts the corner of the first pixel at 0 and
        netdiff its centre, so half a pixel is subtracted from each coordinate.
    """
    path, sides = existing_file(path), pixel_sides(pixel_size)
    roi = _chosen(path, name)
    kind = roi.roitype.name if roi.subtype.name not in ("TEXT", "IMAGE") else roi.subtype.name
    corners = np.array([[roi.left, roi.top], [roi.right, roi.bottom]], dtype=float)
    if roi.subpixelrect:
        corners = np.array([[roi.xd, roi.yd], [roi.xd + roi.widthd, roi.yd + roi.heightd]])
    low, high = (corners - 0.5) * sides
    if kind not in ("OVAL", "RECT", "POLYGON", "FREEHAND", "TRACED") or np.any(low >= high):
        raise ValueError(
            f"{path} holds a selection of the type {kind.lower()}, which encloses no area; draw an "
            "oval, a rectangle, a polygon or a freehand selection"
        )
    if kind == "OVAL":
        centre, radii = (low + high) / 2, (high - low) / 2
        return disc(centre, radii[0]) if math.isclose(*radii) else Ellipse(centre, radii)
    if roi.composite:
        rings = _outlines(roi.multi_coordinates.astype(float))
    elif kind != "RECT":
        points = roi.coordinates().astype(float)
        rings = [_spline(points) if roi.options & 1 else points]  # the option SPLINE_FIT
    elif roi.rounded_rect_arc_size > 0:
        rings = [_rounded(corners, roi.rounded_rect_arc_size)]
    else:
        return box(low, high)
    return Polygon([(ring - 0.5) * sides for ring in rings])


def pixel_sides(pixel_size: Any) -> Floats:
    """A pixel's width and height. A list of sizes is in numpy's order, so it ends with y and x."""
    if isinstance(pixel_size, Mapping):
        sides = [pixel_size.get("x"), pixel_size.get("y")]
    else:
        sides = list(pixel_size)[:-3:-1] if np.ndim(pixel_size) else [pixel_size]
    return np.resize([positive("pixel_size", side) for side in sides], 2)


def _chosen(path: Path, name: str | None) -> Any:
    roifile = require("roifile", "images")
    try:
        files = {path.name: path.read_bytes()}
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_size(path, sum(each.file_size for each in archive.infolist()), "bytes")
                names = (x for x in archive.namelist() if not x.startswith("__MACOSX"))
                files = {x: archive.read(x) for x in names if x.lower().endswith(".roi")}
        rois = {re.sub(r"(?i)\.roi$", "", x): roifile.ImagejRoi.frombytes(files[x]) for x in files}
    except Exception as error:  # roifile passes on whatever struct and numpy raise
        raise ValueError(
            f"{path} is damaged or is not an ImageJ region ({error}); save it again from the ROI "
            "Manager, as .roi or .zip"
        ) from None
    alike = [roi for x, roi in rois.items() if name in (None, roi.name, Path(x).name)]
    found = [rois[name]] if name in rois else alike
    if len(found) != 1:
        how = spelled("name=", f"{path}:NAME")
        raise ValueError(f"{path} holds the regions {show(list(rois))}; choose one with {how}")
    return found[0]


def _outlines(path: Floats) -> list[Floats]:
    """The rings of a composite selection, which is stored as codes followed by their points."""
    rings: list[list[Floats]] = []
    place = 0
    while place < len(path):
        code = int(path[place])
        count = 0 if code == _CLOSE else max(code, 1)
        points = path[place + 1 : place + 1 + 2 * count].reshape(-1, 2)
        place += 1 + 2 * count
        if code == _MOVE:
            rings.append([])
        if count > 1:
            k = np.arange(count + 1)
            bernstein = comb(count, k) * _STEPS**k * (1 - _STEPS) ** (count - k)
            points = bernstein @ np.vstack([rings[-1][-1], points])
        rings[-1].extend(points)
    return [np.array(ring) for ring in rings if len(ring) > 2]


def _spline(points: Floats) -> Floats:
    """ImageJ's Fit Spline: a closed cubic whose parameter grows by the root of each chord."""
    from scipy.interpolate import CubicSpline

    closed = np.vstack([points, points[:1]])
    steps = np.sqrt(np.linalg.norm(np.diff(closed, axis=0), axis=1)).clip(min=1e-3)
    knots = np.append(0, steps.cumsum())
    samples = (knots[:-1] + _STEPS * steps).T.ravel()
    return CubicSpline(knots, closed, bc_type="periodic")(samples)


def _rounded(corners: Floats, diameter: float) -> Floats:
    """The outline of a rectangle with round corners."""
    halves = (corners[1] - corners[0]) / 2
    radii, angles = np.minimum(diameter / 2, halves), (np.arange(128) + 0.5) * np.pi / 64
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return corners.mean(axis=0) + np.sign(circle) * (halves - radii) + circle * radii
