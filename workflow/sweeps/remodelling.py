"""Particles on networks that change: mixing by fission and fusion, and spreading on a movie."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import xarray as xr
from numpy.typing import NDArray

import netdiff as nd
from netdiff._warnings import withheld
from workflow.sweeps.shared import (
    first_reached,
    log_times,
    mean_and_error,
    next_seed,
    quantity,
    searchable,
    tube_distances,
    with_loops_opened,
)

MIXED = 0.75  # the degree of mixing whose time is reported
FUSIONS = 12  # how many mean waits for a fusion a run allows
TINY_D = 1e-8  # of the control, in which only the changes of the network move particles
INTERVAL = 1.06  # seconds between the stand-in's frames, as in the measured movie
# The stand-in's changes, chosen for illustration: the share of its loops that are open, the frames
# for which they stay so, and the jitter of its nodes in median edge lengths.
OPEN_LOOPS, OPEN_FRAMES, JITTER = 0.05, 10, 0.1


def mixing(
    seed: int,
    network: nd.Network,
    fusion_rate: float,
    D: float,
    broken_share: float,
    particles: int,
    shortest_run: float,
    time_range: Sequence[float],
    steps: int,
) -> xr.Dataset:
    """How far the contents of a network's halves have mixed, from 0 to 1, and the time to 3/4.

    At any moment `broken_share` of the junctions have lost a tube. A `fusion_rate` of 0 freezes one
    such state. `whole` is the network unbroken. A run lasts for the search time of the unbroken
    network (at least `shortest_run`), plus several mean waits for a fusion. A time that is not
    reached by then is inf. Without a junction, the results are NaN.
    """
    net, rng = searchable(network).replace(volumes=None), np.random.default_rng(seed)
    times = log_times(time_range, steps)
    whole = mixed = np.full(times.size, np.nan)
    if net.degrees.max() > 2:
        follow = partial(_degree_of_mixing, _one_half(net), times, n=particles, D=D)
        settling, rate = max(shortest_run, float(nd.global_mfpt(net, D=D).mean())), fusion_rate or 1
        duration = settling + FUSIONS / rate if fusion_rate else 100 * settling
        whole = follow(net, 3 * settling, next_seed(rng))
        changing = nd.generate.fission_fusion(
            net,
            fission_rate=rate * broken_share / (1 - broken_share),
            fusion_rate=rate,
            duration=duration if fusion_rate else 0.0,
            seed=next_seed(rng),
        )
        mixed = follow(changing, duration, next_seed(rng))
    return xr.Dataset(
        {
            "mixed": quantity(mixed, "1", "time"),
            "whole": quantity(whole, "1", "time"),
            "mixed_time": quantity(_mixing_time(times, mixed), "s"),
            "whole_time": quantity(_mixing_time(times, whole), "s"),
        },
        {"time": quantity(times, "s", "time")},
    )


def exchange(
    seed: int,
    network: nd.Network,
    D: float,
    broken_share: float,
    fusion_rate: float,
    fission_rate: float,
    reaches: Sequence[float],
    particles: int,
    time_range: Sequence[float],
    steps: int,
) -> xr.Dataset:
    """How far fragments have exchanged their contents, from 0 to 1, for each reach of their tips.

    The fragments are the network's own pieces, after `broken_share` of the junctions have lost a
    tube. Then only tips fuse, and only their joints break, so a tiny reach can only mend. Without
    coordinates or a second fragment, the result is NaN.
    """
    net, rng = network.replace(volumes=None, labels=None), np.random.default_rng(seed)
    times = log_times(time_range, steps)
    exchanged = np.full((len(reaches), times.size), np.nan)
    remodel = partial(nd.generate.fission_fusion, duration=0, fission_rate=0, fusion_rate=0)
    with withheld("pieces"):  # which are the subject here
        if net.degrees.max() > 2:
            odds = {"fission_rate": broken_share, "fusion_rate": 1 - broken_share}
            net = remodel(net, **odds, seed=next_seed(rng)).networks[0]
        has_tips = net.positions is not None and (net.degrees == 1).any()
        for row, reach in enumerate(reaches if has_tips and net.n_components > 1 else ()):
            at_tips = partial(remodel, net, sites=[], reach=reach, seed=next_seed(rng))
            fusing = at_tips(fission_rate=fission_rate, fusion_rate=fusion_rate, duration=times[-1])
            walks = nd.simulate_trajectories(
                fusing, [0, *times], n=particles, D=D, seed=next_seed(rng)
            )
            pieces = _fragments(at_tips().networks[0], walks["edge"].transpose("particle", "time"))
            counts = np.bincount(pieces[:, 0])
            by_chance = counts @ (counts - 1) / (particles * (particles - 1))
            exchanged[row] = (pieces[:, 1:] != pieces[:, :1]).mean(axis=0) / (1 - by_chance)
    return xr.Dataset(
        {"exchanged": quantity(exchanged, "1", "reach", "time")},
        {"reach": quantity(list(reaches), "um", "reach"), "time": quantity(times, "s", "time")},
    )


def _fragments(net: nd.Network, edges: Any) -> NDArray[Any]:
    """The number of the piece that each of these edges lies in."""
    pieces = nx.connected_components(net.to_networkx())
    of_node = {node: k for k, piece in enumerate(pieces) for node in piece}
    of_edge = {
        edge: of_node[node] for edge, node in zip(net.edge_ids, net.edges[:, 0], strict=True)
    }
    return np.vectorize(of_edge.get)(edges.values)


def spreading(
    seed: int,
    network: Any,
    diffusivities: Sequence[float],
    particles: int,
    frozen_frames: int,
    stand_in_frames: int,
) -> xr.Dataset:
    """The mean squared displacement on a movie, and the exact one on some of its frames, frozen.

    Lags are whole frames, up to a third of the movie, and start from every frame. `carried` is the
    control without diffusion. A single network is turned into a synthetic movie.
    """
    rng, is_measured = np.random.default_rng(seed), isinstance(network, nd.Timeline)
    movie = network if is_measured else stand_in(network, int(stand_in_frames), rng)
    if len(movie) < 2:
        raise ValueError("the movie has one frame; empty the sheet's frame_interval for this file")
    interval, lags = movie.times[1], np.arange(1, max(len(movie) // 3, 1) + 1)
    rows = np.unique(np.linspace(0, len(movie) - 1, int(frozen_frames)).astype(int))

    def squares(D: float) -> NDArray[Any]:
        middles = movie.times + interval / 2
        walks = nd.simulate_trajectories(movie, middles, n=particles, D=D, seed=next_seed(rng))
        places = walks["position"].transpose("particle", "time", "axis").values
        steps = (places[:, lag:] - places[:, :-lag] for lag in lags)
        return np.column_stack([(step**2).sum(axis=2).mean(axis=1) for step in steps])

    # The control measures what these two warn of.
    with withheld("carrying rivals diffusion"), withheld("carrying across gaps"):
        carried = squares(TINY_D)
        moving = np.stack([squares(D) for D in diffusivities], axis=1)
    scaled = np.outer(diffusivities, interval * lags)  # D only rescales time
    frozen = [nd.msd(movie.networks[k], scaled.ravel()).values.reshape(scaled.shape) for k in rows]
    return xr.Dataset(
        {
            **mean_and_error("movie", moving, "um^2", "D", "lag"),
            **mean_and_error("frozen", frozen, "um^2", "D", "lag"),
            **mean_and_error("carried", carried, "um^2", "lag"),
            "is_measured": is_measured,
        },
        {
            "D": quantity(np.array(diffusivities, dtype=float), "um^2 s^-1", "D"),
            "lag": quantity(interval * lags, "s", "lag"),
        },
    )


def stand_in(network: nd.Network, count: int, rng: np.random.Generator) -> Any:
    """A synthetic movie: nodes jitter in every frame, and other loops open every few frames.

    A network without coordinates is replaced by a synthetic one.
    """
    net = searchable(network).replace(volumes=None)
    if net.positions is None:
        net = nd.generate.er_like(seed=next_seed(rng))
    frames = []
    for frame in range(count):
        if frame % OPEN_FRAMES == 0:
            opened = with_loops_opened(net, OPEN_LOOPS, next_seed(rng))
        frames.append(
            nd.generate.jitter(opened, JITTER * np.median(net.lengths), seed=next_seed(rng))
        )
    return nd.Timeline(frames, INTERVAL * np.arange(count), carry="nearest")


def _degree_of_mixing(
    half: NDArray[Any], times: NDArray[Any], stage: Any, end: float, seed: int, **options: Any
) -> NDArray[Any]:
    """1 minus the excess probability that a particle from `half` is still there, until `end`."""
    seen = times[times <= end]
    walks = nd.simulate_trajectories(stage, [0, *seen], seed=seed, **options)
    inside = np.isin(walks["edge"].transpose("particle", "time"), half)
    began = inside[:, 0]
    excess = inside[began, 1:].mean(axis=0) - inside[~began, 1:].mean(axis=0)
    return np.append(1 - excess, np.full(times.size - seen.size, np.nan))


def _mixing_time(times: NDArray[Any], degree: NDArray[Any]) -> float:
    if np.isnan(degree).all():
        return np.nan
    if np.nanmax(degree) < MIXED:
        return np.inf
    return first_reached(np.append(0, times), np.append(0, degree), MIXED)


def _one_half(net: nd.Network) -> NDArray[Any]:
    """The ids of the edges, about half by length, that are nearest to an outlying node."""
    outlying = int(tube_distances(net, 0).argmax())
    distance = dict(zip(net.node_ids, tube_distances(net, outlying), strict=True))
    order = np.argsort([distance[a] + distance[b] for a, b in net.edges], kind="stable")
    misfit = abs(np.cumsum(net.lengths[order])[:-1] - net.total_length / 2)
    return net.edge_ids[order[: misfit.argmin() + 1]]
