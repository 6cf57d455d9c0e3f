"""What removes particles: absorbing nodes and reactive edges."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, floats, positive, show, warn
from netdiff.network.core import Network, require_network
from netdiff.network.ids import by_id


class Sinks(NamedTuple):
    """Targets and rates in array indices."""

    targets: Ints  # in the user's order, without repeats
    is_target: Bools  # per node
    rates: Floats  # per edge
    drained: Bools  # per node: whether its component has a target or a reactive edge

    def parameters(self, net: Network) -> dict[str, Any]:
        """Targets and rates by id, for the attributes of a result."""
        reactive = np.flatnonzero(self.rates)
        rates: Any = float(self.rates[0])
        if np.any(self.rates != rates):
            ids, values = net.edge_ids[reactive].tolist(), self.rates[reactive].tolist()
            rates = dict(zip(ids, values, strict=True))
        return {"targets": net.node_ids[self.targets].tolist(), "rates": rates}


def find_sinks(net: Network, targets: Any, rates: Any, *, required: bool) -> Sinks:
    """Check the user's `targets` and `rates`. With `required`, something must absorb."""
    require_network(net)
    found = net._nodes.find(() if targets is None else targets, "targets").ravel()
    found = found[np.sort(np.unique(found, return_index=True)[1])]
    is_target = np.zeros(net.n_nodes, dtype=bool)
    is_target[found] = True
    per_edge = _edge_rates(net, rates)
    if required and not (found.size or per_edge.any()):
        raise ValueError(
            f"nothing absorbs the particles: targets={show(targets)} and rates={show(rates)}; "
            "name a target node, or give an edge a positive rate"
        )
    drained = np.zeros(net.n_components, dtype=bool)
    drained[net._component[found]] = True
    drained[net._component[net._ends[per_edge > 0, 0]]] = True
    return Sinks(found, is_target, per_edge, drained[net._component])


def warn_stranded(share: float, what: str = "of the start cannot reach any target") -> None:
    """The one warning for times that are infinite because the network is in pieces."""
    warn(
        f"{100 * share:.3g}% {what}, because the network has several components; those times are "
        "inf. Use net.largest_component() to study one connected piece."
    )


def _edge_rates(net: Network, rates: Any) -> Floats:
    if rates is None:
        return np.zeros(net.n_edges)
    if (labelled := by_id(rates)) is not None:
        per_edge, values = np.zeros(net.n_edges), floats("rates", list(labelled.values()))
        per_edge[net._edges.find(list(labelled), "rates")] = values
    else:
        per_edge = floats("rates", rates)
        if per_edge.ndim == 0:
            return np.full(net.n_edges, positive("rates", rates, zero=True))
        if per_edge.shape != (net.n_edges,):
            raise ValueError(
                f"rates has shape {per_edge.shape}; give a number, {net.n_edges} values in the "
                "order of net.edge_ids, or a mapping from edge id to rate"
            )
    for edge in np.flatnonzero(~(np.isfinite(per_edge) & (per_edge >= 0)))[:1]:
        positive(f"the rate on edge {show(net.edge_ids[edge])}", per_edge[edge], zero=True)
    return per_edge
