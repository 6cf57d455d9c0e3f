"""Small problems, each chosen to strain one part of the simulator."""

from typing import Any, NamedTuple

import numpy as np

import netdiff as nd
from workflow.machinery.errors import StudyError, suggestion


class Problem(NamedTuple):
    net: nd.Network
    targets: Any
    start: Any = None
    rates: Any = None
    D: float = 1.7

    @property
    def sinks(self) -> dict[str, Any]:
        """The arguments that both engines take."""
        return {"targets": self.targets, "rates": self.rates, "D": self.D}


def problem_named(name: str) -> Problem:
    fork = [(0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (2, 4)]
    knot = [(0, 1), (1, 2), (1, 2), (2, 2), (2, 3), (1, 4)]
    lengths, radii = [1.0, 0.5, 1.5, 2.0, 0.05, 0.8], [1, 2, 0.5, 1, 1, 3]
    loops, thick = nd.Network(knot, lengths), nd.Network(knot, lengths, radii=radii)
    chain = nd.Network([(0, 1), (2, 1), (2, 3), (3, 4), (4, 5)], [0.3, 1, 0.2, 0.6, 0.9])
    zoo = {
        "equal": Problem(nd.Network(fork, 1.0), 5, nd.at_nodes(0)),
        "nearly_equal": Problem(nd.Network(fork, 1 + 1e-7 * np.arange(6)), [0, 5], nd.at_nodes(2)),
        "thousand_to_one": Problem(nd.Network(fork, [1, 1e-3, 1, 0.03, 0.5, 1]), 5, nd.at_nodes(0)),
        "degree_ten": Problem(nd.generate.star(np.linspace(0.2, 2, 10)), 4, nd.at_point(7, 0.5)),
        "loops": Problem(loops, 3, nd.at_point(3, 0.4), D=0.3),
        "radii": Problem(thick, [0, 3]),
        "reactive": Problem(loops, (), nd.on_edges([0, 2]), rates={2: 4.0, 3: 0.2, 4: 500.0}),
        "matured": Problem(thick, 3, nd.matured(nd.at_nodes(0), 1.5), rates={2: 4.0}),
        "chain": Problem(chain, [0, 4], nd.at_point(1, 0.3), rates={2: 3.0}),
    }
    if name not in zoo:
        raise StudyError(f"the zoo has no case {name!r}; {suggestion(name, zoo)}")
    return zoo[name]


def problem_on(network: nd.Network, seed: int, target_share: float) -> Problem:
    """A search from a uniform start for random nodes of a network of the study."""
    net = network.largest_component()
    count = max(1, round(target_share * net.n_nodes))
    return Problem(net, np.random.default_rng(seed).choice(net.node_ids, count, replace=False))
