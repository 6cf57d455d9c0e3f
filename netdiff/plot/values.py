"""Matching the values to be drawn with a network's nodes or edges."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Floats, floats, show
from netdiff._spelling import python
from netdiff.network.core import Network
from netdiff.network.ids import IdIndex
from netdiff.network.labelled import values_by_id
from netdiff.network.table_rows import row_labels


class MatchedValues(NamedTuple):
    """One number per node or per edge, in the network's order. NaN where none was given."""

    on: str
    numbers: Floats


def match(net: Network, values: Any, on: str | None) -> MatchedValues:
    """Labelled values go by their ids, and bare arrays by their length."""
    indexes = {"node": net._nodes, "edge": net._edges}
    if on not in (None, *indexes):
        raise ValueError(f"on must be 'node' or 'edge', got {show(on)}")
    if hasattr(values, "data_vars"):
        raise ValueError(
            f"values is a Dataset; choose one of its variables {show(list(values.data_vars))}"
        )
    named = getattr(row_labels(values), "name", None)
    if hasattr(values, "dims"):
        if values.dims not in [("node",), ("edge",)]:
            raise ValueError(
                python(
                    f"values has the dimensions {values.dims}; it needs just 'node' or just "
                    "'edge', so select along the others with .sel()"
                )
            )
        named = values.dims[0]
    if named in indexes:
        if on not in (None, named):
            raise ValueError(python(f"on={on!r}, but values is labelled by {named}; leave on= out"))
        on = named

    labels = list(values) if isinstance(values, Mapping) else row_labels(values)
    if labels is not None:
        on = on or _kind_of_labels(indexes, labels)
        return MatchedValues(on, values_by_id(indexes[on], "values", values, missing=np.nan))

    numbers = floats("values", values)
    fitting = [kind for kind in indexes if numbers.shape == indexes[kind].ids.shape]
    fitting = [kind for kind in fitting if on in (None, kind)]
    if not fitting:
        raise ValueError(
            f"values has shape {numbers.shape}, but the network has {net.n_nodes} nodes and "
            f"{net.n_edges} edges; give one value per {on or 'node or per edge'}"
        )
    return MatchedValues(_only(fitting), numbers)


def require_variables(result: Any, names: list[str], source: str) -> None:
    """Refuse what is not a result of the function `source`."""
    present = {*getattr(result, "variables", ()), *getattr(result, "dims", ())}
    if missing := [name for name in names if name not in present]:
        raise ValueError(f"result has no {missing[0]!r}; pass the Dataset that {source} returned")


def _kind_of_labels(indexes: dict[str, IdIndex], labels: Any) -> str:
    def count(index: IdIndex) -> int:
        by_row = index.table is not None and not isinstance(labels, list)
        return max(index.knows(labels).sum(), labels.isin(index.table.index).sum() if by_row else 0)

    known = {kind: count(index) for kind, index in indexes.items()}
    fitting = [kind for kind in indexes if known[kind] == len(labels)]
    complete = [kind for kind in fitting if indexes[kind].ids.size == len(labels)]
    return _only(complete or fitting or [max(known, key=known.__getitem__)])


def _only(kinds: list[str]) -> str:
    if len(kinds) > 1:
        raise ValueError(
            python("values fits both the nodes and the edges; pass on='node' or on='edge'")
        )
    return kinds[0]
