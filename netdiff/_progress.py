"""What both engines need for long work: the number of threads, and a progress bar."""

import os
import sys

from tqdm import tqdm

from netdiff._checks import whole

QUIET_SECONDS = 2.0  # work that ends sooner shows no bar unless it was asked for


def available_threads() -> int:
    """NUMBA_NUM_THREADS, or else every core that the process may use."""
    if given := os.environ.get("NUMBA_NUM_THREADS", "").strip():
        return whole("NUMBA_NUM_THREADS", int(given))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(total: int, label: str, wanted: bool | None = None) -> tqdm:
    """By default it appears after a while, if anyone is watching."""
    return tqdm(
        total=total,
        desc=label,
        disable=not (is_watched() if wanted is None else wanted),
        delay=QUIET_SECONDS if wanted is None else 0,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        miniters=0,
    )
