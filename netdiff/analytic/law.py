"""The first-passage law in time, with relative accuracy in both tails.

Hyperbolas serve two decades of time each. The last is shifted by the slowest rate, which keeps the
long-time tail accurate. Early arrivals too rare for a hyperbola are left to `EarlyTail`.
"""

import math
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats
from netdiff.analytic.arrivals import Arrivals
from netdiff.analytic.contours import SPAN, Contour, hyperbola, parabola
from netdiff.analytic.kernels.elimination import Numbers

RAREST = 1e-50  # early arrivals less likely than this count as none
_RARE = 1e-6  # and those less likely than this are left to EarlyTail
_FIRST, _LAST = 1e-120, 800.0  # the times resolved, in slowest lifetimes; exp(-800) is zero


class Values(NamedTuple):
    """The living share of the start at each time."""

    arrived: Floats
    remaining: Floats
    density: Floats


class Law:
    """The law of one start. Contours are fixed and remembered, so further times cost no solve."""

    def __init__(self, arrivals: Arrivals) -> None:
        self.arrivals = arrivals
        self._early = EarlyTail(arrivals)
        self._windows: dict[int, tuple[Contour, Numbers]] = {}

    def sf(self, times: Floats) -> Floats:
        remaining = self._values(times, early=False).remaining
        values = _rising(-times, np.minimum(self.arrivals.stranded + remaining, 1.0))
        return np.where(times < 0, 1.0, values)

    def cdf(self, times: Floats) -> Floats:
        values = np.minimum(self.arrivals.instant + self._values(times).arrived, 1.0)
        return np.where(times < 0, 0.0, _rising(times, values))

    def pdf(self, times: Floats) -> Floats:
        density = self._values(times).density
        if self.arrivals.alive and np.any(times == 0):
            density[times == 0] = self.arrivals.first_density
        return density

    def ppf(self, q: Floats) -> Floats:
        """The least times by which the shares q have arrived, by bisection in log time."""
        early, late = q - self.arrivals.instant, (1 - q) - self.arrivals.stranded
        times = np.where(early <= 0, 0.0, np.inf)
        sought = (early > 0) & (late > 0) & (self.arrivals.alive > 0)
        if not sought.any():
            return times
        early, late = early[sought], late[sought]

        def passed(t: Floats) -> Numbers:
            arrived, remaining, _ = self._values(t)
            return np.where(early < late, arrived >= early, remaining <= late)

        high = np.full(len(early), _LAST / self.arrivals.slowest_rate)
        first = high[0] * _FIRST / _LAST
        while np.any(too_late := passed(high / 4) & (high > first)):
            high[too_late] /= 4
        for halvings in range(46):
            trial = high / 2 ** (0.5**halvings)
            high = np.where(passed(trial), trial, high)
        times[sought] = _rising(q[sought], high)
        return times

    def fastest(self, counts: Floats) -> Floats:
        """The integral of sf(t)^n, by the trapezoid rule in log t, from late times to early."""
        alive, step, block = self.arrivals.alive, 0.01, np.arange(230)
        if not (alive and counts.size):
            return np.zeros(len(counts))
        total, last = np.zeros(len(counts)), _LAST / self.arrivals.slowest_rate
        while True:
            times = last * np.exp(-step * block)
            arrived, remaining, _ = self._values(times)
            with np.errstate(divide="ignore"):
                logs = np.where(
                    arrived < remaining, np.log1p(-arrived / alive), np.log(remaining / alive)
                )
            waiting = np.exp(counts[:, None] * logs)
            total += step * (waiting @ times)
            last = times[-1] * math.exp(-step)
            settled = np.all(last * (1 - waiting[:, -1]) <= 1e-11 * total)
            if settled or last * self.arrivals.slowest_rate < _FIRST:
                break
        total += step * last / -math.expm1(-step)  # before that, nothing has arrived
        instant = self.arrivals.instant
        return total * np.exp(counts * (math.log1p(-instant) if instant < 0.5 else math.log(alive)))

    def _values(self, times: Floats, *, early: bool = True) -> Values:
        alive = self.arrivals.alive
        table = np.zeros((len(times), 3))
        table[times <= 0, 1] = alive
        if alive:
            rate = self.arrivals.slowest_rate
            inside = np.flatnonzero((times > 0) & (times < _LAST / rate))
            t = np.maximum(times[inside], _FIRST / rate)
            windows = (np.log(_LAST / (rate * t)) / math.log(SPAN)).astype(int)
            for window in np.unique(windows):
                table[inside[windows == window]] = self._in_window(window, t[windows == window])
            rare = table[inside, 0] < _RARE * alive
            if early and rare.any():
                table[inside[rare], 0], table[inside[rare], 2] = self._early(t[rare]).T
        # The smaller of the two probabilities is the more accurate.
        arrived, remaining, density = table.clip(min=0).T
        few = arrived < remaining
        return Values(
            np.where(few, arrived, np.maximum(alive - remaining, 0)),
            np.where(few, np.maximum(alive - arrived, 0), remaining),
            density,
        )

    def _in_window(self, window: int, times: Floats) -> Floats:
        """Arrived, remaining and density, in the given hyperbola counted back from the last."""
        rate = self.arrivals.slowest_rate
        shift = 0.0 if window else rate
        if window not in self._windows:
            contour = hyperbola(_LAST / rate / SPAN**window)
            s = contour.s - shift
            flux, survival = np.array([self.arrivals.transforms(point) for point in s]).T
            # These differ by a constant, which is nothing in time; the smaller rounds better.
            density = min(flux, -s * survival, key=lambda values: np.abs(values).sum())
            self._windows[window] = contour, np.column_stack([flux / s, survival, density])
        contour, transforms = self._windows[window]
        table = contour.invert(transforms, times) * np.exp(-shift * times)[:, None]
        if shift:  # this contour leaves out the pole of flux / s at zero
            table[:, 0] = self.arrivals.alive - table[:, 1]
        return table


