"""Packages that only some formats and commands need."""

import re
from importlib import import_module, metadata
from types import ModuleType

_DISTRIBUTION = "netdiff-propagator"


class MissingExtraError(ImportError, ValueError):
    """An optional package is needed and is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        # netdiff itself cannot be installed by name, but the packages of its extras can.
        packages = " ".join(_packages(extra))
        raise MissingExtraError(
            f"this needs the extra {_DISTRIBUTION}[{extra}] ({error}). In the folder of "
            f'netdiff\'s source, run: python -m pip install ".[{extra}]"'
            + (f"; or from anywhere: python -m pip install {packages}" if packages else "")
        ) from error


def _packages(extra: str) -> list[str]:
    try:
        requirements = metadata.requires(_DISTRIBUTION) or []
    except metadata.PackageNotFoundError:
        return []
    pattern = re.compile(rf"([\w.-]+).*extra == .{extra}.$")
    return [match[1] for line in requirements if (match := pattern.match(line))]
