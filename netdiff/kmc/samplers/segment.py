"""Diffusion on a straight segment, in units where D = 1 and the relevant length is 1.

These laws have no parameter, so one table of each serves every edge.
"""

import math

import numpy as np

from netdiff._checks import Floats
from netdiff._jit import helper, inline
from netdiff.kmc.samplers.quantiles import quantile, tabulate
from netdiff.kmc.samplers.streams import Stream, bits, exponential, normal, sign, uniform

PI_SQUARED = math.pi**2
_N = np.arange(6)[:, None, None]
_ODD = 2 * _N + 1


def _exit_cdf(t: Floats) -> Floats:
    erfc = np.vectorize(math.erfc)  # scipy.special would take longer to import
    return 2 * ((-1) ** _N[:3] * erfc(_ODD[:3] / (2 * np.sqrt(t)))).sum(axis=0)


def _exit_sf(t: Floats) -> Floats:
    return 4 / np.pi * ((-1) ** _N / _ODD * np.exp(-(_ODD**2) * PI_SQUARED * t / 4)).sum(axis=0)


def _crossing_cdf(t: Floats) -> Floats:
    return 2 / np.sqrt(np.pi * t) * np.exp(-(_ODD**2) / (4 * t)).sum(axis=0)


def _crossing_sf(t: Floats) -> Floats:
    return 2 * ((-1) ** _N * np.exp(-((_N + 1) ** 2) * PI_SQUARED * t)).sum(axis=0)


EXIT = tabulate(_exit_cdf, _exit_sf)
CROSSING = tabulate(_crossing_cdf, _crossing_sf)


@inline
def exit_time(rng: Stream) -> float:
    """The time from the centre of (-1, 1) to either end. Laplace transform: 1 / cosh(alpha)."""
    return quantile(EXIT, bits(rng))


@inline
def crossing_time(random: np.uint64) -> float:
    """The time from 0 to 1 without returning to 0. Laplace transform: alpha / sinh(alpha)."""
    return quantile(CROSSING, random)


@helper
def displacement(rng: Stream, radius: float, t: float) -> float:
    """The no-passage position at time t in (-radius, radius), from its centre."""
    if t <= 0 or radius <= 0:
        return 0.0
    t = t / radius / radius
    return radius * (_early_position(rng, t) if t < 0.25 else _late_position(rng, t))


@inline
def _early_position(rng: Stream, t: float) -> float:
    """Propose free diffusion, and accept by the sum over images."""
    while True:
        x = math.sqrt(2 * t) * normal(rng)
        if abs(x) >= 1:
            continue
        survival, parity = 1.0, -1.0
        for n in range(1, 4):
            if n * (n - abs(x)) > 37 * t:
                break
            survival += parity * (math.exp(-n * (n - x) / t) + math.exp(-n * (n + x) / t))
            parity = -parity
        if uniform(rng) < survival:
            return x


@inline
def _late_position(rng: Stream, t: float) -> float:
    """Propose the slowest mode, cos(pi x / 2), and accept by the sum over modes."""
    q = math.exp(-2 * PI_SQUARED * t)  # mode 2n + 1 has decayed by q^(n (n + 1) / 2) more
    while True:
        sine = 2 * uniform(rng) - 1
        square = sine * sine
        third, fifth = 1 - 4 * square, 1 - 12 * square + 16 * square * square  # cos nx / cos x
        if uniform(rng) * (1 + q + 5 * q**3) < 1 + q * third + q**3 * fifth:
            return 2 / math.pi * math.asin(sine)


@helper
def fatal_excursion(rng: Stream, z: float) -> tuple[float, float]:
    """The duration and the end of a trip from 0 that reacts, at rate z^2, before reaching 0 or 1.

    Run backwards, this is a trip from a uniform point that reaches 0 before it reacts or reaches 1.
    """
    if z < 2:
        while True:
            end = x = uniform(rng)
            t = 0.0
            while 0 < x < 1:
                radius = min(x, 1 - x)
                t += radius * radius * exit_time(rng)
                x += radius * sign(rng)
            if x <= 0 and z * z * t < exponential(rng):
                return t, end
    while True:  # propose the same on a half-line, and accept by the sum over images
        t = 0.5 * (normal(rng) / z) ** 2
        end = math.sqrt(4 * t * exponential(rng))
        if not 0 < end < 1:
            continue
        survival = 1.0
        for n in range(1, int(2 + 6 * math.sqrt(t)) + 1):
            survival += (1 + 2 * n / end) * math.exp(-n * (n + end) / t)
            survival += (1 - 2 * n / end) * math.exp(-n * (n - end) / t)
        if uniform(rng) < survival:
            return t, end
