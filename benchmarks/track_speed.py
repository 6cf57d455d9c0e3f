"""The speed of the likelihood of tracks: against finite volumes, and as the work grows."""

from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

import netdiff as nd
from benchmarks.harness import Row, er_network, in_new_process, lattice, peak_gigabytes, timed
from netdiff._warnings import withheld
from netdiff.inference.tracks import likelihood
from netdiff.synthetic.tracks import simulate_tracks
from tests.inference.changed_clock import binding, switching_tracks
from tests.inference.track_oracle import (
    ERROR,
    INTERVAL,
    OUTLIERS,
    D,
    FiniteVolumeLikelihood,
    exact_terms,
)

TRIALS = D * np.linspace(0.9, 1.1, 10)


def track_likelihood() -> Iterator[Row]:
    net = er_network()[0]
    tracks = simulate_tracks(net, seed=1)
    points = tracks[["x", "y"]].to_numpy().reshape(1000, 20, 2)
    with patch.object(likelihood, "_SPACING", likelihood._SPACING / 5):
        converged = exact_terms(net, tracks)
    once, terms = timed(exact_terms, net, tracks)
    ten = timed(exact_terms, net, tracks, TRIALS)[0]
    error = np.mean(np.abs(terms - converged))

    for spacing in 0.05 * 0.85 ** np.arange(10):  # the coarsest cells that are as accurate
        set_up, rival = timed(FiniteVolumeLikelihood, net, points, ERROR, spacing)
        each, terms = timed(rival.terms, D * INTERVAL, OUTLIERS)
        if (rival_error := np.mean(np.abs(terms.ravel() - converged))) <= error:
            break
    rival_ten = set_up + sum(timed(rival.terms, x * INTERVAL, OUTLIERS)[0] for x in TRIALS)
    beside = f"finite volumes of {spacing:.3f} um, scipy.sparse"
    yield Row(
        "the likelihood of 2 x 10^4 track points at ten values of D, with its set-up",
        beside,
        rival_ten / ten,
        "x faster",
        at_least=10,
        detail=f"{ten:.2f} s and {rival_ten:.1f} s; errors {error:.1e} and {rival_error:.1e}",
    )
    detail = f"{once:.2f} s and {set_up + each:.1f} s"
    work = "the likelihood of 2 x 10^4 track points at one value of D, with its set-up"
    yield Row(work, beside, (set_up + each) / once, "x faster", detail=detail)


def _fit(n_tracks: int, states: int) -> tuple[float, float, float]:
    net = er_network()[0]

    def tracks(count: int) -> Any:
        if states == 1:
            return simulate_tracks(net, n_tracks=count, seed=1)
        return switching_tracks(net, *binding(0.3, 5), n_tracks=count, seed=1)

    with withheld():
        nd.fit_tracks(net, tracks(20), states=states)  # compiles
    seconds, fit = timed(
        nd.fit_tracks, net, tracks(n_tracks), states=states, threads=1, progress=False
    )
    return seconds, peak_gigabytes(), float(fit.D) / D


def _per_point(states: int) -> Row:
    (few, *_), (many, gigabytes, ratio) = (in_new_process(_fit, n, states) for n in (5000, 50_000))
    return Row(
        f"`fit_tracks` on 10^6 points{' with two states' * (states == 2)}, per point",
        "10^5 points",
        many / few / 10,
        "x its time",
        at_most=1.5,
        detail=f"{many:.0f} s and {few:.1f} s; {gigabytes:.1f} GB; fitted / true D {ratio:.4f}",
    )


def track_state_scaling() -> Iterator[Row]:
    yield _per_point(2)


def track_scaling() -> Iterator[Row]:
    yield _per_point(1)
    seconds = []
    for n_nodes in (2000, 20_000):  # with four short tracks a node, so that every edge is set up
        net = lattice(n_nodes)
        tracks = simulate_tracks(net, n_tracks=4 * n_nodes, n_frames=2, seed=1)
        seconds.append(timed(exact_terms, net, tracks)[0])
    yield Row(
        "the set-up of the likelihood of tracks on 2 x 10^4 nodes, per node",
        "2000 nodes",
        seconds[1] / seconds[0] / 10,
        "x its time",
        at_most=1.5,
        detail=f"{seconds[1]:.1f} s and {seconds[0]:.2f} s",
    )


BENCHMARKS = [track_likelihood, track_scaling, track_state_scaling]
