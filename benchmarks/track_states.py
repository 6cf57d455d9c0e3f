"""`fit_tracks` with states, regions and sheets: bias, coverage, false states, and ExTrack."""

import contextlib
import functools
import io
import math
import operator
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import netdiff as nd
from benchmarks.harness import Row, timed
from benchmarks.track_accuracy import INTERVAL, D, drawn_and_traced, outlined_by
from netdiff._warnings import withheld
from netdiff.synthetic.tracks import simulate_tracks
from tests.inference.changed_clock import binding, switching_tracks

FITS, TRACKS = 20, 2000  # of 20 points each
FAULTS: dict[str, Any] = {"missed": 0.1, "false_points": 0.02, "shift": (0.08, 0.06)}
BLUR: dict[str, Any] = {"exposure": INTERVAL}
Truths = list[tuple[str, int, float, float]]  # a variable, its entry, the truth, and the tolerance


def _fit(net: nd.Network, tracks: pd.DataFrame, **options: Any) -> xr.Dataset:
    with withheld():
        return nd.fit_tracks(net, tracks, progress=False, **options)


def _rows(
    case: str, fit: Callable[[int], xr.Dataset], truths: Truths, first: int = 0
) -> Iterator[Row]:
    """The mean of each estimate over successive seeds, and how often its interval covers."""
    fits = [fit(seed) for seed in range(first, first + FITS)]
    for name, k, true, within in truths:
        found, errors = (
            np.array([np.ravel(each[x])[k] for each in fits]) for x in (name, f"{name}_error")
        )
        misses = np.abs(found - true)
        detail = (
            f"{FITS} fits, which scatter by {found.std(ddof=1):.2g} and state {errors.mean():.2g}; "
            f"{np.sum(misses <= within)} within {within:.2g}, "
            f"{np.sum(misses <= 1.96 * errors)} covered"
        )
        beside = f"the true {name}[{k}], {true:.3g}"
        yield Row(
            f"tracks: {case}",
            beside,
            found.mean(),
            "",
            true - within,
            true + within,
            f"{found.mean():.4f}; {detail}",
        )
    misfits = sum("describe the steps" in each.attrs["warnings"] for each in fits)
    yield Row(f"tracks: {case}", "a warning of misfit", misfits, f"of {FITS} fits")
    if "state" in fits[0].dims and truths[0][0] == "D":
        false = sum(each.sizes["state"] > 1 for each in fits)
        yield Row(f"tracks: {case}", "a false second state", false, f"of {FITS} fits", at_most=1)


def _bound(
    net: nd.Network, share: float, frames: int, case: str = "", told: Any = None, **faults: Any
) -> Iterator[Row]:
    def fit(seed: int) -> xr.Dataset:
        options = {"n_tracks": TRACKS, "seed": seed, **faults, **(told or {})}
        tracks = switching_tracks(drawn_and_traced()[0], *binding(share, frames), **options)
        return _fit(net, tracks, states=2, **told or {})

    dwell = frames * INTERVAL
    truths = [("state_D", 0, D, 0.05 * D), ("state_share", 1, share, 0.03)]
    truths.append(("dwell_time", 1, dwell, 0.15 * dwell))
    # The seeds before these set the allowance for faults in the error of a share.
    first = FITS * bool(told == BLUR)
    return _rows(f"{share:.0%} bound for {frames} frames{case}", fit, truths, first)


def track_binding() -> Iterator[Row]:
    """120 fits with two states, which take about a quarter of an hour."""
    net, traced = drawn_and_traced()
    yield from _bound(traced, 0.4, 10, ", with all faults on a traced network", BLUR, **FAULTS)
    for share, frames in (0.1, 3), (0.6, 3), (0.1, 50), (0.6, 50):
        yield from _bound(net, share, frames)
    yield from _bound(net, 0.4, 10, ", 500 tracks cut at 0.33 um", {"max_step": 0.33}, n_tracks=500)


def track_moving_states() -> Iterator[Row]:
    net = drawn_and_traced()[0]

    def fit(seed: int) -> xr.Dataset:
        tracks = switching_tracks(net, [D, D / 10], [[0, 7], [10, 0]], n_tracks=TRACKS, seed=seed)
        return _fit(net, tracks, states=2)

    truths = [("state_D", 0, D, 0.1 * D), ("state_D", 1, D / 10, 0.01 * D)]
    truths += [("state_share", 1, 7 / 17, 0.03), ("dwell_time", 1, 0.1, 0.015)]
    yield from _rows("two moving states", fit, truths)


