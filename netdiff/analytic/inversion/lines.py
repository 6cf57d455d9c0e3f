"""Inversion of Laplace transforms where there is flow, along lines right of the imaginary axis.

Flow makes the spectrum fill a parabola, and arrival nearly a delay, so no contour may bend to the
left. On a vertical line the trapezoid rule is a Fourier series. Its first terms, the *band*, must
resolve every pulse; the rest only describe the jump at time zero, and are tapered off.

A band that is too narrow can seem to converge, as when a pulse goes round a ring. But pulses only
widen as time passes. So each window of time keeps every frequency that the one before it needed.
"""

import math
from functools import cache, lru_cache

import numpy as np

from netdiff._checks import Floats, Numbers
from netdiff._spelling import python
from netdiff.analytic.inversion.contours import Contour
from netdiff.analytic.inversion.sampling import Transform, sample
from netdiff.analytic.system import TubeArrays

RESOLUTION = 1e-10  # of a result, relative to its size at earlier times
WITNESSES = 5

_SPAN, _PERIOD = 4.0, 16.0  # a window's last time, and its series' period, over its first time
_DAMPING = 28.0  # later periods are weaker by exp(-28)
_STEEPNESS = 30.0  # Kaiser's beta: the taper hides the jump to within exp(-30)
_TAPER = math.ceil(_STEEPNESS * _PERIOD / math.pi)
_CHEAP_BAND, _WIDEST_BAND = 128, 20_000
_LATEST = 1e150


def witnesses(*masses: Numbers) -> Numbers:
    """Checksums of a state: its total mass, and randomly weighted sums that show any movement."""
    values = np.concatenate(masses)
    return (_signs(len(values)) * values).sum(axis=1)


class Lines:
    """The inverse of a transform whose last entries are `witnesses` of the whole state.

    Window k holds the times from 4^k to 4^(k + 1). With `keep`, further times in it cost no solve.
    """

    def __init__(self, transform: Transform, tubes: TubeArrays, *, keep: bool = False) -> None:
        self._transform, self._tubes, self._keep = transform, tubes, keep
        self._needed: dict[int, int] = {}
        self._kept: dict[int, tuple[Contour, Numbers]] = {}

    def __call__(self, times: Floats) -> Floats:
        """The functions at positive times, without the witnesses: (times, functions)."""
        if times.max() > _LATEST:
            raise ValueError(f"with velocities, times stop at {_LATEST:g}; got {times.max():g}")
        windows, parts = np.floor(np.log2(times) / 2).astype(int), []
        for window in np.unique(windows).tolist():
            contour, values = self._kept.get(window) or self._resolve(window)
            found = contour.invert(values[:, :-WITNESSES], times[windows == window])
            found[np.abs(found) < _noise(contour, values[0, :-WITNESSES])] = 0
            parts.append(found)
        return np.concatenate(parts)[np.argsort(np.argsort(windows, kind="stable"))]

    def _resolve(self, window: int) -> tuple[Contour, Numbers]:
        """Widen the band until the witnesses stop changing."""
        first, band = _SPAN**window, self._least_band(window)
        checks, values = first * _SPAN ** np.linspace(0, 1, 37), None
        while True:
            if band > _WIDEST_BAND:
                raise ValueError(
                    f"the flow makes the result near time {first:.3g} too sharp to resolve: its "
                    "Peclet number along a whole path is too high. Moments and steady states "
                    "still work; for this, use "
                    + python("nd.simulate_first_passage or simulate_trajectories")
                )
            contour = _line(first, band + max(8, band // 4))
            more = sample(
                self._transform, self._tubes, contour.s[0 if values is None else len(values) :]
            )
            values = more if values is None else np.concatenate([values, more])
            seen, tolerance = values[:, -WITNESSES:], _noise(contour, values[0, -WITNESSES])
            best, needed, trial = contour.invert(seen, checks), None, band
            while needed != 0:
                narrow = _line(first, trial)
                error = np.abs(narrow.invert(seen[: len(narrow.s)], checks) - best).max()
                if not error <= tolerance:  # also for NaN
                    break
                needed, trial = trial, trial // 2
            if needed is not None:
                break
            band = 2 * band + 8
        self._needed[window] = needed
        if self._keep:
            self._kept[window] = contour, values
        return contour, values

    def _least_band(self, window: int) -> int:
        """The band that holds every frequency that diffusion has not damped by this window."""
        (lengths, D, v), first = self._tubes.edges, _SPAN**window
        assert v is not None
        # Diffusion damps the frequency w of a pulse by exp(-D w^2 t / v^2).
        bands = np.ceil(np.abs(v) * np.sqrt(25 * first / D) * _PERIOD / (2 * np.pi))
        if bands.max() <= _CHEAP_BAND:
            return int(bands.max())
        hidden = bands[first * np.abs(v) < 2 * lengths].max(initial=0)  # inside one edge so far
        if hidden > _WIDEST_BAND:
            return int(hidden)
        steps = math.ceil(math.log2(bands.max() / _CHEAP_BAND))  # a band doubles with each window
        for earlier in range(window - steps, window):
            if earlier not in self._needed:
                self._resolve(earlier)
        return int(min(bands.max(), max(hidden, _SPAN * self._needed[window - 1])))


def _line(first: float, band: int) -> Contour:
    period = _PERIOD * first
    step, weights = 2 * np.pi / period, np.append(np.ones(band), _taper())
    s = _DAMPING / period + 1j * step * (np.arange(len(weights)) + 0.5)
    return Contour(s, 1j * step / np.pi * weights)


def _noise(contour: Contour, first_values: Numbers) -> Floats:
    """The size of rounding errors. They are larger in a wide band, whose phases are large."""
    return RESOLUTION * max(1, len(contour.s) / 500) * np.abs(contour.s[0] * first_values)


@cache
def _taper() -> Floats:
    bump = np.kaiser(_TAPER + 1, _STEEPNESS)
    return 1 - np.cumsum(bump)[:-1] / bump.sum()


@lru_cache(maxsize=4)
def _signs(count: int) -> Floats:
    signs = np.random.default_rng(0).uniform(-1, 1, (WITNESSES, count))
    signs[0] = 1
    return signs
