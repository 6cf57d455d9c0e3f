"""Least squares for signal = offset + gain * shape(D t), and whether to believe the result.

For each D the offset and gain follow from a linear fit, so D is found by a scan, with no guess.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from netdiff._checks import Floats

Shape = Callable[[Floats], Floats]  # a recovery, as a function of D t

_PER_DECADE = 5  # values of D in the scan
_CHANCE = 1e-5  # what noise would do more rarely than this is not noise
_EXACT = 1e-5  # of the gain: smaller residuals are those of the numerics
_SMOOTH_TERMS = 5


class Trial(NamedTuple):
    """The best offset and gain for each of some values of D."""

    offset: Floats
    gain: Floats
    squares: Floats  # of the residuals, summed


class Fit:
    """The best D among those that put the times somewhere in `reach`, a range of D t."""

    def __init__(
        self, shape: Shape, reach: tuple[float, float], times: Floats, signal: Floats
    ) -> None:
        from scipy.optimize import minimize_scalar

        self._shape, self._times, self._signal = shape, times, signal
        low, high = math.log(reach[0] / times.max()), math.log(reach[1] / times[times > 0].min())
        self._logs = np.linspace(
            low, high, math.ceil((high - low) / math.log(10) * _PER_DECADE) + 1
        )
        self._scan = self._try(self._logs).squares
        best = self._scan.argmin()
        bounds = self._logs[[max(best - 1, 0), min(best + 1, len(self._logs) - 1)]]
        found = minimize_scalar(
            lambda x: self._try(np.array([x])).squares[0], bounds=bounds, options={"xatol": 1e-6}
        )
        self.D = math.exp(found.x)
        self.offset, self.gain, self._squares = (
            float(x[0]) for x in self._try(np.array([found.x]))
        )
        self._freedom = len(times) - 3
        self._variance = max(self._squares / self._freedom, (_EXACT * np.ptp(signal)) ** 2)

    def __call__(self, times: Floats) -> Floats:
        """The fitted signal."""
        return self.offset + self.gain * self._shape(self.D * times)

    def is_flat(self) -> bool:
        """Whether a constant does as well, within noise."""
        explained = len(self._signal) * self._signal.var() - self._squares
        return not (
            explained > 0 and fdtrc(2, self._freedom, explained / 2 / self._variance) < 1e-3
        )

    def ends_allowed(self) -> tuple[bool, bool]:
        """Whether the data fit, within noise, a D as small as any, and one as large as any."""
        allowed = self._scan[[0, -1]] <= self._squares + 4 * self._quantile**2 * self._variance
        return bool(allowed[0]), bool(allowed[1])

    def relative_error(self) -> float:
        """The standard error of log D, scaled so that 1.96 of them make the 95% interval."""
        leverage = np.linalg.qr(self._jacobian(), mode="r")[-1, -1]
        linear = self._quantile * math.sqrt(self._variance) / max(abs(leverage), 1e-300)
        allowed = self._logs[self._scan <= self._squares + self._quantile**2 * self._variance]
        return max(linear, np.abs(allowed - math.log(self.D)).max(initial=0)) / 1.96

    def misfit(self) -> tuple[str, float] | None:
        """How the residuals differ from noise, if they do, and how far that may move log D.

        The second is in units of the relative error, as if all the misfit had a twin along D.
        """
        order = np.argsort(self._times, kind="stable")
        times, residuals = self._times[order], (self._signal - self(self._times))[order]
        count, freedom = len(times), self._freedom
        if self._squares <= self._variance * freedom / 2 or freedom < 3:
            return None
        terms = min(_SMOOTH_TERMS, freedom // 3)
        ranks = np.sqrt(np.arange(count) / (count - 1))  # a recovery changes most at first
        smooth = np.polynomial.legendre.legvander(2 * ranks - 1, terms)[:, 1:]
        basis = np.linalg.qr(np.column_stack([self._jacobian()[order], smooth]))[0]
        trend = ((residuals @ basis[:, 3:]) ** 2).sum()
        noise = max(self._squares - trend, 1e-12 * self._squares) / (freedom - terms)
        if fdtrc(terms, freedom - terms, trend / terms / noise) < _CHANCE:
            return "follow a trend", math.sqrt(1 + trend / self._variance)

        alone = residuals**2 / (1 - (basis[:, :3] ** 2).sum(axis=1)).clip(min=1e-6)
        worst = alone.argmax()
        others = max(self._squares - alone[worst], 1e-12 * self._squares) / (freedom - 1)
        if 2 * count * stdtr(freedom - 1, -math.sqrt(alone[worst] / others)) < _CHANCE:
            return f"have an outlier at time {times[worst]:g}", math.sqrt(
                1 + alone[worst] / self._variance
            )
        memory = residuals[1:] @ residuals[:-1] / self._squares
        if stdtr(freedom, -memory * math.sqrt(count)) < _CHANCE:
            return "are alike from frame to frame", math.sqrt((1 + memory) / (1 - memory))
        return None

    @property
    def _quantile(self) -> float:
        return float(stdtrit(self._freedom, 0.975))

    def _jacobian(self) -> Floats:
        """The signal's slopes with respect to the offset, the gain and log D."""
        below, at, above = self._shape(self.D * np.exp([[-1e-3], [0], [1e-3]]) * self._times)
        return np.column_stack([np.ones_like(at), at, self.gain * (above - below) / 2e-3])

    def _try(self, logs: Floats) -> Trial:
        shapes = self._shape(np.exp(logs)[:, None] * self._times)
        means, level = shapes.mean(axis=1), self._signal.mean()
        shapes -= means[:, None]
        spread = (shapes**2).sum(axis=1)
        varies = spread > 1e-12 * len(self._times)  # else only the numerics do
        gain = np.divide(shapes @ (self._signal - level), spread, where=varies, out=0 * spread)
        squares = ((self._signal - level - gain[:, None] * shapes) ** 2).sum(axis=1)
        return Trial(level - gain * means, gain, squares)
