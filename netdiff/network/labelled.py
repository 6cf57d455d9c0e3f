"""The one rule by which an argument is matched with a network's nodes or edges.

=====================================  ==========================================================
one value                              holds everywhere
a list or array                        goes by order
a dict, Series or labelled DataArray   goes by id, and may not name one twice
a column of the table that the ids     goes by that table's rows, however they are sorted
themselves came from
=====================================  ==========================================================

An argument that is labelled by node is refused where edges are needed, and the other way round.
`table_rows.py` decides whether labels are ids or the row labels of a table.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Floats, Ints, floats, positive, show
from netdiff._spelling import python
from netdiff.network.ids import IdIndex, as_ids
from netdiff.network.table_rows import ids_meant, row_labels

_OTHER = {"node": "edge", "edge": "node"}
_SINGULAR = {
    "lengths": "length",
    "radii": "radius",
    "rates": "rate",
    "--rate": "rate",
    "volumes": "volume",
}


class Labelled(NamedTuple):
    """Values, and the labels that they came with."""

    labels: Any  # a list of ids, or a pandas Index, whose labels may be those of a table's rows
    values: Any


def labelled(name: str, kind: str, given: Any, table: Any = None) -> Labelled | None:
    """Split an argument over nodes or edges into labels and values. None if it has no labels."""
    if given is None or isinstance(given, float | int | list | np.ndarray):
        return None
    if hasattr(given, "data_vars"):
        raise ValueError(
            f"{name} is a Dataset; choose one of its variables {show(list(given.data_vars))}"
        )
    if isinstance(given, Mapping):
        return Labelled(list(given), list(given.values()))
    labels = row_labels(given)
    own_rows = table is not None and table.index.equals(labels) and table.index.name == labels.name
    names = (getattr(labels, "name", None), *getattr(given, "dims", ()))
    if not own_rows and _OTHER[kind] in names:
        raise ValueError(
            f"{name} is labelled by {_OTHER[kind]}, but needs values by {kind}; give "
            f"{{{kind} id: value}}, or an array in the order of {python(f'net.{kind}_ids')}"
        )
    return None if labels is None else Labelled(labels, given.to_numpy())


def values_by_id(
    index: IdIndex, name: str, given: Any, *, missing: Any = None, text: bool = False
) -> Any:
    """One number, or with `text` one string, for each id.

    Ids that a labelled argument leaves out get `missing`; without it they are an error.
    """
    kind, size = index.kind, index.ids.size
    found = labelled(name, kind, given, index.table)
    raw = given if found is None else found.values
    values = _strings(raw) if text else floats(name, raw)
    if found is None and values.ndim == 0:
        return np.full(size, values)
    count = size if found is None else len(found.labels)
    if values.shape not in [(count,), (count, 1)]:
        raise ValueError(
            f"{name} has shape {values.shape}; give a single value, {size} in the order of "
            f"{python(f'net.{kind}_ids')} (one per {kind}), or a mapping from {kind} id to value"
        )
    values = values.ravel()
    return values if found is None else arrange(index, name, found.labels, values, missing)


def amounts(
    index: IdIndex,
    name: str,
    given: Any,
    *,
    missing: float | None = 0.0,
    signed: bool = False,
    inf: bool = False,
) -> Floats:
    """`values_by_id` for positive, finite numbers. Zero is allowed where `missing` is zero."""
    if type(given) is float and 0 < given < np.inf:  # the usual case, in a sweep of many calls
        return np.full(index.ids.size, given)
    values = values_by_id(index, name, given, missing=missing)
    sizes, zero = np.abs(values) if signed else values, missing == 0
    sound = (sizes >= 0 if zero else sizes > 0) & (inf or sizes < np.inf)
    if not sound.all():
        bad = sound.argmin()
        where = f"{name}: the {_SINGULAR.get(name, 'value')} of {index.kind} {show(index.ids[bad])}"
        if signed:
            raise ValueError(f"{where} must be finite, got {show(values[bad])}")
        positive(name if is_single(given) else where, values[bad], zero=zero, inf=inf)
    return values


def is_single(given: Any) -> bool:
    """Whether an argument is one value for all."""
    return not isinstance(given, Mapping | list | tuple) and np.ndim(given) == 0


def arrange(index: IdIndex, name: str, labels: Any, values: Any, missing: Any = None) -> Any:
    """Labelled rows of values in the order of the ids."""
    places = indices_of(index, name, labels)
    counts = np.bincount(places, minlength=index.ids.size)
    if (counts > 1).any():
        twice = index.ids[counts > 1][0]
        raise ValueError(f"{name} names {index.kind} {show(twice)} twice; give it one value")
    result = np.empty((index.ids.size, *values.shape[1:]), values.dtype)
    result[places] = values
    if not counts.all():
        if missing is None:
            raise ValueError(
                f"{name} has no value for {index.kind} {show(index.ids[counts.argmin()])}; give "
                f"one for every {index.kind}"
            )
        result[counts == 0] = missing
    return result


def indices_of(index: IdIndex, name: str, labels: Any) -> Ints:
    """The indices that labels stand for: as ids, or as rows of the table that the ids came from."""
    ids = ids_meant(index, name, labels)
    if len(ids) and isinstance(ids[0], tuple):
        raise ValueError(
            f"{name} is labelled by tuples such as {show(ids[0])}, but needs the ids in "
            + python(f"net.{index.kind}_ids; net.edges has the two nodes of each edge")
        )
    return index.find(ids, name)


def select(index: IdIndex, name: str, given: Any) -> Ints:
    """The indices of one id or several, in the order given."""
    kind = index.kind
    require_kind(name, kind, given)
    if hasattr(given, "get_indexer"):  # a pandas Index
        return indices_of(index, name, given)
    ids = as_ids(name, () if given is None else given).ravel()
    as_long = ids.size == index.ids.size and ids.dtype.kind == "i"
    if as_long and ids.min() >= 0 and ids.max() <= 1 and np.unique(ids).size < ids.size:
        raise ValueError(
            f"{name} is a 0 or 1 for each {kind}, but must list ids; to choose by a mask, pass "
            + python(f"net.{kind}_ids[mask == 1]")
        )
    return index.find(ids, name)


def require_kind(name: str, kind: str, ids: Any) -> None:
    """Refuse a coordinate named `node` where edge ids are needed, and the other way round."""
    if isinstance(said := getattr(ids, "name", None), str) and said == _OTHER[kind]:
        raise ValueError(f"{name} holds {said} ids, but needs {kind} ids")


def _strings(values: Any) -> Any:
    """An array of text, with "" for None and NaN."""

    def text(item: Any) -> str:
        blank = not isinstance(item, str) and str(item) in ("None", "nan", "<NA>")
        return "" if blank else str(item)

    if isinstance(values, np.ndarray) and values.dtype.kind == "U":
        return values.copy()
    items = np.array(values, dtype=object)
    return np.array([text(item) for item in items.flat], dtype=str).reshape(items.shape)
