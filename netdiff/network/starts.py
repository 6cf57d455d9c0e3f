"""Where particles start. A Start names ids; `place` turns it into array indices."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Floats, floats, positive, show
from netdiff._spelling import python, spelled
from netdiff.network.core import Network
from netdiff.network.crossings import edges_inside, reservoirs_inside
from netdiff.network.ids import Id, IdIndex, as_ids, as_text
from netdiff.network.labelled import Labelled, indices_of, labelled, require_kind, select
from netdiff.network.regions import Region
from netdiff.network.table_rows import places_by_row, table_rows


class Start:
    """A distribution of starting places, made by at_nodes, on_edges, at_point or matured."""


@dataclass(frozen=True)
class Uniform(Start):
    """Uniform over the volume, as `start=None` is."""


@dataclass(frozen=True)
class Shared(Start):
    """A start that is shared among several nodes or edges."""

    ids: tuple[Id, ...] | None
    weights: tuple[float, ...] | None
    # The name of the pandas Index that held the ids, if one did: they may be a table's rows.
    index_name: tuple[Any, ...] = field(default=(), repr=False)


class AtNodes(Shared):
    pass


class OnEdges(Shared):
    pass


@dataclass(frozen=True)
class AtPoint(Start):
    edge: Id
    distance: float


@dataclass(frozen=True)
class Matured(Start):
    start: Start | Region | None
    rate: float


def at_nodes(ids: Any = None, weights: Any = None) -> Start:
    """Start on one node, on several, or (None) on every node; equally unless `weights` are given.

    Parameters
    ----------
    ids : node id or list of ids, optional
    weights : a mapping {node id: weight} or a list, optional
        They need not sum to one. Labelled weights go by id, and those of a repeated id add up. A
        list follows the order of `ids` or, without `ids`, that of the network.
    """
    return AtNodes(*_ids_and_weights("node", ids, weights))


def on_edges(ids: Any = None, weights: Any = None) -> Start:
    """Start uniformly along one edge, several, or (None) all of them.

    Parameters
    ----------
    ids : edge id or list of ids, optional
    weights : a mapping {edge id: weight} or a list, optional
        The share of each edge, given as in `at_nodes`. By default it is proportional to volume.
    """
    return OnEdges(*_ids_and_weights("edge", ids, weights))


def at_point(edge: Id, distance: float) -> Start:
    """Start on `edge`, at `distance` from its first node."""
    ids = as_ids("edge", edge)
    if ids.size != 1:
        raise ValueError(f"edge must be one edge id, got {show(edge)}")
    return AtPoint(ids.item(), positive("distance", distance, zero=True))


def matured(start: Start | Region | None, rate: float) -> Start:
    """Where a particle from `start` is after an exponential delay of mean 1 / `rate`.

    It diffuses during the delay, and nothing absorbs it. Times measured from this start leave out
    the delay itself. An infinite rate is no delay.
    """
    _require_start(start)
    if isinstance(start, Matured):
        raise ValueError(f"start has matured already ({show(start)}); only one delay is supported")
    rate = positive("the maturation rate", rate, inf=True)
    if rate == math.inf and not isinstance(start, Region):
        return start or Uniform()
    return Matured(start, rate)


class Placement(NamedTuple):
    """A start in array indices. Its shares sum to one, or for `transport` to the amount."""

    nodes: Floats  # probability of each node
    edges: Floats  # probability of each edge, spread uniformly along it
    point: tuple[int, float] | None  # an edge and a distance strictly inside it, with all the mass
    maturation_rate: float  # inf for no delay


def place(start: Start | Region | None, net: Network) -> Placement:
    """Lay a start on a network. None is uniform over the volume, and a region over that in it."""
    _require_start(start)
    if isinstance(start, Matured):
        return place(start.start, net)._replace(maturation_rate=start.rate)
    nowhere = Placement(np.zeros(net.n_nodes), np.zeros(net.n_edges), None, math.inf)
    if isinstance(start, AtNodes):
        return nowhere._replace(nodes=_shares(start, net._nodes, np.ones(net.n_nodes)))
    if isinstance(start, AtPoint):
        edge = net._edges.find_one(start.edge, "start")
        length = float(net.lengths[edge])
        if start.distance > length * (1 + 1e-12):
            raise ValueError(
                f"start: distance {start.distance} is beyond the end of edge {show(start.edge)}, "
                f"whose length is {length}"
            )
        if 0 < start.distance < length:
            return nowhere._replace(point=(edge, start.distance))
        nowhere.nodes[net._ends[edge, int(start.distance > 0)]] = 1.0
        return nowhere
    tubes = net._areas * net.lengths
    if isinstance(start, OnEdges):
        return nowhere._replace(edges=_shares(start, net._edges, tubes))
    pools = net._capacities
    if isinstance(start, Region):
        pools, tubes = pools * reservoirs_inside(net, start), tubes * edges_inside(net, start)
    if (total := tubes.sum() + pools.sum()) == 0:
        raise ValueError(f"{_name()}: {show(start)} only touches the network; make it larger")
    return nowhere._replace(nodes=pools / total, edges=tubes / total)


def by_component(placement: Placement, net: Network) -> Floats:
    """The share of a start that lies in each component."""
    of_edge = net._component[net._ends[:, 0]]
    shares = np.zeros(net.n_components)
    np.add.at(shares, net._component, placement.nodes)
    np.add.at(shares, of_edge, placement.edges)
    if placement.point is not None:
        shares[of_edge[placement.point[0]]] = 1.0
    return shares


def describe(start: Start | Region | None) -> str:
    """A start in words, for the attributes of a result."""
    return "uniform" if isinstance(start, Uniform | None) else repr(start)


def _name() -> str:
    return spelled("start", "--start")


def _require_start(start: Any) -> None:
    if not (start is None or isinstance(start, Start | Region)):
        # Two numbers may be two nodes or one position, so only a single id is repeated as advice.
        ids = show(start) if isinstance(start, str | numbers.Integral) else "ids"
        raise ValueError(
            python(
                "start must be None (uniform), a region, or come from nd.at_nodes, nd.on_edges, "
                f"nd.at_point or nd.matured, got {show(start)}; for a node, write "
                f"nd.at_nodes({ids}), and for a position, nd.at_nodes(net.nearest_node(position))"
            )
        )


def _ids_and_weights(
    kind: str, ids: Any, weights: Any
) -> tuple[tuple[Id, ...] | None, tuple[float, ...] | None, tuple[Any, ...]]:
    if isinstance(ids, dict):
        raise ValueError(python(f"ids must be a list, got {show(ids)}; pass it as weights="))
    require_kind("ids", kind, ids)
    found = labelled("weights", kind, weights)
    if ids is None and found is not None:
        (ids, weights), found = found, None
    names = None if ids is None else tuple(as_ids("ids", ids).ravel().tolist())
    if names == ():
        raise ValueError("ids is empty; name at least one, or pass None for all")
    index_name = (ids.name,) if hasattr(ids, "get_indexer") else ()
    if weights is None:
        return names, None, index_name
    shares = floats("weights", weights if found is None else found.values).ravel()
    if not (valid := np.isfinite(shares) & (shares >= 0)).all():
        bad = valid.argmin()
        positive(f"weights[{bad}]", shares[bad], zero=True)
    if found is not None and names is not None:
        rows = table_rows(kind, names, [ids], {"weights": weights})
        if (places := places_by_row("weights", kind, found.labels, names, rows)) is None:
            names, shares = _weights_of(kind, names, Labelled(found.labels, shares))
        elif shares.size == len(found.labels):
            shares = shares[places]
    if not shares.any():
        raise ValueError(f"weights must not all be zero, got {show(shares)}")
    if names is not None and len(names) != shares.size:
        raise ValueError(f"weights has {shares.size} entries for {len(names)} ids")
    return names, tuple(shares.tolist()), index_name


def _weights_of(kind: str, ids: tuple[Id, ...], weights: Labelled) -> tuple[tuple[Id, ...], Floats]:
    """Those of the labelled weights that belong to `ids`, with their labels."""
    labels, wanted = as_ids("weights", weights.labels), as_text(ids)
    if not (known := np.isin(wanted, labels.astype(str))).all():
        raise ValueError(
            f"weights has no value for {kind} {show(ids[known.argmin()])}; label one for each of "
            "the ids, or pass a list in their order"
        )
    own = np.isin(labels.astype(str), wanted)
    return tuple(labels[own].tolist()), weights.values[own]


def _shares(start: Shared, index: IdIndex, default: Floats) -> Floats:
    if start.ids is None:
        chosen = np.arange(default.size)
    elif start.index_name and index.table is not None:
        import pandas as pd

        chosen = indices_of(index, _name(), pd.Index(start.ids, name=start.index_name[0]))
    elif start.weights is None:
        chosen = select(index, _name(), start.ids)
    else:
        chosen = index.find(start.ids, _name())
    weights = default[chosen] if start.weights is None else np.array(start.weights)
    if weights.size != chosen.size:
        raise ValueError(
            f"start: weights has {weights.size} entries for {chosen.size} {index.kind}s"
        )
    shares = np.bincount(chosen, weights / weights.max(), minlength=default.size)
    return shares / shares.sum()
