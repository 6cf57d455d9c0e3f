"""Lengths and times, from the units that pictures state to um and seconds."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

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


def converted(value: Any, unit: Any, factors: Mapping[str, float]) -> float:
    """The absolute value in the unit of `factors`, or 0 if the value or its unit is unknown."""
    name = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    name = unicodedata.normalize("NFKD", name).replace("\N{GREEK SMALL LETTER MU}", "u")
    name = "".join(letter for letter in name.strip().lower() if not unicodedata.combining(letter))
    try:
        size = abs(float(value)) * factors.get(name, factors.get(name.removesuffix("s"), 0))
    except (TypeError, ValueError):
        return 0.0
    return size if math.isfinite(size) else 0.0