def track_false_states() -> Iterator[Row]:
    """Tracks of one state, fitted with "auto", on networks from the true one to a poor one."""
    net, traced = drawn_and_traced()

    def fit(on: nd.Network | None, told: dict[str, Any], faults: Any, seed: int) -> xr.Dataset:
        tracks = simulate_tracks(net, n_tracks=TRACKS, seed=seed, **told, **faults)
        return _fit(outlined_by(tracks) if on is None else on, tracks, states="auto", **told)

    for case, within, on, told, faults in [
        ("one state", 0.05, net, {}, {}),
        ("one state, with all faults on a traced network", 0.05, traced, BLUR, FAULTS),
        ("one state, on the network that its points outline", 0.15, None, {}, {}),
    ]:
        yield from _rows(case, functools.partial(fit, on, told, faults), [("D", 0, D, within * D)])


def track_places() -> Iterator[Row]:
    net = drawn_and_traced()[0]
    nodes = np.asarray(net.positions)
    centres = np.random.default_rng(0).choice(nodes, 40)
    region = functools.reduce(operator.or_, [nd.disc(centre, 0.8) for centre in centres])
    cut = net.cut(region)
    slowed = np.where(np.isin(cut.edge_ids, cut.edges_in(region)), D / 4, D)

    def in_regions(seed: int) -> xr.Dataset:
        tracks = simulate_tracks(cut, D=slowed, n_tracks=TRACKS, seed=seed)
        return _fit(net, tracks, regions={"contacts": region})

    truths = [("D", 0, D, 0.08 * D), ("region_D", 0, D / 4, 0.02 * D)]
    yield from _rows("D four times lower in 40 discs", in_regions, truths)

    # The molecules move on a lattice that is finer than the error, and is not the fit's.
    tubes, sheet = net.replace(radii=0.05), nd.disc(np.median(nodes, axis=0), 4.0)
    fine, coarse = (tubes.with_sheet(sheet, 0.06, spacing=each) for each in (0.05, None))

    def across_sheet(seed: int) -> xr.Dataset:
        return _fit(coarse, simulate_tracks(fine, n_tracks=TRACKS, seed=seed))

    yield from _rows("across a sheet of radius 4 um", across_sheet, [("D", 0, D, 0.05 * D)])


def _extrack(tracks: pd.DataFrame) -> tuple[float, float, float, float]:
    """Its two D, and the share and the dwell time of the slower state."""
    from extrack.tracking import param_fitting

    points = {"20": tracks[["x", "y"]].to_numpy().reshape(-1, 20, 2)}
    with contextlib.redirect_stdout(io.StringIO()):
        found = param_fitting(points, INTERVAL, nb_states=2, cell_dims=[], verbose=0).params
    slow, fast = sorted("01", key=lambda k: found[f"D{k}"].value)
    values = [found[name].value for name in (f"D{fast}", f"D{slow}", f"F{slow}", f"p{slow}{fast}")]
    return values[0], values[1], values[2], INTERVAL / values[3]


def track_rival() -> Iterator[Row]:
    """Two states beside one, and beside ExTrack (Simon et al. 2023), which assumes a plane."""
    net = drawn_and_traced()[0]
    _fit(net, switching_tracks(net, *binding(0.3, 10), n_tracks=20, seed=0), states=2)  # compiles

    free = simulate_tracks(net, n_tracks=TRACKS, seed=0)
    bound = switching_tracks(net, *binding(0.3, 10), n_tracks=TRACKS, seed=0)
    one, same = (timed(_fit, net, each, threads=1)[0] for each in (free, bound))
    for case, tracks, states in ("30% bound for 10 frames", bound, 2), ("one state", free, "auto"):
        seconds, fit = timed(_fit, net, tracks, states=states, threads=1)
        work = f"`fit_tracks(states={states!r})` on 4 x 10^4 points, {case}"
        if states == 2:
            detail = (
                f"{seconds:.1f} s and {one:.1f} s; one state on these tracks takes {same:.1f} s"
            )
            yield Row(work, "one state", seconds / one, "x its time", at_most=10, detail=detail)
        if find_spec("extrack") is None:
            yield Row(
                work, "ExTrack", math.nan, "", detail="install the package extrack to compare"
            )
            continue
        its_seconds, its = timed(_extrack, tracks)
        ours = fit.D, fit.state_D[-1], 1 - fit.state_share[0], fit.dwell_time[-1]
        detail = f"{seconds:.1f} s and {its_seconds:.1f} s; " + " and ".join(
            "D {:.2f} and {:.3f}, {:.0%} slow for {:.3f} s".format(*each) for each in (ours, its)
        )
        yield Row(work, "ExTrack, two states", its_seconds / seconds, "x faster", detail=detail)


BENCHMARKS = [track_binding, track_moving_states, track_false_states, track_places, track_rival]
