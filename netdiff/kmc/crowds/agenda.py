"""The event queue: a binary heap of one time per particle, any of which can be changed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._jit import helper, inline, int64

# Row k holds the k-th place in the heap and, in `rank`, the place of particle k.
APPOINTMENT = np.dtype([("time", "f8"), ("particle", "i4"), ("rank", "i4")])


@helper
def append(agenda: NDArray[Any], i: int) -> None:
    """Extend a heap of i particles by particle i, with nothing to do."""
    agenda[i].time, agenda[i].particle, agenda[i].rank = np.inf, i, i


@inline
def reschedule(agenda: NDArray[Any], size: int, i: int, time: float) -> None:
    """Move particle i to a new time, behind others of that time so that none is starved."""
    k = int64(agenda[i].rank)
    while k > 0 and agenda[(k - 1) // 2].time > time:
        k = _pull(agenda, k, (k - 1) // 2)
    while 2 * k + 1 < size:
        child = 2 * k + 1
        child += child + 1 < size and agenda[child + 1].time < agenda[child].time
        if agenda[child].time > time or agenda[child].time == np.inf:
            break
        k = _pull(agenda, k, child)
    agenda[k].time, agenda[k].particle, agenda[i].rank = time, i, k


@inline
def _pull(agenda: NDArray[Any], hole: int, source: int) -> int:
    moved = agenda[source].particle
    agenda[hole].time, agenda[hole].particle = agenda[source].time, moved
    agenda[moved].rank = hole
    return source
