"""The curves that are fitted. D only rescales time, so each is computed once, over D t."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from scipy.special import i0e, i1e

from netdiff._checks import Floats
from netdiff._spelling import option
from netdiff.analytic.light.experiment import Experiment
from netdiff.analytic.light.long_bleach import LongBleach
from netdiff.inference.curves.fitting import Course, Scan, Solution
from netdiff.network.core import Network
from netdiff.network.regions import Region

_DOSES = (1e-4, 1e3)  # the bleaching rate times the duration; beyond these nothing changes


class Recovery:
    """The signal in a bleached spot on a network, perhaps divided by that in a reference region."""

    def __init__(
        self, net: Network, spot: Region, open_nodes: Any, reference: Region | None = None
    ) -> None:
        self.net, self.spot, self.open_nodes = net, spot, open_nodes
        observed = [spot] if reference is None else [spot, reference]
        self.experiment = Experiment(net, spot, observed, open_nodes, 1.0)
        if (width := self.experiment.depth_of_spot) == math.inf:
            raise ValueError(
                "no tube leads out of the bleached region, so nothing would recover whatever D is; "
                "check that the network is not in pieces there, or name the ends that leave the "
                f"picture with {open_option()}"
            )
        last = 20 * self.experiment.relaxation_time
        first = 1e-6 * min(width**2, last)
        self._grid = np.geomspace(first, last, math.ceil(8 * math.log(last / first)))
        levels = self.experiment.levels(np.append(0, self._grid), digits=16.0)
        self.overlaps, self._levels = levels[0], levels[1:]  # the lit share of each region
        self._in_spot = self._spline(self._levels[:, 0])

    def scan(self, times: Floats, signal: Floats) -> Scan:
        """The fit for an instant bleach and no reference region."""
        first, last = self._grid[[0, -1]]

        def shape(x: Floats) -> Floats:  # at first it rises as a square root
            return (1 - self._in_spot(x)) * np.sqrt((x / first).clip(max=1))

        return Scan(shape, (100 * first, last), times, signal)

    def refine(
        self, guess: Scan, times: Floats, signal: Floats, level: float, duration: float
    ) -> tuple[Solution, float, float]:
        """The fit of the whole model, with the depth of the bleach and the mobile fraction."""
        if duration:
            bleach = LongBleach(self.experiment, guess.D * duration, self._grid)

        @lru_cache(maxsize=4)
        def bleached(log_dose: float, log_D: float) -> tuple[Course, Floats]:
            """The bleached share of the mobile and of the immobile molecules, by region."""
            dose = math.exp(log_dose)
            if not duration:  # then the dose is simply the depth
                return self._spline(dose * self._levels), dose * self.overlaps
            mobile = bleach.losses(math.exp(log_D) * duration, dose)
            return self._spline(mobile), -math.expm1(-dose) * self.overlaps

        def remaining(parameters: Floats, t: Floats) -> Floats:
            fraction, log_dose, log_D = parameters
            mobile, immobile = bleached(log_dose, log_D)
            return 1 - fraction * mobile(math.exp(log_D) * t) - (1 - fraction) * immobile

        def predict(parameters: Floats, t: Floats) -> Floats:
            spot, *reference = remaining(parameters, t).T
            return level * spot / (reference[0].clip(min=1e-9) if reference else 1)

        depth = float(np.clip(1 - guess.offset / level, 0.01, 0.95))
        dose = -math.log1p(-depth) if duration else depth
        start = [min(guess.gain / level / depth, 1), math.log(dose), math.log(guess.D)]
        low, high = np.transpose([[-np.inf, np.inf], np.log(_DOSES), start[2] + np.array([-5, 5])])
        scale = guess.gain
        found = least_squares(
            lambda x: (predict(x, times) - signal) / scale, start, bounds=(low, high), ftol=1e-7
        )
        fit = Solution(math.exp(found.x[2]), lambda t: predict(found.x, t), scale * found.jac)
        return fit, float(1 - remaining(found.x, np.zeros(1))[0, 0]), float(found.x[0])

    def as_instant(self, fit: Solution, guess: Scan, times: Floats) -> Scan:
        """The scan of a simple recovery with the D, the rise and the residuals of a refined fit."""
        fitted, shape = fit.predict(times), guess.shape(fit.D * guess.times)
        simple = np.polynomial.Polynomial.fit(shape, fitted, 1)(shape)
        return self.scan(guess.times, guess.signal - fitted + simple)

    def _spline(self, values: Floats) -> Course:
        spline = CubicSpline(np.log(self._grid), values)
        return lambda x: spline(np.log(x.clip(self._grid[0], self._grid[-1])))


def open_option() -> str:
    return option("open_nodes", flag="--open-border or --open")


def scan_on_membrane(radius: float, times: Floats, signal: Floats) -> Scan:
    """The fit for a disc in an infinite plane (Soumpasis 1983)."""

    def shape(x: Floats) -> Floats:
        y = radius**2 / (2 * x).clip(min=1e-40 * radius**2)
        return i0e(y) + i1e(y)

    return Scan(shape, (1e-4 * radius**2, 1e3 * radius**2), times, signal)
