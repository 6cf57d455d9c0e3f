"""Small problems, each chosen to test one part of the simulator."""

from typing import Any, NamedTuple

import numpy as np

import netdiff as nd
from workflow.machinery.errors import StudyError, suggestion

UNEQUAL_D = [0.01, 1, 0.3, 10, 0.2, 2]


class ZooCase(NamedTuple):
    net: nd.Network
    targets: Any
    start: Any = None
    rates: Any = None
    D: Any = 1.7
    reactivity: Any = None
    velocities: Any = None
    reservoir_rates: Any = None
    clock: float | None = None  # the unit of snapshot times; by default the mean search time
    molecule: nd.Molecule | None = None  # in place of D

    @property
    def physics(self) -> dict[str, Any]:
        """The arguments that both engines take."""
        names = "targets", "rates", "D", "reactivity", "velocities", "reservoir_rates"
        found = {name: getattr(self, name) for name in names}
        return found | ({"D": None, "molecule": self.molecule} if self.molecule else {})


def problem_named(name: str) -> ZooCase:
    if name == "sheet":
        return _on_sheet()
    fork = [(0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (2, 4)]
    knot = [(0, 1), (1, 2), (1, 2), (2, 2), (2, 3), (1, 4)]
    lengths, radii = [1.0, 0.5, 1.5, 2.0, 0.05, 0.8], [1, 2, 0.5, 1, 1, 3]
    loops, thick = nd.Network(knot, lengths), nd.Network(knot, lengths, radii=radii)
    chain = nd.Network([(0, 1), (2, 1), (2, 3), (3, 4), (4, 5)], [0.3, 1, 0.2, 0.6, 0.9])
    zoo = {
        "equal": ZooCase(nd.Network(fork, 1.0), 5, nd.at_nodes(0)),
        "nearly_equal": ZooCase(nd.Network(fork, 1 + 1e-7 * np.arange(6)), [0, 5], nd.at_nodes(2)),
        "thousand_to_one": ZooCase(nd.Network(fork, [1, 1e-3, 1, 0.03, 0.5, 1]), 5, nd.at_nodes(0)),
        "degree_ten": ZooCase(nd.generate.star(np.linspace(0.2, 2, 10)), 4, nd.at_point(7, 0.5)),
        "loops": ZooCase(loops, 3, nd.at_point(3, 0.4), D=0.3),
        "radii": ZooCase(thick, [0, 3]),
        "reactive": ZooCase(loops, (), nd.on_edges([0, 2]), rates={2: 4.0, 3: 0.2, 4: 500.0}),
        "matured": ZooCase(thick, 3, nd.matured(nd.at_nodes(0), 1.5), rates={2: 4.0}),
        "chain": ZooCase(chain, [0, 4], nd.at_point(1, 0.3), rates={2: 3.0}),
    }
    zoo |= _organelles(thick) | _flows(thick, nd.Network(fork, [1, 0.3, 0.6, 0.8, 0.5, 1.2]))
    zoo |= _molecules(thick, chain)
    if name not in zoo:
        raise StudyError(f"the zoo has no case {name!r}; {suggestion(name, zoo)}")
    return zoo[name]


def with_reservoirs(net: nd.Network, shares: dict[int, float]) -> nd.Network:
    """The same network, with volumes at nodes as multiples of that of all its tubes."""
    assert net.radii is not None
    tubes = np.pi * net.radii**2 @ net.lengths
    return net.replace(volumes={node: share * tubes for node, share in shares.items()})


def _organelles(thick: nd.Network) -> dict[str, ZooCase]:
    tiny = with_reservoirs(thick, {0: 1e-9, 1: 1e-3, 2: 1e-6})
    pools, vast = with_reservoirs(thick, {1: 0.1, 2: 1}), with_reservoirs(thick, {4: 1e6})
    return {
        "tiny_reservoirs": ZooCase(tiny, 3, nd.at_nodes(1)),
        "reservoirs": ZooCase(pools, 3, nd.matured(nd.at_nodes(0), 2.0), rates=0.1),
        "in_vast_reservoir": ZooCase(vast, 3, nd.at_nodes(4)),
        "near_vast_reservoir": ZooCase(vast, 3, nd.at_point(2, 0.5), clock=0.5),
        "imperfect": ZooCase(thick, (), reactivity={0: 300.0, 1: 0.2, 3: 5.0, 4: 0.01}),
        "unequal_D": ZooCase(thick, [0, 3], D=UNEQUAL_D),
    }


def _flows(thick: nd.Network, fork: nd.Network) -> dict[str, ZooCase]:
    swirl, pools = [3, -2, 1.5, 4, 0, -6], with_reservoirs(thick, {2: 0.3, 4: 0.1})
    downstream = [80, 25, 200, 60, 300, 15]
    return {
        "flow": ZooCase(thick, 3, nd.matured(nd.at_nodes(0), 3.0), velocities=swirl),
        "against_flow": ZooCase(fork, 0, nd.at_point(2, 0.1), velocities=[5, -8, 2, 3, 12, 1]),
        "torrent": ZooCase(fork, [4, 5], nd.on_edges(0), rates={2: 40.0}, velocities=downstream),
        "everything": ZooCase(
            pools,
            3,
            rates={2: 4.0, 5: 0.5},
            D=[2.5, 1, 0.3, 2.5, 4, 1],
            reactivity={4: 0.7},
            velocities=swirl,
            reservoir_rates={2: 1.5, 4: 0},
        ),
    }


def _molecules(thick: nd.Network, chain: nd.Network) -> dict[str, ZooCase]:
    pools, sites = with_reservoirs(thick, {2: 0.3, 4: 0.1}), [0, 0, 6, 0, 0, 2]
    binding = nd.Molecule({"free": 2.5, "bound": 0}, {("free", "bound"): 90, ("bound", "free"): 40})
    pauses = nd.Molecule(  # states at rest that lead to each other, to removal and to another D
        {
            "young": 2.5,
            "held": 0,
            "marked": nd.State(0, rates=0.4),
            "old": nd.State(0.6, targets=0),
        },
        {("young", "held"): 9, ("held", "young"): 7, ("held", "marked"): 2, ("marked", "young"): 3}
        | {("marked", "old"): 1, ("old", "held"): 0.5},
    )
    speeds = nd.Molecule(
        {"fast": nd.State([2.5, 1, 0.3, 2.5, 4], targets=5), "slow": nd.State(0.2, targets=2)},
        {("fast", "slow"): [1.5, 1.5, 1.5, 0.2, 3], ("slow", "fast"): 4},
    )
    equal = nd.Molecule(
        {"a": 1, "b": 1, "c": nd.State(1, targets=3)}, {("a", "b"): 2, ("b", "c"): 2}, initial="a"
    )
    docking = nd.Molecule(
        {"unfolded": 0.3, "folded": 2.5, "docked": nd.State(0, rates=0.7)},
        {("unfolded", "folded"): 1.2, ("folded", "docked"): sites, ("docked", "folded"): 1.5},
        initial="unfolded",
    )
    cycle = nd.Molecule(
        {
            "a": nd.State([2.5, 1, 0.3, 2.5, 4, 1], reactivity={0: 2.0}),
            "b": nd.State(1.5, targets=3),
            "c": nd.State(0, rates={5: 1.0}, reservoir_rates={2: 0.8, 4: 0}),
        },
        {("a", "b"): 3, ("b", "c"): sites, ("c", "a"): 2},
        initial={"a": 0.5, "b": 0.2, "c": 0.3},
        reservoir_switches={("b", "c"): {2: 5.0, 4: 1.0}},
    )
    cargo = nd.Molecule(
        {"free": 1.7, "bound": 0}, {("free", "bound"): sites, ("bound", "free"): 3}, initial="free"
    )
    return {
        "binding": ZooCase(pools, 3, molecule=binding),
        "pauses": ZooCase(pools, 3, nd.on_edges([0, 3]), rates=0.05, molecule=pauses),
        "two_speeds": ZooCase(chain, (), nd.at_nodes(4), molecule=speeds),
        "equal_steps": ZooCase(thick, (), nd.at_point(2, 0.5), molecule=equal),
        "docking": ZooCase(thick, (), nd.at_nodes(0), molecule=docking),
        "cycle": ZooCase(pools, (), molecule=cycle),
        "bound_in_flow": ZooCase(thick, 3, velocities=[3, -2, 1.5, 4, 0, -6], molecule=cargo),
    }


def _on_sheet() -> ZooCase:
    """Molecules dock on a sheet between two tubes, and are taken up at the end of one."""
    tube = nd.Network([(0, 1)], positions=[(-2, 0), (2, 0)], radii=0.05)
    net = tube.with_sheet(nd.disc((0, 0), 0.8), 0.06, spacing=0.3)
    molecule = nd.Molecule(
        {"slow": 0.5, "fast": nd.State(2.0, targets=1), "docked": nd.State(0, rates=0.1)},
        {("slow", "fast"): 1, ("fast", "docked"): 2.0 * net.in_sheet, ("docked", "slow"): 3},
        initial="slow",
    )
    return ZooCase(net, (), nd.at_nodes(0), molecule=molecule)


def problem_on(network: nd.Network, seed: int, target_share: float) -> ZooCase:
    """A search from a uniform start for random nodes of a network of the study."""
    net = network.largest_component()
    count = max(1, round(target_share * net.n_nodes))
    return ZooCase(net, np.random.default_rng(seed).choice(net.node_ids, count, replace=False))
