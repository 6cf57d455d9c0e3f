"""How much memory this process can still take."""

import contextlib
import ctypes
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# In each version of cgroups: the file of the limit, that of the usage, and the entries of
# memory.stat for cached files. Those count as used, but the kernel frees them on demand.
_VERSION_1 = (
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_VERSION_2 = "memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")


def available() -> float:
    """The free bytes: the least that the machine, `ulimit` and a cluster job's cgroup allow."""
    return max(min([2.0**62, *_machine(), *_process_limits(), *_control_groups()]), 0.0)


def in_words(n_bytes: float) -> str:
    """A size with its unit.

    >>> in_words(2.5e9)
    '2.5 GB'
    """
    power = min(max(int(math.log10(max(n_bytes, 1)) // 3), 2), 4)
    return f"{n_bytes / 1000**power:.3g} {'MGT'[power - 2]}B"


def _machine() -> Iterator[float]:
    if sys.platform == "win32":
        # MEMORYSTATUSEX begins with its own size. Its fifth word is ullAvailPageFile: what this
        # process can still commit, in memory and the page file together.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            yield status[4]
    elif "MemAvailable" in (sizes := _sizes("/proc/meminfo")):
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
    """The room left in the process's cgroup and in those above it, which other processes share."""
    for line in _lines("/proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            limit_file, usage_file, cache_entries = _VERSION_1 if controllers else _VERSION_2
            for each in (PurePosixPath(group), *PurePosixPath(group).parents):
                folder = f"/sys/fs/cgroup/{controllers}{each}"
                if (limit := _number(f"{folder}/{limit_file}")) is not None:
                    rows = (row.split() for row in _lines(f"{folder}/memory.stat"))
                    cached = sum(int(row[1]) for row in rows if row[0] in cache_entries)
                    usage = _number(f"{folder}/{usage_file}")
                    own = _sizes("/proc/self/status").get("VmRSS", 0)
                    yield limit - (own if usage is None else usage - cached)


def _number(path: str) -> int | None:
    """The number in a file. None if the file is missing, or says "max"."""
    text = "".join(_lines(path))
    return int(text) if text.isdecimal() else None


def _sizes(path: str) -> dict[str, int]:
    rows = (line.split() for line in _lines(path) if line.endswith(" kB"))
    return {name.rstrip(":"): 1024 * int(size) for name, size, _ in rows}


def _lines(path: str) -> list[str]:
    try:
        return Path(path).read_text().splitlines()
    except OSError:
        return []
