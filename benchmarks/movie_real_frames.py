"""How close `fit_movie` comes to the true D on real frames of the ER, with a simulated light.

A line for each fit goes to the standard error.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter, map_coordinates

import netdiff as nd
from benchmarks.harness import DATA, Row
from benchmarks.movie_accuracy import FIRST_SEED, whole_movie
from netdiff.synthetic.microscope import Beads, blurred, with_axes
from netdiff.synthetic.molecules import hit_shares
from netdiff.synthetic.movies import MovieSetup

# Centres of spots in the real movie, in um: a grid, where it lies in the cell.
PLACES = [(x, y) for x in (4, 7, 10, 13, 16) for y in (5, 8, 11, 14, 17) if x + 4 * y > 31]


def dimmed_real_movie(setup: MovieSetup, direction: int) -> tuple[xr.DataArray, nd.Network]:
    """The real ER movie, with each frame dimmed or lit as the light would change the tubes nearby.

    Molecules diffuse on the network of its authors' mask at the time of the bleach, with tubes as
    wide as they are bright. The real tubes move and rearrange under that pattern of dimming.
    The movie runs backwards if `direction` is -1, and its last `setup.frames` are used. Channel 1
    has the frames as they were. The network is returned too.
    """
    import tifffile

    frames, masks = (
        tifffile.imread(DATA / name)[::direction][-setup.frames :].astype(float)
        for name in ("pictures/er_movie.tif", "er/movie_mask.tif")
    )
    last, size = setup.frames_before - 1, setup.pixel_size
    net = nd.from_mask(masks[last] > 0, size)
    beads, dark = Beads.along(net), np.percentile(frames, 2)
    grey = map_coordinates(frames[last] - dark, beads.positions.T[::-1] / size, mode="nearest")
    brightness = np.bincount(beads.edge, grey.clip(1)) / np.diff(beads.first)
    net = nd.Network(net._ends, positions=net.positions, paths=net.paths, radii=brightness**0.5)
    beads = Beads.along(net)

    def pictured(amounts: Any) -> Any:
        near = blurred(beads.positions, amounts * beads.volumes, frames.shape[1:], size, 0.2)
        return near + 1e-3 * gaussian_filter(near, 5) + 1e-30  # also defined between the tubes

    molecules: dict[str, Any] = {
        "D": setup.D,
        "duration": setup.duration,
        "mobile_fraction": setup.mobile_fraction,
    }
    dose, times = setup.dose * setup.light(beads.positions), setup.times()
    everything, shares = pictured(1.0), hit_shares(beads, dose, times, **molecules, seed=1)
    hit = (frames - dark) * [
        np.where(everything > 1e-9, pictured(x) / everything, 0) for x in shares
    ]
    lit = np.random.default_rng(1).normal(dark + hit, 0.03 * frames.std())
    both = np.stack([lit if setup.activation else frames - hit, frames], axis=1)
    return with_axes(both.astype(np.float32), size, time=times - times[0], channel=range(2)), net


def real_setups() -> Iterator[tuple[str, MovieSetup, int]]:
    """One experiment at every place, and then one whose moment, D and spot vary, both ways."""
    timing: dict[str, Any] = {"frames": 58, "frames_before": 5, "interval": 1.06, "duration": 0.45}
    rng = np.random.default_rng(FIRST_SEED)
    for centre, direction in product(PLACES, (1, -1)):
        setup = MovieSetup(D=0.4, centre=centre, radius=2.0, pixel_size=0.16, **timing)
        yield "one experiment", setup, direction
        changed = replace(
            setup,
            frames=int(rng.integers(38, 51)),
            D=math.exp(rng.uniform(math.log(0.3), math.log(1.5))),
            radius=rng.uniform(2, 3),
            mobile_fraction=rng.uniform(0.7, 1),
        )
        yield "varied experiments", changed, direction


def movie_real_frames() -> Iterator[Row]:
    work = "the real ER movie, dimmed by a simulated bleach"
    if not (DATA / "pictures" / "er_movie.tif").is_file():
        yield Row(work, "the true D", math.nan, "x", detail="needs the public data")
        return
    fits = defaultdict(list)
    for series, setup, direction in real_setups():
        bleached, net = dimmed_real_movie(setup, direction)
        lit = dimmed_real_movie(replace(setup, activation=True), direction)[0]
        alone, start = bleached.isel(channel=0, drop=True), -setup.times()[0]
        truth: dict[str, Any] = {"net": net, "region": nd.disc(setup.centre, setup.radius)}
        truth["light"] = [(start, start + setup.duration)]
        for kind, (movie, told) in {
            "FRAP": (alone, {}),
            "FRAP, told the network and the light,": (alone, truth),
            "FRAP with a channel for the structure": (bleached, {}),
            "FRAP with that channel, told the same,": (bleached, truth),
            "photoactivation": (lit, {}),
        }.items():
            fits[kind, series].append(result := whole_movie(movie, setup, **told))
            print(kind, series, setup.centre, direction, result, file=sys.stderr, flush=True)
    for (kind, series), rows in fits.items():
        found = pd.DataFrame(rows)
        work, missed = f"{kind} on real frames, {series}, {len(found)} times", found.D - 1
        detail = f"{found.D.min():.2f} to {found.D.max():.2f}, median {found.D.median():.2f}"
        rms = 100 * (missed**2).mean() ** 0.5
        yield Row(work, "r.m.s. error of D", rms, "%", at_most=20, detail=detail)
        refused = found.D.isna().sum()
        detail = f"median stated error {100 * found.error.median():.0f}%, {refused} refused"
        covered = 100 * (abs(missed) <= 1.96 * found.error).mean()
        yield Row(work, "the 95% interval covers", covered, "%", 75, detail=detail)


BENCHMARKS = [movie_real_frames]
