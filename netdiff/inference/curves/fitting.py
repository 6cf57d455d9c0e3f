"""Least squares for signal = offset + gain * shape(D t), and whether to believe the result.

For each D the offset and gain follow from a linear fit, so D is found by a scan, with no guess.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from netdiff._checks import Floats

Shape = Callable[[Floats], Floats]  # a recovery, as a function of D t

_PER_DECADE = 5  # values of D in the scan
_CHANCE = 1e-5  # what noise would do more rarely than this is not noise
_CHANCE_OF_TREND = 1e-4  # more readily, since a faint trend can move D by many errors
_EXACT = 1e-5  # of the gain: smaller residuals are those of the numerics
_SMOOTH_TERMS = 5
_FLOORS = (0.03, 0.1, 0.3, 1.0, 3.0)  # the dimmest signal over its rise, in the laws of noise tried
_EVIDENCE = 6.6  # for such a law, which even noise gives once in a hundred curves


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
        best = int(self._scan.argmin())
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
        basis, triangle = np.linalg.qr(self._jacobian())
        variance = self._variance * (basis[:, -1] ** 2 @ self._noise)
        linear = self._quantile * math.sqrt(variance) / max(abs(triangle[-1, -1]), 1e-300)
        allowed = self._logs[self._scan <= self._squares + self._quantile**2 * variance]
        return max(linear, np.abs(allowed - math.log(self.D)).max(initial=0)) / 1.96

    def misfit(self) -> tuple[str, float] | None:
        """How the residuals differ from noise, if they do, and how far that may move log D.

        The second is in units of the relative error, as if all the misfit had a twin along D.
        """
        order, freedom = np.argsort(self._times, kind="stable"), self._freedom
        if self._squares <= self._variance * freedom / 2 or freedom < 3:
            return None
        times, count, scale = self._times[order], len(order), np.sqrt(self._noise[order])
        basis = np.linalg.qr(self._jacobian()[order] / scale[:, None])[0]
        residuals = (self._signal - self(self._times))[order] / scale
        residuals -= basis @ (residuals @ basis)
        squares, trends = residuals @ residuals, []
        for name, courses in self._suspects(times).items():
            both = np.linalg.qr(np.column_stack([basis, courses / scale[:, None]]))[0]
            trend, terms = ((residuals @ both[:, 3:]) ** 2).sum(), courses.shape[1]
            noise = max(squares - trend, 1e-12 * squares) / (freedom - terms)
            trends.append((fdtrc(terms, freedom - terms, trend / terms / noise), trend, name))
        chance, trend, name = min(trends)
        if chance < _CHANCE_OF_TREND:
            return name, math.sqrt(1 + freedom * trend / squares)

        alone = residuals**2 / (1 - (basis**2).sum(axis=1)).clip(min=1e-6)
        worst = alone.argmax()
        others = max(squares - alone[worst], 1e-12 * squares) / (freedom - 1)
        if 2 * count * stdtr(freedom - 1, -math.sqrt(alone[worst] / others)) < _CHANCE:
            widening = math.sqrt(1 + freedom * alone[worst] / squares)
            return f"have an outlier at time {times[worst]:g}", widening
        memory = residuals[1:] @ residuals[:-1] / squares
        if stdtr(freedom, -memory * math.sqrt(count)) < _CHANCE:
            return "are alike from frame to frame", math.sqrt((1 + memory) / (1 - memory))
        return None

    def _suspects(self, times: Floats) -> dict[str, Floats]:
        """What the residuals would follow at these ascending times, for each common fault."""
        ranks = np.sqrt(np.linspace(0, 1, len(times)))  # a recovery changes most at first
        terms, step = min(_SMOOTH_TERMS, self._freedom // 3), np.diff(np.unique(times))[0]
        return {
            "follow a trend": np.polynomial.legendre.legvander(2 * ranks - 1, terms)[:, 1:],
            "follow a trend, like that of fading": (times * self(times))[:, None],
            "follow a trend, like that of an earlier bleach": self(times + step)[:, None],
        }

    @cached_property
    def _noise(self) -> Floats:
        """Each frame's variance over their mean. It follows the signal, where the data say so.

        That is so for shot noise. The fit stays unweighted, since it would else lean on the first
        frames, which blur and a late bleach spoil most.
        """
        risen = self._shape(self.D * self._times)
        risen = (risen - risen.min()) / (np.ptp(risen) or 1)
        laws = np.array(
            [(x + floor) ** k for x in (risen, 1 - risen) for floor in _FLOORS for k in (1, 2)]
        )
        laws = np.vstack([np.ones_like(risen), laws / laws.mean(axis=1, keepdims=True)])
        # The likelihood of what a weighted fit would leave, as minus twice its logarithm.
        table = np.column_stack([self._jacobian(), self._signal - self(self._times)])
        triangles = np.linalg.qr(table / np.sqrt(laws)[:, :, None], mode="r")
        logs = 2 * np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2)).clip(min=1e-300))
        costs = np.log(laws).sum(axis=1) + logs @ [1, 1, 1, self._freedom]
        costs[0] -= _EVIDENCE
        return laws[costs.argmin()]

    @property
    def _quantile(self) -> float:
        return float(stdtrit(self._freedom, 0.975))

    def _jacobian(self) -> Floats:
        """The signal's slopes with respect to the offset, the gain and log D."""
        below, at, above = self._shape(self.D * np.exp([[-1e-3], [0.0], [1e-3]]) * self._times)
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
