"""The attributes stored with each result: parameters, versions and units."""

import json
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from netdiff._version import __version__

FORMAT_VERSION = 1


def attributes(**parameters: Any) -> dict[str, Any]:
    """Parameters and versions in forms that NetCDF can store. None is left out."""
    stored = {name: _storable(value) for name, value in parameters.items() if value is not None}
    return stored | {
        "format_version": FORMAT_VERSION,
        "netdiff_version": __version__,
        "library_versions": _library_versions(),
    }


def units(length_unit: str | None, *, length: int = 0, time: int = 0) -> dict[str, str]:
    """The `units` attribute of a quantity with the given powers of length and time.

    The time unit is whichever `D` was given in, so it is written as "time".

    >>> units("um", length=2, time=-1)
    {'units': 'um^2 time^-1'}
    """
    powers = ((length_unit or "length", length), ("time", time))
    factors = [name if power == 1 else f"{name}^{power}" for name, power in powers if power]
    return {"units": " ".join(factors) or "1"}


@cache
def _library_versions() -> str:
    return ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "xarray"))


def _storable(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | float) or (type(value) is int and abs(value) < 2**63):
        return value
    return json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else repr(x))
