"""A particle that starts in the middle of a straight segment, in units where D = 1.

Without drift these distributions depend only on the scale, so one table serves every edge. A drift
b weights each path by exp(b x - b^2 t), for its end x and its duration t.
"""

import math

import numpy as np

from netdiff._jit import helper, inline
from netdiff.kmc.samplers.quantiles import TIMES, quantile, tabulate
from netdiff.kmc.samplers.streams import Stream, bits, exponential, normal, sign, uniform

PI_SQUARED = math.pi**2

_N = np.arange(6)[:, None, None]
_ODD, _SIGNS = 2 * _N + 1, (-1) ** _N
EXIT = tabulate(
    np.where(
        TIMES < 0.5,
        (_SIGNS * _ODD * np.exp(-(_ODD**2) / (4 * TIMES))).sum(axis=0) / np.sqrt(np.pi * TIMES**3),
        (_SIGNS * _ODD * np.exp(-(_ODD**2) * PI_SQUARED * TIMES / 4)).sum(axis=0) * np.pi,
    )
)


@inline
def exit_time(rng: Stream) -> float:
    """The time from the centre of (-1, 1) to either end. Laplace transform: 1 / cosh(alpha)."""
    return quantile(EXIT, bits(rng))


@inline
def leave_segment(rng: Stream, radius: float, drift: float) -> tuple[float, float]:
    """The time until the particle has moved by `radius`, and that move. They are independent."""
    if drift == 0:
        return radius * radius * exit_time(rng), radius * sign(rng)
    forwards = uniform(rng) * (1 + math.exp(-2 * drift * radius)) < 1
    t = _exit_time_with_drift(rng, abs(drift) * radius)
    return radius * radius * t, radius if forwards else -radius


@helper
def _exit_time_with_drift(rng: Stream, z: float) -> float:
    """The exit time from (-1, 1) at the drift z. Either way, most proposals are accepted."""
    while z < 1.25:
        t = exit_time(rng)
        if z * z * t < exponential(rng):
            return t
    while True:  # propose the time to reach one end, and accept by the sum over images
        t = hitting_time(rng, 1.0, z)
        share, parity = 1.0, -1.0
        for n in range(1, int(1 + math.sqrt(37 * t))):
            share += parity * (2 * n + 1) * math.exp(-n * (n + 1) / t)
            parity = -parity
        if uniform(rng) < share:
            return t


@helper
def hitting_time(rng: Stream, x: float, drift: float) -> float:
    """The time to advance by x on an open line: an inverse Gaussian, for a drift from zero on."""
    y = normal(rng) ** 2
    early = x * x / (y + 2 * drift * x + math.sqrt(y * (y + 4 * drift * x)))
    if uniform(rng) * (x + 2 * drift * early) < x:
        return early
    return (0.5 * x / drift) ** 2 / early


@inline
def displacement(rng: Stream, radius: float, t: float) -> float:
    """The no-passage position at time t in (-radius, radius), from its centre."""
    return drifted(rng, radius, t, 0.0)


@helper
def drifted(rng: Stream, radius: float, t: float, drift: float) -> float:
    """The no-passage position at time t in (-radius, radius), with a drift."""
    if t <= 0 or radius <= 0:
        return 0.0
    t, drift = t / radius / radius, drift * radius
    return radius * (_early_position(rng, t, drift) if t < 0.25 else _late_position(rng, t, drift))


@inline
def _early_position(rng: Stream, t: float, drift: float) -> float:
    """Propose free diffusion, and accept by the sum over images."""
    while True:
        x = 2 * drift * t + math.sqrt(2 * t) * normal(rng)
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
def _late_position(rng: Stream, t: float, drift: float) -> float:
    """Propose the slowest mode, cos(pi x / 2), and accept by the sum over modes and the drift."""
    q = math.exp(-2 * PI_SQUARED * t)  # mode 2n + 1 has decayed by q^(n (n + 1) / 2) more
    while True:
        sine = 2 * uniform(rng) - 1
        square = sine * sine
        third, fifth = 1 - 4 * square, 1 - 12 * square + 16 * square * square  # cos nx / cos x
        if uniform(rng) * (1 + q + 5 * q**3) < 1 + q * third + q**3 * fifth:
            x = 2 / math.pi * math.asin(sine)
            if drift == 0 or abs(drift) - drift * x < exponential(rng):
                return x
