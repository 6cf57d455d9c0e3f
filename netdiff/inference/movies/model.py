"""The share of the molecules that the light has converted, at every place and time.

While the light is on, it converts molecules at a rate that depends on place, and the mobile ones
diffuse. The dose over the whole pulse is `depth * expit(level)`, where `level` is a sum of given
functions of place. A quadratic gives any ellipse or stripe, with an edge of any softness; small
bumps added to it give every other shape.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from netdiff._checks import Bools, Floats, Ints

# The parameters, in order. D, the two times and the depth are logarithms. The lag runs from the end
# of the light to the first frame after it. The coefficients of the level follow.
LOG_D, MOBILE, DURATION, LAG, FADING, CONTRAST, DEPTH, LEVEL = range(8)
_STEPS = 8  # of conversion and diffusion in turn, during the light


class Diffusion(NamedTuple):
    """Modes as they are at the cells that the light reaches, and as the patches show them."""

    rates: Floats
    lit: Floats  # (lit cell, mode)
    volumes: Floats  # of the lit cells
    seen: Floats  # (patch, mode)
    seen_lit: Floats  # (patch, lit cell)
    functions: Floats  # (lit cell, coefficient of the level)

    def dose(self, p: Floats) -> Floats:
        return np.exp(p[DEPTH]) * expit(self.functions @ p[LEVEL:])

    def after_light(self, p: Floats, slopes: bool = False) -> tuple[Floats, Floats]:
        """The converted share when the light ends: mobile by mode, and immobile by lit cell.

        Column 0 is the value. With `slopes`, the derivatives follow: by the logarithm of
        D * duration, then by the depth and by the coefficients of the level.
        """
        dose = self.dose(p)[:, None]
        change = np.zeros_like(dose)
        if slopes:
            edge = 1 - dose / np.exp(p[DEPTH])
            change = dose * np.hstack([change, change, change + 1, edge * self.functions])
        kind = np.float32 if slopes else np.float64
        lit, change = self.lit.astype(kind, copy=False), change.astype(kind)
        exponent = self.rates[:, None] * np.exp(p[LOG_D] + p[DURATION]) / _STEPS
        spared = np.exp(-dose / _STEPS)
        kept, mass = spared.astype(kind), self.volumes[:, None].astype(kind)
        amplitudes = np.zeros((len(self.rates), change.shape[1]), kind)
        for share in [1.0] * (_STEPS - 1) + [0.5]:
            left = -(lit @ amplitudes)
            left[:, 0] += 1
            converted = left * (1 - kept) + left[:, :1] * kept * change / _STEPS
            amplitudes += lit.T @ (mass * converted)
            amplitudes *= _survival(share * exponent).astype(kind)
            if slopes:
                amplitudes[:, 1] -= share * exponent[:, 0] * amplitudes[:, 0]
        immobile = np.exp(-dose) * change
        immobile[:, :1] = -np.expm1(-dose)
        return amplitudes, immobile


class Clock(NamedTuple):
    """The frames that are fitted, and how they are averaged into bins of time."""

    times: Floats  # since the first frame after the light; negative before it
    numbers: Ints  # frames since the last one before the light
    bins: Floats  # (bin, frame); each row sums to 1

    @property
    def used(self) -> Bools:
        """Whether each frame is in a bin. Those taken during the light are not."""
        return self.bins.sum(axis=0) > 0

    def weights(self, p: Floats) -> tuple[Floats, Floats]:
        """The bins with acquisition photobleaching: over all frames, and those after the light."""
        faded = self.bins * np.exp(-p[FADING] * self.numbers)
        return faded, faded * (self.times >= 0)

    def ages(self, p: Floats) -> Floats:
        """The time since the light ended."""
        return self.times.clip(0) + np.exp(p[LAG])


class Model(NamedTuple):
    """The light of each patch: `before` the light, plus `response` times its converted share."""

    diffusion: Diffusion
    clock: Clock
    before: Floats
    response: Floats

    @property
    def n_parameters(self) -> int:
        return LEVEL + self.diffusion.functions.shape[1]

    def decays(self, p: Floats) -> Floats:
        """How much is left of each mode, shape (frame, mode)."""
        return _survival(np.outer(self.clock.ages(p), np.exp(p[LOG_D]) * self.diffusion.rates))

    def parts(self, p: Floats) -> tuple[Floats, Floats]:
        """The converted share of mobile molecules (patch, frame) and of immobile (patch, 1)."""
        amplitudes, immobile = self.diffusion.after_light(p)
        mobile = self.diffusion.seen @ (amplitudes * self.decays(p).T)
        return mobile, self.diffusion.seen_lit @ immobile

    def shown(self, p: Floats, converted: Floats) -> Floats:
        """The change of light (patch, bin) that a converted share (patch, frame) makes."""
        return p[CONTRAST] * self.response[:, None] * converted @ self.clock.weights(p)[1].T

    def unlit(self, p: Floats) -> Floats:
        """The light (patch, bin) if nothing had been converted."""
        return np.outer(self.before, self.clock.weights(p)[0].sum(axis=1))

    def light(self, p: Floats) -> Floats:
        """The light, shape (patch, bin)."""
        mobile, immobile = self.parts(p)
        return self.unlit(p) + self.shown(p, p[MOBILE] * mobile + (1 - p[MOBILE]) * immobile)

    def jacobian(self, p: Floats) -> Floats:
        """The derivatives of the light, shape (patch, bin, parameter)."""
        diffusion, clock, f = self.diffusion, self.clock, p[MOBILE]
        amplitudes, immobile = diffusion.after_light(p, slopes=True)
        (faded, after), decays = clock.weights(p), self.decays(p)
        seen = diffusion.seen.astype(np.float32)
        mobile = np.stack(
            [(seen * row) @ amplitudes for row in (after @ decays).astype(np.float32)], axis=1
        )
        immobile = diffusion.seen_lit @ immobile
        still = immobile[:, None] * after.sum(axis=1)[:, None]
        both = f * mobile + (1 - f) * still
        present = amplitudes[:, :1] * decays.T
        pace = -f * np.exp(p[LOG_D]) * (diffusion.seen * diffusion.rates) @ present
        converted = f * diffusion.seen @ present + (1 - f) * immobile[:, :1]

        slopes = np.empty((*both.shape[:2], len(p)))
        slopes[..., LOG_D] = both[..., 1] + (pace * clock.ages(p)) @ after.T
        slopes[..., MOBILE] = mobile[..., 0] - still[..., 0]
        slopes[..., DURATION] = both[..., 1]
        slopes[..., LAG] = np.exp(p[LAG]) * pace @ after.T
        slopes[..., FADING] = -(converted * clock.numbers) @ after.T
        slopes[..., CONTRAST] = both[..., 0] / p[CONTRAST]
        slopes[..., DEPTH:] = both[..., 2:]
        slopes *= p[CONTRAST] * self.response[:, None, None]
        slopes[..., FADING] -= np.outer(self.before, faded @ clock.numbers)
        return slopes


def _survival(exponent: Floats) -> Floats:
    """exp(-exponent), without the tiny values that slow a processor down."""
    return np.exp(-exponent.clip(max=30)) * (exponent < 30)
