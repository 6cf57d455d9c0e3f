"""Sets of intervals that may overlap, searched in logarithmic time.

Each set is a treap ordered by the intervals' lower ends, in which every entry also knows the entry
below it that reaches highest. All sets share one array of entries; -1 is no entry.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._jit import helper, inline, int64
from netdiff.kmc.samplers.streams import scramble

INTERVAL = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("top", "f8"),  # the greatest `high` in this subtree,
        ("highest", "i4"),  # and whose it is
        ("parent", "i4"),
        ("child", "i4", 2),
        ("set", "i8"),
    ],
    align=True,
)
Entries = NDArray[Any]
Roots = NDArray[np.int32]


@inline
def insert(entries: Entries, roots: Roots, which: int, i: int, low: float, high: float) -> int:
    """Put entry i into the set `which`, and return how many levels down it went."""
    new = entries[i]
    new.low, new.high, new.top, new.highest, new.set = low, high, high, i, which
    new.child[0] = new.child[1] = -1
    parent, side, j, depth = -1, 0, int64(roots[which]), 0
    while j >= 0:
        above = entries[j]
        _offer(above, high, i)
        parent, side = j, int(above.low < low or (above.low == low and j < i))
        j, depth = above.child[side], depth + 1
    new.parent = parent
    if parent < 0:
        roots[which] = i
    else:
        entries[parent].child[side] = i
    while new.parent >= 0 and _priority(i) > _priority(new.parent):
        _rotate_up(entries, roots, i)
    return depth


@inline
def remove(entries: Entries, roots: Roots, i: int) -> None:
    """Take entry i out of its set."""
    old = entries[i]
    while old.child[0] >= 0 and old.child[1] >= 0:
        side = int(_priority(old.child[1]) > _priority(old.child[0]))
        _rotate_up(entries, roots, int64(old.child[side]))
    _replace(entries, roots, i, int64(max(old.child[0], old.child[1])))
    j = int64(old.parent)
    while j >= 0 and entries[j].highest == i:
        _refresh(entries, j)
        j = entries[j].parent


@inline
def around(entries: Entries, root: int, x: float) -> tuple[int, int]:
    """The two intervals nearest to x.

    The first reaches highest among those that begin at or below x, so it covers x if any does. The
    second is the first that begins above x.
    """
    below, above, top, j = -1, -1, -np.inf, root
    while j >= 0:
        entry = entries[j]
        if entry.low > x:
            above, j = j, entry.child[0]
            continue
        if entry.high > top:
            below, top = j, entry.high
        left = entry.child[0]
        if left >= 0 and entries[left].top > top:
            below, top = entries[left].highest, entries[left].top
        j = entry.child[1]
    return below, above


@inline
def _priority(i: int) -> np.uint64:
    return scramble(np.uint64(i + 1))


@inline
def _offer(entry: Any, high: float, i: int) -> None:
    # Ties go to the greater index, so that every ancestor agrees on who is highest.
    if high > entry.top or (high == entry.top and i > entry.highest):
        entry.top, entry.highest = high, i


@inline
def _refresh(entries: Entries, i: int) -> None:
    entry = entries[i]
    entry.top, entry.highest = entry.high, i
    for side in range(2):
        if entry.child[side] >= 0:
            child = entries[entry.child[side]]
            _offer(entry, child.top, int64(child.highest))


@inline
def _replace(entries: Entries, roots: Roots, old: int, new: int) -> None:
    """Hang `new` where `old` hangs."""
    parent = entries[old].parent
    if parent < 0:
        roots[entries[old].set] = new
    else:
        entries[parent].child[int(entries[parent].child[1] == old)] = new
    if new >= 0:
        entries[new].parent = parent


@helper
def _rotate_up(entries: Entries, roots: Roots, i: int) -> None:
    parent = int64(entries[i].parent)
    side = int(entries[parent].child[1] == i)
    inner = entries[i].child[1 - side]
    _replace(entries, roots, parent, i)
    entries[parent].child[side], entries[i].child[1 - side] = inner, parent
    entries[parent].parent = i
    if inner >= 0:
        entries[inner].parent = parent
    _refresh(entries, parent)
    _refresh(entries, i)
