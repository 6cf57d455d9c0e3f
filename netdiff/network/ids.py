"""Node and edge ids, and their translation to array indices."""

import numbers
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Bools, Ints, show
from netdiff._spelling import python

Id = int | str
IdArray = NDArray[Any]  # int64 or str


class Retired(NamedTuple):
    """Ids that an edit removed, and a phrase that says how: "was dropped by ..."."""

    ids: IdArray
    reason: str


def as_ids(name: str, values: Any) -> IdArray:
    """One id or nested lists of ids as an array: integers if all are, else strings."""
    if isinstance(values, Iterable) and not (isinstance(values, str) or hasattr(values, "shape")):
        values = list(values)
    try:
        ids = np.atleast_1d(np.array(values))
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length: {show(values)}") from None
    if ids.size == 0 or ids.dtype.kind == "i":
        return ids.astype(np.int64)
    if ids.dtype.kind == "U" and isinstance(values, str | np.ndarray):  # a list may hide a NaN
        return ids
    if ids.dtype.kind in "uf" and np.all((ids == np.round(ids)) & (np.abs(ids) < 2**53)):
        return ids.astype(np.int64)
    items = np.array(values, dtype=object).ravel().tolist()
    items = [
        int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 2**53 else x for x in items
    ]
    wrong = [x for x in items if isinstance(x, bool) or not isinstance(x, str | numbers.Integral)]
    if wrong:
        raise ValueError(
            f"{name} must hold ids, which are integers or strings: {show(wrong[0])}"
            + _advice(wrong[0])
        )
    if all(not isinstance(item, str) and abs(int(item)) < 2**63 for item in items):
        return np.array(items, dtype=np.int64).reshape(ids.shape)
    return np.array([str(item) for item in items]).reshape(ids.shape)


def _advice(item: Any) -> str:
    """What to do with something that was given in place of an id."""
    if hasattr(item, "_contains"):
        return python(
            "; for a region, write net = net.cut(region), and then start=region, "
            "net.nodes_in(region) or net.edges_in(region)"
        )
    return "; to choose by a mask, index the ids with it" if isinstance(item, bool) else ""


def as_text(labels: Any) -> NDArray[np.str_]:
    """Labels of any type as text, such that 7, 7.0 and "7" compare equal."""
    if isinstance(getattr(labels, "dtype", None), np.dtype) and labels.dtype.kind in "iuU":
        return np.asarray(labels).astype(str)
    whole = (int(x) if isinstance(x, float | np.floating) and x % 1 == 0 else x for x in labels)
    return np.array([str(label) for label in whole], dtype=str)


class IdIndex:
    """The ids of a network's nodes, or of its edges. The id 7 may be asked for as "7".

    If they came from a pandas table, `table` is a Series of them under the labels of its rows.
    """

    table: Any = None

    def __init__(
        self, kind: str, ids: IdArray, retired: tuple[Retired, ...] = (), table: Any = None
    ) -> None:
        self.kind, self.ids, self.retired, self.table = kind, ids, retired, table
        if ids.ndim != 1:
            raise ValueError(f"{kind}_ids must be a flat list, got shape {ids.shape}")
        repeated = self._sorted[1:][self._sorted[1:] == self._sorted[:-1]]
        if repeated.size:
            raise ValueError(f"{kind} id {show(repeated[0])} is used twice; ids must be unique")
        ids.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.ids.setflags(write=False)

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.ids, kind="stable")

    @cached_property
    def _sorted(self) -> IdArray:
        return self.ids[self._order]

    def find(self, wanted: Any, name: str) -> Ints:
        """Indices of the `wanted` ids. `name` is the argument that they came in."""
        ids = as_ids(name, wanted)
        known, order = self._sorted, self._order
        if ids.size and ids.dtype.kind != known.dtype.kind:
            ids, known = ids.astype(str), self.ids.astype(str)
            order = np.argsort(known)
            known = known[order]
        if ids.size == 0:
            return np.zeros(ids.shape, dtype=np.int64)
        place = np.minimum(np.searchsorted(known, ids), known.size - 1)
        missing = known[place] != ids
        if missing.any():
            raise ValueError(f"{name}: {self._explain(as_ids(name, wanted)[missing][0])}")
        return order[place]

    def knows(self, labels: Any) -> Bools:
        """Which of some labels, of any type, are ids."""
        return np.isin(as_text(labels), self.ids.astype(str))

    def from_table(self, rows: Any) -> "IdIndex":
        """A copy that remembers the labels of the table `rows` (an Index) that the ids are from."""
        if (
            rows is None
            or len(rows) != self.ids.size
            or (np.array_equal(rows, self.ids) and rows.name is None)
        ):
            return self
        import pandas as pd

        return IdIndex(self.kind, self.ids, self.retired, pd.Series(self.ids, index=rows))

    def find_one(self, wanted: Any, name: str) -> int:
        """Index of exactly one id."""
        found = self.find(wanted, name)
        if found.size != 1:
            raise ValueError(f"{name} must be one {self.kind} id, got {show(wanted)}")
        return int(found.item())

    def subset(self, kept: Ints, reason: str) -> "IdIndex":
        """The ids at the indices `kept`. The error for a dropped id will quote `reason`."""
        gone = np.delete(self.ids, kept)
        retired = (*self.retired, Retired(gone, reason)) if gone.size else self.retired
        return IdIndex(self.kind, self.ids[kept], retired, self.table)

    def unused(self, count: int, stem: str = "split") -> IdArray:
        """Ids that this network has never used. Where ids are text, they begin with `stem`."""
        used = np.concatenate([self.ids, *(gone.ids for gone in self.retired)])
        if used.dtype.kind == "i":
            return used.max() + 1 + np.arange(count)
        names = np.array([f"{stem}{k + 1}" for k in range(used.size + count)])
        return names[~np.isin(names, used)][:count]

    def with_new_ids(self, count: int) -> "IdIndex":
        """These ids, followed by `count` unused ones."""
        return IdIndex(self.kind, np.append(self.ids, self.unused(count)), self.retired, self.table)

    def placed(self, places: Ints) -> "IdIndex":
        """The same ids in another order: the i-th goes to `places[i]`."""
        return IdIndex(self.kind, self.ids[np.argsort(places)], self.retired, self.table)

    def _explain(self, missing: Any) -> str:
        for gone in self.retired:
            if str(missing) in gone.ids.astype(str):
                return f"{self.kind} {show(missing)} {gone.reason}"
        return (
            f"there is no {self.kind} {show(missing)}; the {self.ids.size} {self.kind} ids run "
            f"from {show(self._sorted[0])} to {show(self._sorted[-1])}"
        )
