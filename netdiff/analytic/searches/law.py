"""The first-passage distribution: probabilities, quantiles, and the first of many particles."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats, Numbers, show
from netdiff._spelling import python
from netdiff.analytic.searches.arrivals import Arrivals
from netdiff.analytic.searches.courses import Absolute, Relative


class Values(NamedTuple):
    """Probabilities and density at each time, for the particles that arrive after time zero."""

    arrived: Floats
    remaining: Floats
    density: Floats


class Law:
    """The distribution for one start. Contours are cached, so further times need no new solve."""

    def __init__(self, arrivals: Arrivals) -> None:
        self.arrivals = arrivals
        self._course = Relative(arrivals) if arrivals.has_exact_tails else Absolute(arrivals)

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
            density[times == 0] = self._first_density
        return density

    def ppf(self, q: Floats) -> Floats:
        """The least times by which the shares q have arrived, by bisection in log time."""
        early, late = q - self.arrivals.instant, (1 - q) - self.arrivals.stranded
        least, most = self._course.least_early, 1 - self._course.least_late
        if (bad := q[((q > most) & (q != 1)) | ((q < least) & (q != 0))]).size:
            raise ValueError(
                f"q must be 0, 1, or between {least:g} and {most:.8g}, got {show(bad[0])}"
            )
        times = np.where(early <= 0, 0.0, np.inf)
        sought = (early > 0) & (late > 0) & (self.arrivals.alive > 0)
        if not sought.any():
            return times
        early, late = early[sought], late[sought]

        def passed(t: Floats) -> Numbers:
            arrived, remaining, _ = self._values(t)
            return np.where(early < late, arrived >= early, remaining <= late)

        first, last = self._finite_span()
        high = np.full(len(early), last)
        while np.any(too_late := passed(high / 4) & (high > first)):
            high[too_late] /= 4
        for halvings in range(46):
            trial = high / 2 ** (0.5**halvings)
            high = np.where(passed(trial), trial, high)
        times[sought] = _rising(q[sought], high)
        return times

    def fastest(self, counts: Floats) -> Floats:
        """The integral of sf(t)^n, by the trapezoid rule in log t, from late times to early."""
        alive, step, most = self.arrivals.alive, self._course.step, self._course.most_particles
        if (counts > most).any():
            raise ValueError(f"n must be at most {most:g}, got {show(counts.max())}")
        if self.arrivals.stranded or not (alive and counts.size):
            return np.full(len(counts), np.inf if self.arrivals.stranded else 0.0)
        counts, block = np.append(counts, 1), np.arange(round(2.3 / step))  # n = 1 as a check
        total, (first, last) = np.zeros(len(counts)), self._finite_span()
        while True:
            times = last * np.exp(-step * block)
            arrived, remaining, _ = self._values(times)
            with np.errstate(divide="ignore"):
                logs = np.where(
                    arrived < remaining, np.log1p(-arrived / alive), np.log(remaining / alive)
                )
            waiting = np.exp(counts[:, None] * logs)
            total += step * (waiting * times).sum(axis=1)
            last = times[-1] * math.exp(-step)
            settled = np.all(last * (1 - waiting[:, -1]) <= 1e-11 * total)
            if settled or last < first:
                break
        total += step * last / -math.expm1(-step)  # before that, nothing has arrived
        if not self.arrivals.has_exact_tails and abs(total[-1] / self.arrivals.mean - 1) > 1e-6:
            raise _held_back()
        instant = self.arrivals.instant
        none_at_once = math.log1p(-instant) if instant < 0.5 else math.log(alive)
        return (total * np.exp(counts * none_at_once))[:-1]

    @cached_property
    def _first_density(self) -> float:
        """The density just after time zero, which is the limit of s times its transform."""
        points = np.array([1e100, 1e120]) / self.arrivals.tubes.crossing_time
        late, early = (s * self.arrivals.transforms(s)[0] for s in points)
        if early > 2 * late:  # the start touches a target
            return math.inf
        return float(early) if early > late / 2 else 0.0

    def _finite_span(self) -> tuple[float, float]:
        if self._course.span[1] > 1e150 and self.arrivals.tubes.flows:
            raise _held_back()
        return self._course.span

    def _values(self, times: Floats, *, early: bool = True) -> Values:
        alive = self.arrivals.alive
        table = np.zeros((len(times), 3))
        table[times <= 0, 1] = alive
        if alive:
            first, last = self._course.span
            if np.any(inside := (times > 0) & (times < last)):
                table[inside] = self._course(np.maximum(times[inside], first), early=early)
        # The smaller of the two probabilities is the more accurate.
        arrived, remaining, density = table.clip(min=0).T
        few = arrived < remaining
        return Values(
            np.where(few, arrived, np.maximum(alive - remaining, 0)),
            np.where(few, np.maximum(alive - arrived, 0), remaining),
            density,
        )


def _held_back() -> ValueError:
    return ValueError(
        "the flow or a slow state holds some particles back for longer than the distribution can "
        "be followed; " + python("mean(), and sf() at chosen times, still work")
    )


def _rising(keys: Floats, values: Floats) -> Floats:
    """Make the values non-decreasing in the keys, where rounding errors have broken that."""
    order = np.argsort(keys, kind="stable")
    values[order] = np.maximum.accumulate(values[order])
    return values
