"""The user's arguments, stated by id so that they apply to every network of a timeline."""

from typing import Any

import numpy as np

from netdiff._checks import Floats, show
from netdiff._warnings import warn, withheld
from netdiff.kmc.timelines.target_region import TargetRegion
from netdiff.network.core import Network
from netdiff.network.ids import IdArray, IdIndex, as_ids
from netdiff.network.labelled import amounts, is_single, labelled
from netdiff.network.molecule import Molecule, State, refuse_as_D, require_molecule
from netdiff.network.problem import Problem, state_problem
from netdiff.network.regions import Region
from netdiff.network.states import States
from netdiff.network.timeline import Timeline, drawn_alike, naming

_OVER_EDGES: dict[str, dict[str, Any]] = {
    "rates": {},
    "D": {"missing": None},
    "velocities": {"signed": True},
}


class EdgeValues:
    """An argument over edges. Ids may be those of any network; an array is over the first one."""

    def __init__(self, name: str, given: Any, first: Network, **rules: Any) -> None:
        self.name, self.single, self.index = name, given, None
        self._missing = rules.get("missing", 0.0)
        if given is None or is_single(given):
            return
        found, index = labelled(name, "edge", given, first._edges.table), first._edges
        named = found is not None and (isinstance(found.labels, list) or index.table is None)
        if found is None:
            self._missing = None
        elif named and len(found.labels):
            index = IdIndex("edge", np.unique(as_ids(name, found.labels)))
        self.index, self._values = index, amounts(index, name, given, **rules)
        self._last: tuple[IdArray, Floats] = index.ids, self._values

    def on(self, net: Network) -> Any:
        """None, a number, or one value for each edge of `net`."""
        if self.index is None:
            return self.single
        if not np.array_equal(net.edge_ids, self._last[0]):
            known, values = self.index.knows(net.edge_ids), np.zeros(net.n_edges)
            if self._missing is None and not known.all():
                raise ValueError(
                    f"{self.name} has no value for edge {show(net.edge_ids[~known][0])}; give a "
                    "single number, or {edge id: value} for the edges of all networks"
                )
            values[known] = self._values[self.index.find(net.edge_ids[known], self.name)]
            self._last = net.edge_ids, values
        return self._last[1]

    def ids(self) -> IdArray:
        return np.zeros(0, np.int64) if self.index is None else self.index.ids

    def stated(self) -> Any:
        """For the attributes of a result."""
        if self.index is None:
            return float(self.single or 0)
        return dict(zip(self.index.ids.tolist(), self._values.tolist(), strict=True))

    def any(self) -> bool:
        return bool(self.single if self.index is None else self._values.any())


class Arguments:
    """What a function or a `State` says of motion and removal. `prefix` names it in errors."""

    def __init__(self, given: dict[str, Any], first: Network, prefix: str = "") -> None:
        self.over_edges = {
            name: EdgeValues(prefix + name, given[name], first, **rules)
            for name, rules in _OVER_EDGES.items()
            if name in given
        }
        self._at_nodes = {name: x for name, x in given.items() if name not in _OVER_EDGES}

    def on(self, net: Network) -> dict[str, Any]:
        return self._at_nodes | {name: each.on(net) for name, each in self.over_edges.items()}

    def name_nodes(self, first: Network) -> None:
        """From here on, go by the ids of the nodes that were meant in the first network."""
        arguments: dict[str, Any] = self.on(first) | {"D": 1.0}
        with withheld():  # the whole problem has given its warnings
            problem = state_problem(first, **arguments)
        own, rates = self._at_nodes.get("reservoir_rates"), self.over_edges.get("rates")
        self._at_nodes = {
            "targets": first.node_ids[problem.is_target],
            "reactivity": problem.parameters()["reactivity"],
            "reservoir_rates": _in_reservoirs(first, own, rates, problem.node_rates),
        }


def _in_reservoirs(first: Network, own: Any, in_tubes: EdgeValues | None, values: Floats) -> Any:
    """An argument for the reservoirs, by id. It gave these `values` on the first network."""
    if own is not None and not is_single(own):
        pools = np.flatnonzero(first._capacities)
        return dict(zip(first.node_ids[pools].tolist(), values[pools], strict=True))
    if own is None and in_tubes and in_tubes.index is not None and first.volumes is not None:
        return 0.0  # the first network has warned of this, and once is enough
    return own


class MoleculeById:
    """A molecule whose values per edge may name the edges of any network."""

    def __init__(self, given: Molecule, first: Network) -> None:
        self.states = {
            name: Arguments(state._stated(), first, f"state {name!r}: ")
            for name, state in given.states.items()
        }
        self.switches = {
            pair: EdgeValues(f"switches[{pair}]", rate, first)
            for pair, rate in given.switches.items()
        }
        self._in_reservoirs, self._initial = given.reservoir_switches, given.initial

    def on(self, net: Network, *, at_start: bool) -> Molecule:
        """Later on, the switches need no equilibrium, since each molecule has its state."""
        return Molecule(
            {name: State(**own.on(net)) for name, own in self.states.items()},
            {pair: rates.on(net) for pair, rates in self.switches.items()},
            initial=self._initial if at_start else next(iter(self.states)),
            reservoir_switches=self._in_reservoirs,
        )

    def name_nodes(self, first: Network, states: States) -> None:
        for own in self.states.values():
            own.name_nodes(first)
        given, self._in_reservoirs = self._in_reservoirs, {}
        for pair in self.switches | given:
            values = states.switches[(*map(states.names.index, pair),)][first.n_edges :]
            found = _in_reservoirs(first, given.get(pair), self.switches.get(pair), values)
            self._in_reservoirs |= {} if found is None else {pair: found}


