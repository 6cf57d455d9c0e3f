"""The named dimensions and coordinates of a picture that is a DataArray."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from netdiff._checks import floats, show, whole
from netdiff._spelling import option
from netdiff.imaging.units import MICRONS, SECONDS, converted

if TYPE_CHECKING:
    import xarray

# The dimensions of a movie in their order, each with the other names that it goes by.
AXES = {
    "time": ("t", "times", "frame", "frames", "timepoint"),
    "channel": ("c", "ch", "channels", "s", "samples", "rgb", "rgba", "color", "colour", "band"),
    "z": ("depth", "plane", "planes", "pln", "slice", "slices"),
    "y": ("row", "rows", "height"),
    "x": ("col", "cols", "column", "columns", "width"),
}
EVEN = 0.05  # of a pixel; by this much a coordinate may be off an even grid, as after rounding


def is_labelled(array: Any) -> bool:
    """Whether it is a DataArray. This spares importing xarray for plain arrays."""
    return hasattr(array, "dims") and hasattr(array, "isel") and hasattr(array, "dtype")


def standard_name(dim: Any) -> Any:
    """The key of AXES that a dimension's name stands for, or else the name itself."""
    word = re.sub(r"(?<=^[xyz])[\W_]*([uµμ]m|px|pixels?|index|axis)\W?$", "", str(dim).lower())
    return next((axis for axis, others in AXES.items() if word in (axis, *others)), dim)


def standardised(array: "xarray.DataArray") -> "xarray.DataArray":
    """A view with the names and order of AXES, and coordinates in s and um if they state a unit.

    Dimensions with other names come before z. They are left in place if x or y is missing.
    """
    names = {dim: standard_name(dim) for dim in array.dims}
    if len(set(names.values())) < len(names):
        raise ValueError(
            f"two of the dimensions {show(array.dims)} mean the same; name them from "
            + ", ".join(AXES)
        )
    renamed = {old: new for old, new in names.items() if old != new}
    array = array.drop_vars(list(renamed.values()), errors="ignore").rename(renamed)
    for axis in ("time", "z", "y", "x"):
        if axis in array.dims and axis in array.coords:
            array = array.assign_coords({axis: _in_standard_unit(axis, array[axis])})
    first = [axis for axis in ("time", "channel") if axis in array.dims]
    last = [axis for axis in "zyx" if axis in array.dims and {"x", "y"} <= set(array.dims)]
    return array.transpose(*first, ..., *last)


def _in_standard_unit(axis: str, coordinate: "xarray.DataArray") -> Any:
    values = coordinate.to_numpy()
    unit = coordinate.attrs.get("units", coordinate.attrs.get("unit"))
    if values.dtype.kind in "mM":
        since = values - values[0] if values.dtype.kind == "M" else values
        return axis, since / np.timedelta64(1, "s"), {"units": "s"}
    standard, factors = ("s", SECONDS) if axis == "time" else ("um", MICRONS)
    if not unit or str(unit).lower().removesuffix("s") in ("pixel", "px", "frame"):
        return coordinate.variable
    if not (factor := converted(1, unit, factors)):
        raise ValueError(f"the unit {show(unit)} of {axis} is unknown; convert it to {standard}")
    return axis, floats(axis, values) * factor, {"units": standard}


def spacing_in(array: "xarray.DataArray") -> dict[str, float]:
    """The size of a pixel along those of z, y and x whose coordinates are more than pixel numbers.

    `array` is one that `standardised` gave.
    """
    spacing = {}
    for axis in "zyx":
        if axis not in array.coords or array.sizes.get(axis, 1) < 2:
            continue
        values, unit = array[axis].to_numpy(), array[axis].attrs.get("units")
        if unit != "um" and (unit or values.dtype.kind != "f" or np.all(np.diff(values) == 1)):
            continue
        even, step = np.linspace(values[0], values[-1], values.size, retstep=True)
        if not np.abs(values - even).max() < EVEN * abs(step):
            raise ValueError(
                f"the coordinates along {axis} are not evenly spaced: {show(values)}; sort the "
                "picture by them, or interpolate it to an even grid"
            )
        spacing[axis] = float(f"{abs(step):.12g}")
    return spacing


def chosen(name: object, what: str, index: Any, count: int, keyword: str = "") -> int:
    """The user's choice among the `count` frames or channels of the picture `name`.

    `keyword` is the option that chooses, if that is not called `what`.
    """
    keyword = keyword or what
    if index is None or whole(keyword, index, minimum=0) >= count:
        raise ValueError(
            f"{name} has {count} {what}{'s' * (count > 1)}; choose with {option(keyword)}, from 0 "
            f"(the first) to {count - 1}" + ("" if index is None else f", not {index}")
        )
    return int(index)
