"""The size of a pixel and the time between frames, as ImageJ, OME and TIFF tags state them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

PREFIXES = {
    **{"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "": 1.0, "k": 1e3},
    **{"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "deci": 0.1},
}
MICRONS = {
    **{
        prefix + metre: float(f"{factor * 1e6:g}")
        for prefix, factor in PREFIXES.items()
        for metre in ("m", "meter", "metre")
    },
    **dict.fromkeys(("a", "angstrom"), 1e-4),
    **dict.fromkeys(("in", "inch", "inche"), 25400.0),
    **{"micron": 1.0, "thou": 25.4, "pt": 25400 / 72, "li": 25400 / 12, "ft": 25400.0 * 12},
}
SECONDS = {
    **{
        prefix + second: factor
        for prefix, factor in PREFIXES.items()
        for second in ("s", "sec", "second")
    },
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}
FINEST_PRINT = 10.0  # um; a coarser pixel given in inches or cm is a printer's setting, not a scale
USUAL_STEPS = (0.5, 50.0)  # the range of z steps, in pixels, that a microscope takes


class Calibration(NamedTuple):
    """What a file states about one of its images."""

    sizes: Mapping[str, float] = {}  # of a pixel in um, along some of x, y and z
    interval: float | None = None  # between frames, in seconds
    default_depth: bool = False  # whether a movie could have come by the size along z unasked
    doubt: str = ""  # why the sizes may be wrong


def from_ome(pixels: Mapping[str, str], tags: Calibration) -> Calibration:
    """From the attributes of an OME Pixels element. The `tags` fill in what it leaves out."""

    def stated(key: str, units: Mapping[str, float], default: str) -> float:
        return _converted(pixels.get(key), pixels.get(f"{key}Unit", default), units)

    sizes = _known({axis: stated(f"PhysicalSize{axis.upper()}", MICRONS, "um") for axis in "xyz"})
    interval = stated("TimeIncrement", SECONDS, "s") or tags.interval
    if "x" not in sizes:
        return tags._replace(sizes={**tags.sizes, **sizes}, interval=interval)
    return Calibration(sizes, interval, _is_cubic(sizes))


def from_tags(page: Any, imagej: Mapping[str, Any]) -> Calibration:
    """From the resolution of a TIFF page, and the description that ImageJ adds, if any."""
    interval = _converted(imagej.get("finterval"), imagej.get("tunit", "s"), SECONDS) or None
    if "XResolution" not in page.tags or not all(page.resolution):
        return Calibration(interval=interval)
    tagged = getattr(page.resolutionunit, "name", "")
    unit = imagej.get("unit") or tagged
    counted_in, doubt = _unit_of_resolution(page.resolution[0], tagged, unit)
    sizes = {
        axis: _converted(1 / count, imagej.get(f"{axis}unit", counted_in), MICRONS)
        for axis, count in zip("xy", page.resolution, strict=True)
    }
    is_print_unit = _converted(1, unit, MICRONS) in (MICRONS["cm"], MICRONS["inch"])
    if not all(sizes.values()) or (is_print_unit and max(sizes.values()) >= FINEST_PRINT):
        return Calibration(interval=interval)

    # ImageJ leaves out a step of exactly 1, which is also what a stack has until it is given one.
    step = _converted(imagej.get("spacing", 1), imagej.get("zunit", unit), MICRONS)
    is_usual = USUAL_STEPS[0] <= step / sizes["x"] <= USUAL_STEPS[1]
    if "spacing" in imagej or (imagej.get("slices", 1) > 1 and is_usual):
        sizes = _known(sizes | {"z": step})
    return Calibration(sizes, interval, "spacing" not in imagej or _is_cubic(sizes), doubt)


def _unit_of_resolution(count: float, tagged: str, described: Any) -> tuple[Any, str]:
    """Micro-Manager counts pixels per cm, yet describes the unit as um. Others mean what they say.

    The two readings are 10^4 apart, so as a rule only one of them is a microscope's.
    """
    if tagged != "CENTIMETER" or _converted(1, described, MICRONS) != 1:
        return described, ""
    if MICRONS["cm"] / count <= FINEST_PRINT:
        return "cm", ""
    doubt = f"it states {count:g} pixels per cm in its tags, but per um in its description"
    return "cm" if count > 100 else described, doubt


def _converted(value: Any, unit: Any, factors: Mapping[str, float]) -> float:
    """The size of a value in the unit of `factors`, or 0 if either means nothing."""
    name = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    name = unicodedata.normalize("NFKD", name).replace("\N{GREEK SMALL LETTER MU}", "u")
    name = "".join(letter for letter in name.strip().lower() if not unicodedata.combining(letter))
    try:
        size = abs(float(value)) * factors.get(name, factors.get(name.removesuffix("s"), 0))
    except (TypeError, ValueError):
        return 0.0
    return size if math.isfinite(size) else 0.0


def _known(sizes: Mapping[str, float]) -> dict[str, float]:
    return {axis: size for axis, size in sizes.items() if size}


def _is_cubic(sizes: Mapping[str, float]) -> bool:
    """ImageJ's Set Scale gives any stack a depth equal to the width of a pixel."""
    return math.isclose(sizes.get("z", 0), sizes["x"], rel_tol=1e-4)
