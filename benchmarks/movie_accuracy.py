"""How close `fit_movie` comes to the true D, beside the fit of a curve and the flat formula.

The full table takes about an hour on one core. NETDIFF_MOVIES sets a smaller number of movies of
each kind than 40, and NETDIFF_KINDS some of the kinds, with commas between them. A line for each
movie goes to the standard error.
"""

import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import netdiff as nd
from benchmarks.harness import Row
from netdiff._warnings import withheld
from netdiff.synthetic.microscope import GAIN, OFFSET
from netdiff.synthetic.movies import MovieSetup, simulate_movie
from netdiff.synthetic.setups import FAULTS, KINDS, varied

FIRST_SEED = 3000  # the fit was developed on lower ones
# The most that the median of fitted / true D may miss 1 by, and the most scatter in %.
GUARDS = {
    "still": (0.04, 6),
    "moving": (0.06, 10),
    "activated": (0.06, 10),
    "continuous": (0.05, 8),
    "flip": (0.06, 12),
    "sheet": (0.08, 12),
    "large": (0.05, 12),
    "binding": (0.15, 20),
    "living": (0.1, 20),
}
ONE_PULSE = "still", "moving", "activated"  # the kinds that the rivals can fit
RIVALS = {
    "curve": "`fit_frap` on the true network, for an instant bleach",
    "slow curve": "`fit_frap` on the true network, told the duration",
    "flat": "the formula for a flat membrane",
}
# What the error or a warning must say of each fault.
WORDS = {
    "no bleach": "no bleach",
    "saturation": "saturated",
    "lost focus": "focus",
    "fast motion": "too fast to follow",
    "too fast": "recovery is too fast",
    "too slow": "recovery is too slow",
    "binding": "to fit binding",
    "flow": "diffusion does not explain",
}


def whole_movie(
    movie: xr.DataArray, setup: MovieSetup, binding: bool = False, **told: Any
) -> dict[str, Any]:
    """What `fit_movie` makes of a movie, given which channel is which. D is over the true D."""
    channels: dict[str, Any] = {"channel": 0, "structure": 1} if "channel" in movie.dims else {}
    try:
        with withheld():
            fit = nd.fit_movie(movie.drop_attrs(deep=False), binding=binding, **channels, **told)
    except ValueError as error:
        return {"D": math.nan, "error": math.nan, "mobile": math.nan, "said": str(error)}
    found = {}
    if setup.sheet and "sheet_mobility" in fit:
        found[f"sheet_mobility, for {setup.sheet_mobility}"] = fit.sheet_mobility.item()
    if binding and setup.binding:
        on, off = setup.binding
        found["bound_fraction less the true one"] = fit.bound_fraction.item() - on / (on + off)
        found["off_rate over the true one"] = fit.off_rate.item() / off
    return found | {
        "D": fit.D.item() / setup.D,
        "error": fit.D_error.item() / setup.D,
        "mobile": fit.mobile_fraction.item() - setup.mobile_fraction,
        "said": fit.attrs["warnings"],
    }


def rivals(movie: xr.DataArray, setup: MovieSetup) -> dict[str, float]:
    """D over the true D from the spot's curve, given the true network, spot and corrections."""
    points = np.stack(np.meshgrid(movie.x, movie.y), axis=-1)
    inside = setup.light(points) > 0.5
    light = movie.values[..., inside].mean(axis=-1) - OFFSET - GAIN * setup.background
    light = light.T / (1 - setup.fading) ** np.arange(setup.frames)
    signal = 1 - light[0] / light[1].mean() if setup.activation else light
    times, net = setup.times() - setup.duration, setup.network()
    dark = (times >= 0) | (times < -setup.duration)
    circle = nd.disc(setup.centre, setup.pixel_size * math.sqrt(inside.sum() / math.pi))

    def fitted(name: str, region: Any, **options: Any) -> float:
        try:
            with withheld():
                fit = nd.fit_frap(net, region, times[dark], signal[dark], **options)
        except ValueError:
            return math.nan
        return fit[name].item() / setup.D

    spot = nd.mask_region(inside, setup.pixel_size)
    return {
        "curve": fitted("D", spot),
        "slow curve": fitted("D", spot, duration=setup.duration),
        "flat": math.nan if setup.shape == "ring" else fitted("D_flat", circle),
    }


def measure(kind: str, index: int) -> dict[str, Any]:
    setup = varied(kind, FIRST_SEED + index)
    movie = simulate_movie(setup)
    found = {"true D": setup.D} | whole_movie(movie, setup, kind == "binding")
    if kind in ONE_PULSE:
        found |= rivals(movie, setup)
    print(kind, FIRST_SEED + index, found, file=sys.stderr, flush=True)
    return found


def summary(kind: str, found: pd.DataFrame) -> Iterator[Row]:
    """Movies that were warned of count like the others. A refused one counts as not covered."""
    work, (bias, scatter) = f"{len(found)} {kind} movies", GUARDS[kind]
    refused = found.D.isna()
    notes = f"{refused.sum()} refused, {(found.said[~refused] != '').sum()} warned of"
    covered = 100 * (abs(found.D - 1) <= 1.96 * found.error).mean()
    extremes = f"{found.D.min():.2f} to {found.D.max():.2f}"
    stated = f"median stated error {100 * found.error.median():.1f}%"
    yield Row(work, "the true D: median", found.D.median(), "x", 1 - bias, 1 + bias, notes)
    yield Row(work, "scatter of D", 100 * found.D.std(), "%", at_most=scatter, detail=extremes)
    yield Row(work, "the 95% interval covers", covered, "%", 90, 100, stated)
    shift = f"mean error {found.mobile.mean():+.3f}"
    yield Row(work, "scatter of the mobile fraction", found.mobile.std(), "", 0, 0.05, shift)
    for name, values in found.filter(regex="_").items():
        yield Row(
            work, f"{name}: median", values.median(), "", detail=f"scatter {values.std():.2g}"
        )
    for name, method in RIVALS.items() if kind in ONE_PULSE else ():
        D = found[name].dropna()
        detail = f"scatter {100 * D.std():.0f}%, {D.min():.2f} to {D.max():.2f}, in {len(D)} movies"
        yield Row(f"{work}, by {method}", "the true D: median", D.median(), "x", detail=detail)


def movie_accuracy() -> Iterator[Row]:
    count = int(os.environ.get("NETDIFF_MOVIES", 40))
    for kind in os.environ.get("NETDIFF_KINDS", ",".join(KINDS)).split(","):
        yield from summary(kind, pd.DataFrame([measure(kind, index) for index in range(count)]))


def movie_faults() -> Iterator[Row]:
    for name, setup in FAULTS.items():
        found = whole_movie(simulate_movie(setup), setup)
        detail = "refused" if math.isnan(found["D"]) else f"D is {found['D']:.2f} of the true one"
        named = float(WORDS[name] in found["said"])
        yield Row(f"a movie with the fault: {name}", "is named", named, "of 1", 1, detail=detail)


BENCHMARKS = [movie_accuracy, movie_faults]
