"""Least squares for a recovery curve: a scan that needs no first guess, and the error of D."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtrc, stdtr, stdtrit

from netdiff._checks import Floats

Course = Callable[[Floats], Floats]  # a signal as a function of time, or of D t

_PER_DECADE = 5  # values of D in the scan
_P_VALUE = 1e-5  # below which residuals are not noise
_P_VALUE_OF_TREND = 1e-4  # less strict, since a faint trend can move D by many standard errors
_DARK_FRAMES = 4  # at most this many are looked for at the start of a recovery
_DARK_EVIDENCE = 30.0  # the chi-squared by which the fit must improve without them
_EXACT = 1e-5  # residuals below this share of the signal's range are numerical error
_SMOOTH_TERMS = 5
_FLOORS = (0.03, 0.1, 0.3, 1.0, 3.0)  # the dimmest signal over its rise, in the noise models tried
_EVIDENCE = 6.6  # the chi-squared (p = 0.01) by which such a model must beat constant noise


class Solution(NamedTuple):
    """A fit of three parameters, of which log D is the last."""

    D: float
    predict: Course
    jacobian: Floats  # (times, 3)


class Scan:
    """The fit of signal = offset + gain * shape(D t).

    For each D the offset and the gain follow by linear regression. The values of D that are tried
    put some of the times within `reach`, a range of D t.
    """

    def __init__(
        self, shape: Course, reach: tuple[float, float], times: Floats, signal: Floats
    ) -> None:
        self.shape, self._reach, self.times, self.signal = shape, reach, times, signal
        low, high = math.log(reach[0] / times.max()), math.log(reach[1] / times[times > 0].min())
        self._logs = np.linspace(
            low, high, math.ceil((high - low) / math.log(10) * _PER_DECADE) + 1
        )
        self._profile = self._regress(self._logs)[2]
        best = int(self._profile.argmin())
        bounds = self._logs[[max(best - 1, 0), min(best + 1, len(self._logs) - 1)]]
        found = minimize_scalar(
            lambda x: self._regress(np.array([x]))[2][0], bounds=bounds, options={"xatol": 1e-6}
        )
        self.D = math.exp(found.x)
        self.offset, self.gain, self._squares = (
            float(x[0]) for x in self._regress(np.array([found.x]))
        )
        self._variance = _variance(self._squares, signal)
        self.noise = math.sqrt(self._variance)

    def solution(self) -> Solution:
        below, at, above = self.shape(self.D * np.exp([[-1e-3], [0.0], [1e-3]]) * self.times)
        jacobian = np.column_stack([np.ones_like(at), at, self.gain * (above - below) / 2e-3])
        return Solution(
            self.D, lambda times: self.offset + self.gain * self.shape(self.D * times), jacobian
        )

    def is_flat(self) -> bool:
        """Whether a constant fits as well, within noise."""
        explained = len(self.signal) * self.signal.var() - self._squares
        freedom = len(self.times) - 3
        return not (explained > 0 and fdtrc(2, freedom, explained / 2 / self._variance) < 1e-3)

    def ends_allowed(self) -> tuple[bool, bool]:
        """Whether the smallest D of the scan fits within noise, and whether the largest does."""
        limit = self._squares + 4 * _quantile(len(self.times)) ** 2 * self._variance
        return bool(self._profile[0] <= limit), bool(self._profile[-1] <= limit)

    def dark_frames(self) -> int:
        """How many of the first frames evidently come before the recovery.

        A frame that was taken with the detector off looks like the start of a deeper bleach, and
        leaves small residuals. But the curve fits far better if it starts with the next frame.
        """
        moments, fits = np.unique(self.times), []
        residuals = (self.signal - self.solution().predict(self.times))[np.argsort(self.times)]
        early, late = np.split(residuals**2, [2 * _DARK_FRAMES])
        if not late.size or early.mean() < 2 * late.mean():  # as a rule this spares the fits below
            return 0
        for start in moments[1 : min(_DARK_FRAMES + 1, len(moments) // 8)]:
            kept = self.times >= start
            times = self.times[kept] - start + moments[0]
            fits.append(Scan(self.shape, self._reach, times, self.signal[kept]))
        for count, fit in enumerate(fits, 1):
            better = (self._squares - fit._squares) / fit._variance
            rest = (fit._squares - min(each._squares for each in fits)) / fit._variance
            if rest < _DARK_EVIDENCE < better:  # the dimmest frames may also be the noisiest
                noisier = Residuals(fit.solution(), fit.times, fit.signal)._noise[0]
                return count if better > _DARK_EVIDENCE * noisier else 0
        return 0

    def nonlinearity(self, half_width: float) -> float:
        """By what factor the profile of the squares widens a linearised interval of log D."""
        slope = np.linalg.qr(self.solution().jacobian)[1][-1, -1]
        allowed = self._logs[self._profile <= self._squares + (slope * half_width) ** 2]
        return max(1.0, float(np.abs(allowed - math.log(self.D)).max(initial=0)) / half_width)

    def _regress(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """The best offset and gain, and the sum of squares, for each of these values of log D."""
        shapes = self.shape(np.exp(logs)[:, None] * self.times)
        means, level = shapes.mean(axis=1), self.signal.mean()
        shapes -= means[:, None]
        norms = (shapes**2).sum(axis=1)
        varies = norms > 1e-12 * len(self.times)  # by more than numerical error
        gain = np.divide(shapes @ (self.signal - level), norms, where=varies, out=0 * norms)
        squares = ((self.signal - level - gain[:, None] * shapes) ** 2).sum(axis=1)
        return level - gain * means, gain, squares


class Residuals:
    """What a fit leaves unexplained: the error of D that follows, and whether it is just noise."""

    def __init__(self, fit: Solution, times: Floats, signal: Floats) -> None:
        order = np.argsort(times, kind="stable")
        self._predict, self._times, self._jacobian = fit.predict, times[order], fit.jacobian[order]
        self._fitted = fit.predict(self._times)
        self._values = signal[order] - self._fitted
        self._freedom = len(times) - 3
        self._variance = _variance(float(self._values @ self._values), signal)
        self._noise = self._relative_variances()

    def relative_error(self, scan: Scan) -> float:
        """The standard error of log D, scaled so that 1.96 of them make the 95% interval."""
        basis, triangle = np.linalg.qr(self._jacobian)
        variance = self._variance * (basis[:, -1] ** 2 @ self._noise)
        excess = _quantile(len(self._times)) ** 2 * variance
        linear = math.sqrt(excess) / max(abs(triangle[-1, -1]), 1e-300)
        return linear * scan.nonlinearity(linear) / 1.96

    def misfit(self) -> tuple[str, float] | None:
        """How the residuals differ from noise, if they do, and a factor for the error of D.

        The factor assumes that an error of the same size as the misfit also shifts D.
        """
        times, count, freedom = self._times, len(self._times), self._freedom
        if self._values @ self._values <= self._variance * freedom / 2 or freedom < 3:
            return None
        scale = np.sqrt(self._noise)
        basis = np.linalg.qr(self._jacobian / scale[:, None])[0]
        residuals = self._values / scale
        residuals -= basis @ (residuals @ basis)
        squares, trends = residuals @ residuals, []
        for name, courses in self._trends().items():
            both = np.linalg.qr(np.column_stack([basis, courses / scale[:, None]]))[0]
            trend, terms = ((residuals @ both[:, 3:]) ** 2).sum(), courses.shape[1]
            noise = max(squares - trend, 1e-12 * squares) / (freedom - terms)
            trends.append((fdtrc(terms, freedom - terms, trend / terms / noise), trend, name))
        p_value, trend, name = min(trends)
        if p_value < _P_VALUE_OF_TREND:
            return name, math.sqrt(1 + freedom * trend / squares)

        alone = residuals**2 / (1 - (basis**2).sum(axis=1)).clip(min=1e-6)
        worst = alone.argmax()
        others = max(squares - alone[worst], 1e-12 * squares) / (freedom - 1)
        if 2 * count * stdtr(freedom - 1, -math.sqrt(alone[worst] / others)) < _P_VALUE:
            widening = math.sqrt(1 + freedom * alone[worst] / squares)
            return f"have an outlier at time {times[worst]:g}", widening
        correlation = residuals[1:] @ residuals[:-1] / squares
        if stdtr(freedom, -correlation * math.sqrt(count)) < _P_VALUE:
            widening = math.sqrt((1 + correlation) / (1 - correlation))
            return "are correlated from frame to frame", widening
        return None

    def _trends(self) -> dict[str, Floats]:
        """What the residuals would follow for each common fault."""
        times = self._times
        ranks = np.sqrt(np.linspace(0, 1, len(times)))  # a recovery changes most at first
        terms, step = min(_SMOOTH_TERMS, self._freedom // 3), np.diff(np.unique(times))[0]
        return {
            "follow a trend": np.polynomial.legendre.legvander(2 * ranks - 1, terms)[:, 1:],
            "follow a trend, like that of photobleaching": (times * self._fitted)[:, None],
            "follow a trend, like that of an earlier bleach": self._predict(times + step)[:, None],
        }

    def _relative_variances(self) -> Floats:
        """Each frame's variance over the mean variance: 1, unless it evidently follows the signal.

        Shot noise does. The fit itself stays unweighted, since it would otherwise rely on the first
        frames, which blur and a wrong time of the bleach distort most.
        """
        risen = (self._fitted - self._fitted.min()) / (np.ptp(self._fitted) or 1)
        models = np.array(
            [(x + floor) ** k for x in (risen, 1 - risen) for floor in _FLOORS for k in (1, 2)]
        )
        models = np.vstack([np.ones_like(risen), models / models.mean(axis=1, keepdims=True)])
        # Minus twice the restricted log-likelihood (REML) of each model.
        table = np.column_stack([self._jacobian, self._values])
        triangles = np.linalg.qr(table / np.sqrt(models)[:, :, None], mode="r")
        logs = 2 * np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2)).clip(min=1e-300))
        costs = np.log(models).sum(axis=1) + logs @ [1, 1, 1, self._freedom]
        costs[0] -= _EVIDENCE
        return models[costs.argmin()]


def _variance(squares: float, signal: Floats) -> float:
    return float(max(squares / (len(signal) - 3), (_EXACT * np.ptp(signal)) ** 2))


def _quantile(count: int) -> float:
    """Student's t for a 95% interval."""
    return float(stdtrit(count - 3, 0.975))
