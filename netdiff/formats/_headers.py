"""What the name of a column or an array says: the quantity, and perhaps its unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from netdiff._checks import show
from netdiff._spelling import option
from netdiff.imaging.units import MICRONS, SECONDS

# A header may state fewer units than a picture, since a word such as "in" or "d" is seldom one.
LENGTH_UNITS = {unit: MICRONS[unit] for unit in ("nm", "um", "mm", "cm", "m")}
TIME_UNITS = {unit: SECONDS[unit] for unit in ("us", "ms", "s", "min", "h")}

_SECOND = "s|secs?|seconds?"
_TIME_SPELLINGS = {
    "us": f"(u|\N{GREEK SMALL LETTER MU}|micro)({_SECOND})",
    "ms": f"(m|milli)({_SECOND})",
    "s": _SECOND,
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}
_SPELLINGS = {
    "um": "[u\N{GREEK SMALL LETTER MU}]m|microns?|micromet(?:er|re)s?",
    "pixel": "px|pixels?|voxels?",
    **{name: name for name in ("nm", "mm", "cm")},
}
_UNIT = re.compile(
    rf"(.+?)(?:[(\[]([^()\[\]]*)[)\]]|(?: in|)[ _./]({'|'.join(_SPELLINGS.values())}))\s*",
    re.IGNORECASE,
)
_RADII = ("radius", "radii", "meanradius", "diameter", "meandiameter", "r", "width", "meanwidth")


def column_key(name: str) -> str:
    """A name without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


@lru_cache(maxsize=1000)
def name_and_unit(header: str) -> tuple[str, str | None]:
    """The key of a quantity, and its unit.

    >>> name_and_unit("Branch length [microns]")
    ('branchlength', 'um')
    """
    header = unicodedata.normalize("NFKC", header)
    match = _UNIT.fullmatch(header) if len(header) < 200 else None
    if not match:
        return column_key(header), None
    return column_key(match[1]), unit_name(match[2] or match[3] or "") or None


def unit_name(unit: str) -> str:
    """The usual spelling of a unit of length."""
    return _usual_spelling(unit.strip(), _SPELLINGS)


def time_unit(unit: str) -> str:
    """The usual spelling of a unit of time."""
    return _usual_spelling(unit.strip().casefold().removesuffix("."), _TIME_SPELLINGS)


def _usual_spelling(unit: str, spellings: dict[str, str]) -> str:
    known = (name for name, form in spellings.items() if re.fullmatch(form, unit, re.IGNORECASE))
    return next(known, unit)


def radius_name(source: object, kind: str, names: Sequence[str], radii: bool | str) -> str:
    """Which column or array holds the radii: the one asked for, or else the likeliest."""
    colours = {"g", "b"} <= set(map(column_key, names))
    usual = [key for key in (*_RADII, "tubewidth") if not (colours and key == "r")]
    for key in [column_key(radii)] if isinstance(radii, str) else usual:
        for name in names:
            if key in (column_key(name), name_and_unit(name)[0]):
                return name
    sizes = "radii or widths" if kind == "array" else "radii, diameters or widths"
    wanted = show(radii) if isinstance(radii, str) else f"of {sizes}"
    raise ValueError(
        f"{source} has no {kind} {wanted}; it has {list(names)}, so name one with "
        f"{option('radii', 'NAME', flag='--radius-column')}, or read it without radii"
    )


def radius_factor(name: str) -> float:
    """What turns the quantity of this name into a radius."""
    return 0.5 if re.search("width|diam|thickness", name, re.IGNORECASE) else 1.0
