"""A pool of dwell-time tables, in which nodes that are alike share a row.

A table depends only on a node's own terms and those of its arms. So a network that differs from
one seen before costs tables only for the nodes that differ.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import require_memory
from netdiff.kmc.jobs import Workers
from netdiff.kmc.samplers.dwell import DWELL_TABLE, tabulate_dwell_times
from netdiff.kmc.samplers.streams import scramble
from netdiff.kmc.samplers.trips import RUNGS, crossing_tables
from netdiff.kmc.samplers.tubes import Tubes
from netdiff.kmc.walkers.layout import aligned_empty

ROOM = 100_000  # tables, about 200 MB; a pool that has more forgets those that are not in use


class Tables:
    """The pool, which all networks of a timeline share. Adding to it keeps earlier Tubes valid."""

    def __init__(self) -> None:
        self.made = 0  # how many have been tabulated
        self._tables = aligned_empty(0, DWELL_TABLE)
        self._names = np.empty(0, np.uint64)  # ascending
        self._rows = np.empty(0, np.int64)  # of each name

    def equip(
        self,
        nodes: NDArray[Any],
        arms: NDArray[Any],
        edges: NDArray[Any],
        exits: NDArray[Any],
        workers: Workers,
    ) -> Tubes:
        """Point the nodes and exits at their tables, and make those that are lacking."""
        free = np.flatnonzero(~nodes["absorbs"])
        names, first, kind = np.unique(_names(nodes, arms)[free], True, True)
        rows, at = np.full(len(names), -1), np.searchsorted(self._names, names)
        known = at < len(self._names)
        known[known] = self._names[at[known]] == names[known]
        new = np.flatnonzero(~known)
        if len(self._names) + len(new) > len(self._tables):
            self._enlarge(at[known], len(new))
            at = np.searchsorted(self._names, names)
        rows[known] = self._rows[at[known]]
        in_order = new[np.argsort(first[new])]  # so that neighbours stay close in memory
        rows[in_order] = len(self._names) + np.arange(len(new))
        nodes["table"][free] = rows[kind]
        exits["table"] = nodes["table"][arms["far"]][exits["arm"]]  # any will do for LOST

        crossing = crossing_tables(RUNGS if arms["rate"].any() or arms["drift"].any() else 1)
        tubes = Tubes(nodes, arms, edges, exits, self._tables, crossing)
        chosen = free[first[in_order]]
        if len(new):
            workers.run(lambda job: tabulate_dwell_times(tubes, job, chosen), len(new), "set-up")
            self._names = np.insert(self._names, at[new], names[new])
            self._rows = np.insert(self._rows, at[new], rows[new])
            self.made += len(new)
        return tubes

    def _enlarge(self, in_use: NDArray[Any], more: int) -> None:
        """Move to an array with room for `more` tables, and spare room after the first time."""
        kept = in_use if len(self._names) > ROOM else np.arange(len(self._names))
        needed = len(kept) + more
        size = needed + (min(needed, ROOM // 2) if len(self._names) else 0)
        require_memory(
            size * DWELL_TABLE.itemsize,
            f"the tables of {needed:,} junctions",
            "simulate a part of the network, or use the exact engine",
        )
        tables = aligned_empty(size, DWELL_TABLE)
        self._tables.take(self._rows[kept], out=tables[: len(kept)], mode="clip")
        self._tables, self._names, self._rows = tables, self._names[kept], np.arange(len(kept))


def _names(nodes: NDArray[Any], arms: NDArray[Any]) -> NDArray[Any]:
    """A hash for each node of all that its table depends on, whatever the order of its arms."""
    sums = np.append(np.uint64(0), np.cumsum(_hash(arms, "length", "area", "rate", "drift")))
    of_arms = sums[nodes["first"] + nodes["degree"]] - sums[nodes["first"]]
    return of_arms + _hash(nodes, "volume", "uptake", "decay")


def _hash(records: NDArray[Any], *fields: str) -> NDArray[Any]:
    result = np.ones(len(records), np.uint64)
    for field in fields:
        result = scramble.py_func(result + records[field].view(np.uint64))  # type: ignore[attr-defined]
    return result
