"""Simulated arrivals at one central target, beside their exact distributions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import netdiff as nd
from workflow.sweeps import shared
from workflow.sweeps.shared import log_times, mean_and_error, quantity


class Route(NamedTuple):
    """From one node to the target."""

    net: nd.Network
    source: Any
    target: Any
    distance: float  # along the tubes
    D: float

    @classmethod
    def on(cls, network: nd.Network, remoteness: float, D: float) -> "Route":
        """From the node whose distance is closest to `remoteness` times that of the farthest."""
        net = shared.searchable(network)
        target = shared.central_node(net)
        distances = shared.tube_distances(net, target)
        misfit = np.where(distances > 0, abs(distances - remoteness * distances.max()), np.inf)
        source = misfit.argmin()
        return cls(net, net.node_ids[source], net.node_ids[target], distances[source], D)

    def simulate(self, n: int, seed: int, max_time: float = np.inf) -> NDArray[Any]:
        start = nd.at_nodes(self.source)
        return nd.simulate_first_passage(
            self.net, [self.target], n=n, start=start, D=self.D, max_time=max_time, seed=seed
        )["time"].values

    def ends(self) -> dict[str, Any]:
        distance = quantity(self.distance, "um")
        return {"source": str(self.source), "target": str(self.target), "distance": distance}


def mean_times(
    seed: int, network: nd.Network, D: float, sources: int, particles: int
) -> dict[str, Any]:
    """Simulated and exact means and deviations from random nodes, scaled by the width L."""
    net, rng = shared.searchable(network), np.random.default_rng(seed)
    target, size = shared.central_node(net), shared.width(net)
    assert net.positions is not None
    rows = rng.permutation(np.delete(np.arange(net.n_nodes), target))[: int(sources)]
    distances = shared.straight_distances(net, net.positions[target])[rows]
    goal, scale = net.node_ids[target], D / size**2
    exact = nd.FirstPassage(net, [goal], D=D).by_node().isel(node=rows)
    routes = (Route(net, source, goal, np.nan, D) for source in net.node_ids[rows])
    times = scale * np.column_stack(
        [route.simulate(particles, shared.next_seed(rng)) for route in routes]
    )
    deviation = scale * np.sqrt(exact["variance"].values)
    return {
        **mean_and_error("simulated", times, "L^2/D", "source"),
        "simulated_deviation": quantity(times.std(axis=0, ddof=1), "L^2/D", "source"),
        "exact": quantity(scale * exact["mfpt"].values, "L^2/D", "source"),
        "exact_deviation": quantity(deviation, "L^2/D", "source"),
        "expected_error": quantity(deviation / np.sqrt(particles), "L^2/D", "source"),
        "distance": quantity(distances / size, "L", "source"),
        "target": str(goal),
    }


def distribution(
    seed: int,
    network: nd.Network,
    remoteness: float,
    D: float,
    particles: int,
    time_range: Sequence[float],
    steps: int,
) -> xr.Dataset:
    """The density of t / tau, where tau is the mean, in `steps` logarithmic bins."""
    route = Route.on(network, remoteness, D)
    search, start = nd.FirstPassage(route.net, [route.target], D=D), nd.at_nodes(route.source)
    tau = search.mean(start)
    times = route.simulate(particles, seed) / tau
    limits = log_times(time_range, steps + 1)
    middles, scale = np.sqrt(limits[1:] * limits[:-1]), particles * np.diff(limits)
    counts = np.histogram(times, limits)[0]
    return xr.Dataset(
        {
            "simulated": quantity(counts / scale, "1", "time"),
            "simulated_error": quantity(np.sqrt(counts) / scale, "1", "time"),
            "count": quantity(counts, "1", "time"),
            "exact": quantity(tau * search.pdf(tau * middles, start), "1", "time"),
            "mfpt": quantity(tau, "s"),
            **mean_and_error("within_twentieth", times < 1 / 20, "1"),
            **mean_and_error("beyond_fivefold", times > 5, "1"),
            **route.ends(),
        },
        {"time": quantity(middles, "tau", "time")},
    )


def fastest(
    seed: int,
    network: nd.Network,
    remoteness: float,
    D: float,
    trials: int,
    simulated_up_to: int,
    exact_up_to: int,
) -> xr.Dataset:
    """The mean arrival time of the first of N particles, for N = 1, 2, 5, 10, 20, ..."""
    route, rng = Route.on(network, remoteness, D), np.random.default_rng(seed)
    search, start = nd.FirstPassage(route.net, [route.target], D=D), nd.at_nodes(route.source)
    sizes = np.outer(10 ** np.arange(18), [1, 2, 5]).ravel()
    simulated, exact = sizes[sizes <= simulated_up_to], sizes[sizes <= exact_up_to]

    # Each trial grows from one N to the next. A particle that is slower than the fastest of every
    # trial so far cannot matter, so it is not followed further.
    records = [np.full(int(trials), np.inf)]
    for added in np.diff(simulated, prepend=0):
        times = route.simulate(trials * added, shared.next_seed(rng), records[-1].max())
        records.append(np.minimum(records[-1], times.reshape(-1, added).min(axis=1)))
    return xr.Dataset(
        {
            **mean_and_error("simulated", np.transpose(records[1:]), "s", "n_simulated"),
            "exact": quantity(search.fastest(exact, start), "s", "n"),
            "diffusion_time": quantity(route.distance**2 / (4 * D), "s"),
            **route.ends(),
        },
        {"n": quantity(exact, "1", "n"), "n_simulated": quantity(simulated, "1", "n_simulated")},
    )
