"""Two particles: when they meet."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import netdiff as nd
from workflow.verify import scores
from workflow.verify.scores import Score
from workflow.verify.zoo import problem_named


def in_zoo(seed: int, case: str, pairs: int, rtol: float) -> xr.Dataset:
    """Mean meeting times, and the whole distribution with one particle at rest on a node."""
    problem, n = problem_named(case), int(pairs)
    net, D, rest = problem.net, problem.D, problem.net.node_ids[-2]
    start = (nd.at_nodes(rest), None)
    times = nd.simulate_encounters(net, n=n, start=start, D=(0, D), seed=seed).time.values
    found = {
        "time, one at rest": scores.uniform(nd.FirstPassage(net, rest, D=D).cdf(times)),
        "mean time, equal D": _mean(net, (D, D), seed + 1, n, rtol),
        "mean time, unequal D": _mean(net, (D, D / 5), seed + 2, n, rtol),
    }
    return scores.as_dataset(found)


def on_ring(seed: int, ratio: float, pairs: int, lengths: Sequence[float]) -> xr.Dataset:
    """The distribution with both particles moving. On a ring, their gap diffuses as one does.

    The ring has edges of the given `lengths`, and the diffusivities are 1 and `ratio`.
    """
    nodes = np.arange(len(lengths))
    ring = nd.Network(np.column_stack([nodes, np.roll(nodes, -1)]), lengths)
    times = nd.simulate_encounters(ring, n=int(pairs), D=(1.0, ratio), seed=seed).time.values
    ranks = nd.FirstPassage(ring, 0, D=1.0 + ratio).cdf(times)
    return scores.as_dataset(
        {"time": scores.uniform(ranks), "earliest times": scores.extremes(ranks)}
    )


def on_network(seed: int, network: nd.Network, pairs: int, rtol: float) -> xr.Dataset:
    """The mean meeting time on a network of the study."""
    score = _mean(network.largest_component(), (1.0, 1.0), seed, int(pairs), rtol)
    return scores.as_dataset({"mean time, equal D": score})


def _mean(net: nd.Network, D: tuple[float, float], seed: int, n: int, rtol: float) -> Score:
    exact = nd.encounter_time(net, D=D, rtol=rtol)
    return scores.mean(nd.simulate_encounters(net, n=n, D=D, seed=seed).time.values, exact, rtol)
