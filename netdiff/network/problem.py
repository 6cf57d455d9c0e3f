"""One problem, stated once: how particles move on a network, and what removes them."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, show, warn
from netdiff.network.core import Network, require_network
from netdiff.network.ids import IdArray
from netdiff.network.labelled import amounts, is_single, labelled, locate, select
from netdiff.network.regions import Region


class Problem(NamedTuple):
    """The user's physics in array indices. Both engines start from this, and share nothing else.

    Cross-sections are `net._areas`, and volumes are in the same measure, times a length.
    """

    net: Network
    # per edge
    D: Floats
    velocities: Floats  # from its first node to its second
    rates: Floats
    # per node
    is_target: Bools  # whether it absorbs on contact
    reactivity: Floats  # kappa; zero but at imperfect targets
    uptake: Floats  # kappa times the summed cross-section of its tubes
    volumes: Floats
    node_rates: Floats  # of reaction inside a reservoir
    drained: Bools  # whether anything in its component removes particles
    # nodes in the user's order, without repeats: `targets`, then those of `reactivity`
    targets: Ints

    def parameters(self) -> dict[str, Any]:
        """The problem by id, for the attributes of a result. What is not in use is None."""
        nodes, edges = self.net.node_ids, self.net.edge_ids
        imperfect = self.targets[~self.is_target[self.targets]]
        return {
            "targets": nodes[self.targets[self.is_target[self.targets]]].tolist(),
            "rates": stated(edges, self.rates),
            "D": stated(edges, self.D),
            "velocities": stated(edges, self.velocities) or None,
            "reactivity": _by_id(nodes, self.reactivity, imperfect) or None,
            "reservoir_rate": float(self.node_rates.max()) or None,
        }


def state_problem(
    net: Network,
    *,
    targets: Any = (),
    rates: Any = None,
    D: Any = 1.0,
    reactivity: Any = None,
    velocities: Any = None,
    required: bool = False,
) -> Problem:
    """Check the user's arguments. With `required`, something must absorb."""
    require_network(net)
    if isinstance(targets, Region):
        raise ValueError(
            f"targets is the region {show(targets)}, which only a Timeline takes; write "
            "net = net.cut(region), and targets=net.nodes_in(region)"
        )
    found = select(net._nodes, "targets", targets)
    is_target = np.zeros(net.n_nodes, dtype=bool)
    is_target[found] = True
    kappa = uptake = node_rates = np.zeros(net.n_nodes)
    if reactivity is not None:
        imperfect, kappa = _reactivities(net, reactivity, is_target)
        found, is_target = np.append(found, imperfect), is_target | np.isinf(kappa)
        kappa[is_target] = 0
        uptake = kappa * np.bincount(net._ends.ravel(), net._areas.repeat(2), net.n_nodes)

    per_edge = speeds = np.zeros(net.n_edges)
    if velocities is not None:
        speeds = amounts(net._edges, "velocities", velocities, signed=True)

    drained = np.zeros(net.n_components, dtype=bool)
    drained[net._component[is_target if reactivity is None else is_target | (uptake > 0)]] = True
    if rates is not None:
        per_edge, node_rates = amounts(net._edges, "rates", rates), in_reservoirs(net, rates)
        drained[net._component[net._ends[per_edge > 0, 0]]] = True
        drained[net._component[node_rates > 0]] = True
    if required and not drained.any():
        raise ValueError(
            f"nothing absorbs the particles: targets={show(targets)} and rates={show(rates)}; "
            "name a target node, or give an edge a positive rate or a node a positive reactivity"
        )
    return Problem(
        net=net,
        D=amounts(net._edges, "D", D, missing=None),
        velocities=speeds,
        rates=per_edge,
        is_target=is_target,
        reactivity=kappa,
        uptake=uptake,
        volumes=net._capacities,
        node_rates=node_rates,
        drained=drained[net._component],
        targets=np.array(list(dict.fromkeys(found.tolist())), dtype=np.int64),
    )


def require_law_of_contact(net: Network, velocities: Any) -> Network:
    """The network itself, if it is known how two particles meet on it."""
    if require_network(net).volumes is not None:
        raise ValueError(
            "this network has volumes, and two particles in one reservoir have no law of contact; "
            "remove them with net.replace(volumes=None)"
        )
    if velocities is not None:
        raise ValueError(
            "velocities are not supported for particles that meet; leave them out, or let one "
            "partner be a target of FirstPassage or simulate_first_passage"
        )
    return net


def in_reservoirs(net: Network, given: Any) -> Floats:
    """A checked argument over edges, at the nodes: a single number acts in reservoirs too."""
    return np.where(net._capacities > 0, float(given) if is_single(given) else 0.0, 0.0)


def stated(ids: IdArray, values: Floats) -> float | dict[Any, float]:
    """One number if all values are alike, or else those that are not zero, by id."""
    if (values == values[0]).all():
        return float(values[0])
    return _by_id(ids, values, np.flatnonzero(values))


def warn_stranded(share: float, what: str = "of the start cannot reach any target") -> None:
    """The one warning for times that are infinite because the network is in pieces."""
    warn(
        f"{100 * share:.3g}% {what}, because the network has several components; those times are "
        "inf. Use net.largest_component() to study one connected piece."
    )


def _by_id(ids: IdArray, values: Floats, chosen: Ints) -> dict[Any, float]:
    return dict(zip(ids[chosen].tolist(), values[chosen].tolist(), strict=True))


def _reactivities(net: Network, given: Any, is_target: Bools) -> tuple[Ints, Floats]:
    """The nodes that `reactivity` names, and its value at every node."""
    if is_single(given):
        raise ValueError(
            f"reactivity must say where, got {show(given)}; write {{node id: {show(given)}}}, and "
            "leave those nodes out of targets"
        )
    kappa = amounts(net._nodes, "reactivity", given, inf=True)
    found = labelled("reactivity", "node", given)
    if found is None or not isinstance(found.labels, list):  # a column has zeros for "no target"
        named = np.flatnonzero(kappa)
    else:
        named = locate(net._nodes, "reactivity", found.labels)
    finite = named[np.isfinite(kappa[named])]
    for node in net.node_ids[finite[is_target[finite]]][:1]:
        raise ValueError(
            f"node {show(node)} is in both targets and reactivity; leave it out of targets to make "
            "it imperfect"
        )
    for node in net.node_ids[finite[net.degrees[finite] == 0]][:1]:
        raise ValueError(
            f"reactivity: node {show(node)} has no tubes, whose cross-section sets its uptake; "
            "make it a target, or leave it out"
        )
    return named, kappa