class EarlyTail:
    """Rare early arrivals, from parabolas that pass near the saddle point of exp(s t) flux(s).

    There the integrand is no larger than Chernoff's bound on the result, so little cancels. The
    vertices form a ladder, rung j at 4^j times the slowest rate, and times share the rungs.
    """

    _DIGITS = 30.0  # errors are exp(-30) of that bound

    def __init__(self, arrivals: Arrivals) -> None:
        self._arrivals = arrivals
        self._logs: dict[int, float] = {}
        self._contours: dict[int, tuple[Contour, Numbers]] = {}

    def __call__(self, times: Floats) -> Floats:
        """The probability and the density of arrival, shape (times, 2)."""
        table = np.zeros((len(times), 2))
        rungs = np.ceil(np.log2(2 / (times * self._vertex(0))) / 2).astype(int)
        waiting = np.ones(len(times), dtype=bool)
        while waiting.any():
            rung = int(rungs[waiting].min())
            bounds = self._vertex(rung) * times + self._log_flux(rung)
            waiting &= bounds > math.log(RAREST)  # every rung gives a valid bound
            here = waiting & (rungs == rung)
            if here.any():
                served = here & (times >= self._handover(rung))
                if served.any():
                    contour, transforms = self._contour(rung)
                    table[served] = contour.invert(transforms, times[served])
                rungs[here] += 1
                waiting &= ~served
        return table * (table[:, :1] >= RAREST)

    def _vertex(self, rung: int) -> float:
        return self._arrivals.slowest_rate * 4.0**rung

    def _log_flux(self, rung: int) -> float:
        if rung not in self._logs:
            flux = self._arrivals.transforms(self._vertex(rung))[0].real
            self._logs[rung] = math.log(flux) if flux > 0 else -750.0
        return self._logs[rung]

    def _handover(self, rung: int) -> float:
        """The time before which the next rung has the lower bound."""
        return (self._log_flux(rung) - self._log_flux(rung + 1)) / (3 * self._vertex(rung))

    def _contour(self, rung: int) -> tuple[Contour, Numbers]:
        if rung not in self._contours:
            vertex, digits = self._vertex(rung), self._DIGITS
            handover = vertex * self._handover(rung)
            first, last = max(handover, 2.0), max(vertex * self._handover(rung - 1), 8.0)
            # The step must resolve the poles on the left and the growth on the right.
            poles = min(-first - self._log_flux(rung), -math.log(RAREST))
            frequency = digits + max(poles, 3 * (last - handover))
            contour = parabola(vertex, 2 * np.pi / frequency, math.sqrt(digits / first))
            flux = np.array([self._arrivals.transforms(s)[0] for s in contour.s])
            self._contours[rung] = contour, np.column_stack([flux / contour.s, flux])
        return self._contours[rung]


def _rising(keys: Floats, values: Floats) -> Floats:
    """The values, with rounding errors that make them fall as the keys rise levelled out."""
    order = np.argsort(keys, kind="stable")
    values[order] = np.maximum.accumulate(values[order])
    return values
