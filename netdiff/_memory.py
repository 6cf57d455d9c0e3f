"""How much memory this process can still take."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path


def available() -> float:
    """Bytes, by the tightest of the machine, `ulimit` and a cluster job's control group."""
    return max(min([2.0**62, *_machine(), *_process_limits(), *_control_groups()]), 0.0)


def in_words(n_bytes: float) -> str:
    """A size with its unit.

    >>> in_words(2.5e9)
    '2.5 GB'
    """
    power = min(max(int(math.log10(max(n_bytes, 1)) // 3), 2), 4)
    return f"{n_bytes / 1000**power:.3g} {'MGT'[power - 2]}B"


def _machine() -> Iterator[float]:
    sizes = _sizes("/proc/meminfo")
    if "MemAvailable" in sizes:
        yield sizes["MemAvailable"] + sizes.get("SwapFree", 0)
    else:
        with contextlib.suppress(AttributeError, ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _process_limits() -> Iterator[float]:
    try:
        import resource
    except ImportError:  # Windows
        return
    used = _sizes("/proc/self/status")
    for limit, name in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (soft := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            yield soft - used.get(name, 0)


def _control_groups() -> Iterator[float]:
    """The limits of the process's group and of those above it, in either version of cgroups."""
    used = _sizes("/proc/self/status").get("VmRSS", 0)
    for line in _lines("/proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                limits = _lines(f"/sys/fs/cgroup/{controllers}{folder}/{name}")
                yield from (int(limit) - used for limit in limits if limit.isdecimal())


def _sizes(path: str) -> dict[str, int]:
    rows = (line.split() for line in _lines(path) if line.endswith(" kB"))
    return {name.rstrip(":"): 1024 * int(size) for name, size, _ in rows}


def _lines(path: str) -> list[str]:
    try:
        return Path(path).read_text().splitlines()
    except OSError:
        return []
