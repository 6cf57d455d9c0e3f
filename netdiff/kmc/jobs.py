"""Runs a kernel in chunks from a thread pool, with a progress bar and a way to stop."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints, show, whole
from netdiff._progress import available_threads, progress_bar
from netdiff.kmc.samplers.streams import STREAM

Result = TypeVar("Result")
CHUNKS_PER_THREAD = 16


class Job(NamedTuple):
    """The items first <= i < last, and what a kernel needs to work on them."""

    first: int
    last: int
    streams: NDArray[Any]  # one STREAM
    stop: Ints  # a flag; the kernel returns soon after it is set
    done: Floats  # the kernel keeps the number of finished items in done[0]

    @classmethod
    def of(cls, first: int, last: int, stop: Ints) -> "Job":
        """A new job. Its counter fills a cache line, so that no two threads write to one."""
        return cls(first, last, np.zeros(1, STREAM), stop, np.zeros(8))

    def blocks(self, size: int) -> Iterator["Job"]:
        """The job in pieces, until it is stopped. An empty job has one, so that it compiles."""
        for first in range(self.first, max(self.last, self.first + 1), size):
            if not self.stop[0]:
                yield self._replace(first=first, last=min(first + size, self.last))


class Workers:
    """The user's choice of `threads` and `progress`."""

    def __init__(self, threads: int | None, progress: bool | None) -> None:
        self.threads = available_threads() if threads is None else whole("threads", threads)
        if progress not in (None, True, False):
            raise ValueError(f"progress must be True, False or None, got {show(progress)}")
        self.progress = progress

    def run(self, work: Callable[[Job], Result], n: int, label: str) -> list[Result]:
        """Call `work` on chunks that cover range(n), and return its results in order."""
        stop = np.zeros(1, dtype=np.int64)
        work(Job.of(0, 0, stop))  # compiles here, where Ctrl-C reaches it
        chunks = 1 if self.threads == 1 else max(1, min(n, CHUNKS_PER_THREAD * self.threads))
        bounds = [k * int(n) // chunks for k in range(chunks + 1)]
        jobs = [Job.of(first, last, stop) for first, last in pairwise(bounds)]
        with progress_bar(n, label, self.progress) as bar, ThreadPoolExecutor(self.threads) as pool:
            try:
                futures = [pool.submit(work, each) for each in jobs]
                running = set(futures)
                while running:
                    finished, running = wait(running, timeout=0.1, return_when=FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
                    bar.update(sum(each.done[0] for each in jobs) - bar.n)
            finally:
                stop[0] = 1
        return [future.result() for future in futures]
