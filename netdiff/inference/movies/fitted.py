"""A finished fit, and the quantities that follow from it."""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats
from netdiff.inference.movies import model as m
from netdiff.inference.movies.estimation import Estimate
from netdiff.inference.movies.events import Event
from netdiff.inference.movies.outline import Outline
from netdiff.inference.movies.problem import Setup
from netdiff.inference.movies.recording import Recording
from netdiff.inference.movies.tubing import Tubing
from netdiff.inference.movies.view import View


class Fit(NamedTuple):
    """What each step found."""

    movie: Recording
    event: Event
    view: View
    tubing: Tubing
    outline: Outline
    setup: Setup
    estimate: Estimate

    @property
    def p(self) -> Floats:
        """The parameters of the model."""
        return self.estimate.solution.p

    def profile(self) -> Floats:
        """The light's intensity in each pixel, from 0 to 1."""
        near, p = np.flatnonzero(self.outline.distances < self.outline.radius), self.p
        diffusion = self.estimate.model.diffusion
        functions = self.outline.functions(self.movie, self.movie.points[near])
        profile = np.zeros(self.movie.shape)
        profile.flat[near] = diffusion._replace(functions=functions).dose(p)
        return (profile / diffusion.dose(p).max()).clip(0, 1)

    def recovery(self, ages: Floats) -> Floats:
        """How far the mobile molecules in the spot have come towards equilibrium, from 0 to 1."""
        diffusion = self.estimate.model.diffusion
        amplitudes = diffusion.after_light(self.p)[0][:, 0]
        watched = (diffusion.volumes * diffusion.dose(self.p)) @ diffusion.lit * amplitudes
        rates = np.exp(self.p[m.LOG_D]) * diffusion.rates
        moving = diffusion.rates > 1e-6 / self.outline.radius**2
        return 1 - np.exp(-np.outer(ages, rates[moving])) @ watched[moving] / watched[moving].sum()

    def half_time(self) -> float:
        ages = np.geomspace(1e-3, 1e3, 200) * self.outline.radius**2 / np.exp(self.p[m.LOG_D])
        return float(np.interp(0.5, np.maximum.accumulate(self.recovery(ages)), ages))

    def wander(self) -> float:
        """How far the tubes move along one axis in a second, if they move as a random walk."""
        motion, times, first = self.view.motion, self.movie.times, self.event.first_after
        starts = np.arange(first, len(times) - 3)[:20]
        near, far = (np.mean([motion.wander(k, k + n) ** 2 for k in starts]) for n in (1, 3))
        rate = (far - near).clip(0) / np.mean(times[starts + 3] - times[starts + 1])
        return float(np.sqrt(rate) * self.movie.spacing.mean())