class Physics:
    """What `state_problem` takes, checked against all networks at once."""

    def __init__(
        self, timeline: Timeline, *, molecule: Any, required: bool = False, **given: Any
    ) -> None:
        if given["velocities"] is not None and timeline._velocities is not None:
            raise ValueError("velocities are given here and in the Timeline; leave one of them out")
        refuse_as_D(given["D"])
        self.timeline, first = timeline, timeline.networks[0]
        targets = given["targets"]
        self.region = TargetRegion(targets, timeline) if isinstance(targets, Region) else None
        self._shared = Arguments(given | {"targets": () if self.region else targets}, first)
        self._by_id = None if molecule is None else MoleculeById(require_molecule(molecule), first)
        parts = [self._shared, *(self._by_id.states.values() if self._by_id else ())]
        reacts = any(x.over_edges["rates"].any() for x in parts if "rates" in x.over_edges)
        with naming(0):
            problem = state_problem(
                first,
                **self._shared.on(first),
                molecule=self._by_id and self._by_id.on(first, at_start=True),
                required=required and not (self.region or reacts),
            )
        self._parameters = problem.parameters()
        self._shared.name_nodes(first)
        over_edges = [each for part in parts for each in part.over_edges.values()]
        if self._by_id and problem.states:
            self._by_id.name_nodes(first, problem.states)
            over_edges += self._by_id.switches.values()
        self._check_ids(first.node_ids[problem.targets], over_edges)

    def problem(self, k: int, net: Network) -> Problem:
        """The problem on `net`, which is networks[k]. A target region is left out."""
        arguments = self._shared.on(net)
        if self.timeline._velocities is not None:
            arguments["velocities"] = self.timeline._velocities[k]
        molecule = self._by_id and self._by_id.on(net, at_start=k == 0)
        return state_problem(net, molecule=molecule, **arguments)

    def parameters(self) -> dict[str, Any]:
        """For the attributes of a result. A molecule is stated as on the first network."""
        timeline, given = self.timeline, self._shared.over_edges
        found = {name: each.stated() for name, each in given.items()}
        flow = found["velocities"] if timeline._velocities is None else "those of the timeline"
        found |= {"D": found["D"] or (None if self._by_id else 1.0), "velocities": flow or None}
        if self.region:
            found["targets"] = repr(self.region.region)
        return self._parameters | found | {"timeline": repr(timeline), "carry": timeline.carry}

    def _check_ids(self, nodes: IdArray, arguments: list[EdgeValues]) -> None:
        """Check that every network has the named nodes, and that some network has each edge."""
        unseen = {each.name: each.ids() for each in arguments}
        edges = np.unique(np.concatenate(list(unseen.values())))
        watched, before = self.timeline.carry == "nearest", None
        for k, net in self.timeline._distinct():
            try:
                net._nodes.find(nodes, "targets and reactivity")
            except ValueError as error:
                remedy = "name nodes that every network has, or make the target a region"
                raise ValueError(f"networks[{k}]: {error}; {remedy}") from None
            with naming(k):
                for each in arguments:
                    each.on(net)
            unseen = {
                name: ids[~net._edges.knows(ids)] if ids.size else ids
                for name, ids in unseen.items()
            }
            if watched and before is not None:
                watched = not _warn_if_moved(before, net, k, nodes, edges)
            before = net
        for name, ids in unseen.items():
            if ids.size:
                raise ValueError(f"{name}: no network of the timeline has an edge {show(ids[0])}")


def _warn_if_moved(old: Network, new: Network, k: int, nodes: IdArray, edges: IdArray) -> bool:
    """Warn if an id jumps in space, as it does between frames that were traced one by one."""
    if drawn_alike(old, new) and np.array_equal(old.edge_ids, new.edge_ids):
        edges = edges[:0]
    if edges.size:
        edges = edges[old._edges.knows(edges) & new._edges.knows(edges)]

    def places(net: Network) -> Floats:
        assert net.positions is not None
        middles = net._geometry.locate(net._edges.find(edges, "edges"), np.full(len(edges), 0.5))
        return np.vstack([net.positions[net._nodes.find(nodes, "targets")], middles])

    moves = np.linalg.norm(places(new) - places(old), axis=1)
    if moves.max(initial=0) <= new._geometry.arc_lengths().mean():
        return False
    far = moves.argmax()
    kind, name = ("node", nodes[far]) if far < len(nodes) else ("edge", edges[far - len(nodes)])
    warn(
        f"{kind} {show(name)} lies {moves[far]:.3g} further on in networks[{k}] than before, so "
        "its id may stand for unrelated places; on a movie, make the target a region, and give "
        "single numbers for rates, D and velocities"
    )
    return True
