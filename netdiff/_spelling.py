"""How a message names an option: as a Python argument, or as a flag of the command line.

A message never spells Python syntax itself. It calls `option` or `spelled`, and the command line
runs `in_terminal`. tests/test_messages.py holds every message to that.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_TERMINAL: ContextVar[Mapping[str, str] | None] = ContextVar("terminal", default=None)


@contextmanager
def in_terminal(renamed: Mapping[str, str] | None = None) -> Iterator[None]:
    """Within this, messages name flags. `renamed` gives those that have another name for now."""
    token = _TERMINAL.set(renamed or {})
    try:
        yield
    finally:
        _TERMINAL.reset(token)


def spelled(python: str, terminal: str) -> str:
    """One of two wordings, for advice that differs by more than the name of an option."""
    if (renamed := _TERMINAL.get()) is None:
        return python
    return re.sub(r"--[\w-]+", lambda flag: renamed.get(flag[0], flag[0]), terminal)


def option(name: str, value: Any = ..., *, flag: str | None = None) -> str:
    """An option, with a value if one is given. The flag is by default the name with hyphens.

    Examples
    --------
    >>> option("pixel_size"), option("frame", 0), option("invert", False)
    ('pixel_size=', 'frame=0', 'invert=False')
    >>> with in_terminal():
    ...     option("pixel_size"), option("frame", 0), option("invert", False)
    ('--pixel-size', '--frame 0', '--no-invert')
    """
    flag = flag or "--" + name.replace("_", "-")
    if value is ...:
        return spelled(f"{name}=", flag)
    if isinstance(value, bool):
        return spelled(f"{name}={value}", flag if value else "--no-" + flag.removeprefix("--"))
    return spelled(f"{name}={value!r}", f"{flag} {value!r}")


def python(code: str) -> str:
    """Python syntax, in a message that no command can give."""
    return code
