"""Evaluate a transform at many points, with threads on large networks and a progress bar."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from netdiff import _memory
from netdiff._checks import Numbers, require_memory
from netdiff._progress import available_threads, is_watched, progress_bar
from netdiff.analytic.system import TubeArrays

Transform = Callable[[complex], Numbers]

_THREADED_EDGES = 4000  # on fewer, threads would wait for the interpreter
_BYTES_PER_EDGE = 4000  # of one solve in progress, at the most
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show one progress bar for all calls of `sample` inside. Its total grows with each call."""
    if _BAR.get() is not None or not is_watched():
        yield
        return
    with progress_bar(0, label) as bar:
        token = _BAR.set(bar)
        try:
            yield
        finally:
            _BAR.reset(token)


def sample(transform: Transform, tubes: TubeArrays, points: Numbers) -> Numbers:
    """The transform at each point, shape (points, functions). Threads do not change it."""
    if (bar := _BAR.get()) is not None:
        bar.total += len(points)
    threads = 1
    if len(tubes.ends) >= _THREADED_EDGES:
        room = _memory.available() // (2 * _BYTES_PER_EDGE * len(tubes.ends))
        threads = max(min(available_threads(), int(room)), 1)
    pool = ThreadPoolExecutor(threads)
    try:
        for row, found in enumerate((pool.map if threads > 1 else map)(transform, points)):
            if row == 0:
                what = f"{len(points)} transforms of {len(found)} values"
                remedy = "use a part of the network, or a wider spacing where there is that option"
                require_memory(2 * len(points) * found.nbytes, what, remedy)
                values = np.empty((len(points), len(found)), found.dtype)
            values[row] = found
            if bar is not None:
                bar.update()
    finally:
        pool.shutdown(cancel_futures=True)
    return values
