"""The trip that ends a hop: from the last visit to a node, along one arm, to its far end or to a
reaction. Here the arm has length 1, and z^2 = drift^2 + rate.

Drift and rate weight a path by its end and its duration alone. So a crossing time depends only on
z, and once both are drawn, the path between is that of plain diffusion.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from netdiff._jit import helper, inline
from netdiff.kmc.samplers.quantiles import ALL_BINS, TERMS, TIMES, quantile, tabulate
from netdiff.kmc.samplers.segment import PI_SQUARED, hitting_time
from netdiff.kmc.samplers.streams import (
    Stream,
    another,
    exponential,
    fraction,
    normal,
    sprint,
    uniform,
)

# Crossing times are tabulated at equally spaced z, called rungs. At larger z a closed form holds.
RUNGS, RUNG_SPACING = 64, 0.25
CROSSING_TABLE = np.dtype([("bins", "f8", (ALL_BINS, TERMS))])


@cache
def crossing_tables(rungs: int) -> NDArray[Any]:
    """The time from 0 to 1 without a return to 0. Laplace transform: alpha / sinh(alpha)."""
    n, t = np.arange(1, 7)[:, None, None], TIMES
    images = (2 * n - 1) ** 2 / (4 * t)
    early = ((2 * images - 1) * np.exp(-images)).sum(axis=0) / np.sqrt(np.pi * t**3)
    late = -2 * PI_SQUARED * ((-1) ** n * n**2 * np.exp(-(n**2) * PI_SQUARED * t)).sum(axis=0)
    density, tables = np.where(t < 0.4, early, late), np.empty(rungs, CROSSING_TABLE)
    for rung in range(rungs):
        tables["bins"][rung] = tabulate(density * np.exp(-((rung * RUNG_SPACING) ** 2) * t))
    return tables


@inline
def crossing_time(table: Any, tilt: float, counter: uint64, random: uint64) -> tuple[uint64, float]:
    """Draw from the rung below z, and accept by exp(-tilt t). Nine in ten are accepted."""
    t = quantile(table.bins, random)
    while tilt > 0:
        counter, random = sprint(counter)
        if fraction(random) < 1 - tilt * t or fraction(random) < math.exp(-tilt * t):
            break
        t = quantile(table.bins, another(random))
    return counter, t


@helper
def swift_crossing_time(rng: Stream, z: float) -> float:
    """Beyond the last rung, the density is t^(-5/2) (1 - 2t) exp(-w^2) to within exp(-2z).

    Here w^2 = (1 - 2zt)^2 / 4t. It is drawn from a mixture of two gamma distributions, and then one
    of the two times that give this w^2 is chosen.
    """
    square = 0.5 * normal(rng) ** 2
    if uniform(rng) * z < 1:
        square += exponential(rng)
    ratio = 1 + (square + math.sqrt(square * (square + 2 * z))) / z  # of 1 / 2z to the earlier
    early = uniform(rng) * (z - 1 + 2 * square) * (1 + ratio) < (z * ratio - 1) * ratio
    return 0.5 / (z * ratio) if early else 0.5 * ratio / z


@helper
def fatal_trip(rng: Stream, drift: float, rate: float) -> tuple[float, float]:
    """The duration and the end of a trip that reacts before it reaches 0 or 1.

    Propose the same on a half-line, and accept it if it stayed short of 1, as about half do.
    """
    z = math.sqrt(drift * drift + rate)
    falloff = max(rate / (z + drift) if drift > 0 else z - drift, 1e-100)
    while True:
        end = -math.log1p(uniform(rng) * math.expm1(-falloff)) / falloff
        t = hitting_time(rng, end, z)
        if uniform(rng) < _stayed_short(end, t):
            return t, end


@helper
def _stayed_short(x: float, t: float) -> float:
    """The probability that a trip from 0, which is at x after the time t, has not touched 1."""
    if x >= 1 or t > 5:
        return 0.0
    total, n = 1.0, 1
    while n * (n - x) < 45 * t:
        total += (1 + 2 * n / x) * math.exp(-n * (n + x) / t)
        total += (1 - 2 * n / x) * math.exp(-n * (n - x) / t)
        n += 1
    return total


@helper
def place_on_trip(rng: Stream, end: float, duration: float, t: float) -> float:
    """Where a trip to `end` is at the time t. A crossing has `end` = 1.

    Propose a bridge that avoids 0, which is the length of a bridge in three dimensions, and accept
    it if it avoids 1 before and after. A crossing looks the same backwards, from its nearer end.
    """
    backwards = end >= 1 and 2 * t > duration
    t = duration - t if backwards else t
    left = duration - t
    if t <= 0 or left <= 0:
        return end if backwards or t > 0 else 0.0
    sigma = math.sqrt(2 * t * left / duration)
    while True:
        ahead = end * t / duration + sigma * normal(rng)
        x = math.sqrt(ahead * ahead + 2 * sigma * sigma * exponential(rng))
        if x < 1 and uniform(rng) < _stayed_short(x, t) * _stays_short(x, end, left):
            return 1 - x if backwards else x


@inline
def _stays_short(x: float, end: float, t: float) -> float:
    """The probability that a bridge from x to `end` that avoids 0 also avoids 1.

    It vanishes as `end` nears 1, so for a crossing this is its limit over (1 - end) / t.
    """
    if end >= 1:
        return (1 - x) * _stayed_short(1 - x, t) / -math.expm1(-x / t)
    total, images = 0.0, int(2 + math.sqrt(37 * t))
    for n in range(-images, images + 1):
        direct, mirrored = n * (n + end - x), (n + x) * (n + end)
        total += math.exp(-direct / t) - math.exp(-mirrored / t)
    return total / -math.expm1(-x * end / t)
