"""Reasons not to trust a fit. Each check returns a warning, or None."""

import numpy as np
from scipy import fft, ndimage

from netdiff._checks import Bools, Floats
from netdiff.inference.movies import model as m
from netdiff.inference.movies.fitted import Fit
from netdiff.inference.movies.problem import sectors


def warnings_of(fit: Fit) -> list[str]:
    """Every warning that the fit deserves."""
    checks = _two_spots, _sheet, _haze, _saturation, _focus, _motion, _pace, _residuals, _precision
    found = fit.view.doubts + [message for check in checks if (message := check(fit))]
    return fit.tubing.doubts + [f"{fit.movie.name}: {message}" for message in found]


def _near(fit: Fit) -> Bools:
    """The pixels that decide the fit."""
    return fit.outline.distances < 1.5 * fit.outline.radius


def _two_spots(fit: Fit) -> str | None:
    count = ndimage.label(fit.outline.distances < 0.35 * fit.outline.radius)[1]
    if count == 1 or fit.outline.stated:
        return None
    return (
        f"the light seems to have fallen on {count} separate places, as from two bleaches at once. "
        "They are fitted together, with one D; check the spot on the page of this fit"
    )


def _sheet(fit: Fit) -> str | None:
    light = fit.view.picture.clip(0) * _near(fit)
    share = light[fit.tubing.sheets].sum() / light.sum()
    if share < 0.05:
        return None
    return (
        f"{share:.0%} of the light in and near the spot comes from a sheet, or from tubes too "
        "dense to resolve. It is fitted as tubes, so D may be off by more than its error; bleach "
        "where single tubes can be seen"
    )


def _haze(fit: Fit) -> str | None:
    """Whether the light also acts between the tubes."""
    movie, event, motion = fit.movie, fit.event, fit.view.motion
    first, last = (
        motion.registered(movie.frames, k, fit.view.background)
        for k in (event.first_after, event.last_before)
    )
    change, near = event.sign * (first - last), fit.outline.distances < fit.outline.radius / 2
    tubes = fit.setup.drawing.sum(axis=1).reshape(movie.shape)
    gaps = change[near & (tubes < 0.01 * np.quantile(tubes[near], 0.95))]
    if gaps.size < 30 or gaps.mean() < 4 * gaps.std() / np.sqrt(gaps.size):
        return None
    if (share := gaps.mean() / change[near].mean()) < 0.12:
        return None
    return (
        f"about {min(share, 1):.0%} of the light's effect is on a haze between the tubes, as from "
        "free label in the cytosol or from structures out of focus. It is fitted as if it were in "
        "the tubes, so D may be wrong"
    )


def _saturation(fit: Fit) -> str | None:
    frames, near = fit.movie.frames, _near(fit)
    used = np.flatnonzero(fit.setup.clock.used)
    top = max(frames[k].max() for k in used)
    counts = np.array([np.count_nonzero(frames[k][near] == top) for k in used])
    worst = used[counts.argmax()]
    light = (frames[worst] - fit.view.background)[near]
    share = light[frames[worst][near] == top].sum() / light.sum()
    if counts.max() < 4 or counts.sum() < 10 or share < 0.02:
        return None
    return (
        f"the camera is saturated at {top:g}, in pixels that hold {min(share, 1):.0%} of the light "
        f"near the spot in frame {fit.movie.numbers[worst]}. Their true brightness is unknown, so "
        "D and the mobile fraction may be wrong; record with less light or gain"
    )


def _focus(fit: Fit) -> str | None:
    """Compare the width of the tubes through the movie, from the spectrum of the raw frames.

    Lines of width w have the power exp(-k^2 w^2) / k. Weighted by k^4 exp(-k^2 s^2), its sum goes
    as (w^2 + s^2)^(-5/2), so two values of s give w.
    """
    movie, blur = fit.movie, fit.view.motion.grid.blur
    (ny, nx), used = movie.shape, np.flatnonzero(fit.setup.clock.used)
    if not fit.view.shows_volume:
        used = used[used >= fit.event.first_after]
    k2 = (2 * np.pi) ** 2 * np.add.outer(fft.fftfreq(ny) ** 2, fft.rfftfreq(nx) ** 2)
    window = np.sqrt(np.outer(np.hanning(ny), np.hanning(nx)))
    parts, widths = np.array_split(used, min(len(used) // 3, 12)), []
    for part in parts:
        frames = movie.structure[part[:: len(part) // 8 + 1]].astype(np.float32)
        frames -= frames.mean(axis=(1, 2), keepdims=True)
        power = (np.abs(fft.rfft2(frames * window)) ** 2).mean(axis=0)
        power -= power[k2 > 12].mean()  # the noise
        fine, coarse = ((power * k2**2 * np.exp(-k2 * (s * blur) ** 2)).sum() for s in (1.2, 2.4))
        ratio = np.clip(abs(fine / coarse) ** 0.4, 1.01, 3.9)
        widths.append(np.sqrt((2.4**2 - 1.2**2 * ratio) / (ratio - 1)))
    change = max(widths) / min(widths)
    if change < 1.35:
        return None
    worst, best = (movie.numbers[parts[at(widths)]].mean() for at in (np.argmax, np.argmin))
    return (
        f"the focus is lost: tubes are {change:.1f} times as wide near frame {worst:.0f} as near "
        f"frame {best:.0f}, so D may be wrong; leave out the blurred frames if they come last"
    )


def _motion(fit: Fit) -> str | None:
    motion, first = fit.view.motion, fit.event.first_after
    frames = range(first, min(first + 30, len(fit.movie.times) - 1))
    step = np.median([motion.wander(k, k + 1) for k in frames]) / motion.grid.blur
    left = np.median(motion.mismatch[frames])
    if step < 0.75 and left < 0.3:
        return None
    return (
        "the tubes move too fast to follow: from one frame to the next they shift by about "
        f"{step:.1f} times the blur, and {min(left, 1):.0%} of the contrast cannot be matched. "
        "Motion then looks like recovery, so D may be wrong; record faster"
    )


def _pace(fit: Fit) -> str | None:
    clock, half = fit.setup.clock, fit.half_time()
    ages = clock.ages(fit.p)[clock.times >= 0]
    early, late = fit.recovery(ages[[1, -1]])
    if early > 0.6:
        return (
            f"the recovery is too fast for the frames: {early:.0%} of it is over by the second "
            "frame that is fitted, so D may be wrong; record faster, or bleach a larger spot"
        )
    mobile, error = fit.p[m.MOBILE], fit.estimate.errors[m.MOBILE]
    if late < (0.6 if error > 0.12 else 0.35) or mobile < max(0.15, 3 * error):
        return (
            "the recovery is too slow for the movie, or few molecules move: the movie lasts "
            f"{ages[-1]:.3g} s, and the half-time is about {half:.2g} s. Slow molecules cannot be "
            "told from immobile ones, so D and the mobile fraction may be wrong; record for "
            "longer, or bleach a smaller spot"
        )
    return None


def _residuals(fit: Fit) -> str | None:
    """Test for the first-order effects of binding and of flow, and for a misfit of any pattern.

    An effect must be significant, also by a jackknife over sectors, and large enough to matter.
    """
    model, solution, causes = fit.estimate.model, fit.estimate.solution, []
    whole = np.linalg.norm(model.light(fit.p) - model.unlit(fit.p))
    for cause, parts, least in (("binding", _binding(fit), 20), ("flow", _flow(fit), 15)):
        effects = np.column_stack([effect.ravel() for effect in parts])
        shifts, matrix, vector = solution.absorbed(effects)
        sizes = np.linalg.lstsq(matrix, vector)[0]
        robust = solution.jackknife(sectors(fit.setup), effects)[-len(sizes) :] ** 2
        inflation = np.mean(robust / np.linalg.pinv(matrix).diagonal()).clip(1)
        change = np.linalg.norm((effects + solution.slopes @ shifts) @ sizes) / whole
        if sizes @ vector > least * np.sqrt(inflation) and change > 0.02:
            causes.append(cause)
    if not causes and solution.noise.misfit <= 0.06:
        return None
    hint = f" (it resembles {' and '.join(causes)}, but each can mimic the other)" if causes else ""
    return (
        "the residuals have a pattern that diffusion does not explain, as from binding, flow or "
        f"wrongly traced tubes{hint}. D is then only an effective value, which depends on the spot "
        "and on the length of the movie"
    )


def _binding(fit: Fit) -> list[Floats]:
    """Molecules that stay where the light met them for a while, and a D that changes with time."""
    model, p = fit.estimate.model, fit.p
    (mobile, immobile), ages = model.parts(p), model.clock.ages(p)
    faster = p.copy()
    faster[m.LOG_D] += 0.01
    held = [(immobile - mobile) * np.exp(-ages * rate / ages.max()) for rate in (1.5, 8)]
    slowing = (model.parts(faster)[0] - mobile) / 0.01 * np.log(ages)
    return [model.shown(p, effect) for effect in (*held, slowing)]


def _flow(fit: Fit) -> list[Floats]:
    """A slow uniform flow weighs each path by its displacement (Girsanov's theorem)."""
    model, p, setup = fit.estimate.model, fit.p, fit.setup
    modes, volumes = fit.estimate.modes, setup.cells.volumes
    amplitudes, decays = model.diffusion.after_light(p)[0], model.decays(p).T
    effects = []
    for place in ((setup.cells.positions - setup.centre) / fit.outline.radius).T[:, :, None]:
        ends = setup.shares @ (place * (modes @ (amplitudes * decays)))
        starts = modes.T @ (volumes[:, None] * place * (modes @ amplitudes))
        effects.append(model.shown(p, ends - model.diffusion.seen @ (starts * decays)))
    return effects


def _precision(fit: Fit) -> str | None:
    if (error := fit.estimate.errors[m.LOG_D]) < 0.25:
        return None
    return (
        f"D is known only to within a factor of {np.exp(min(2 * error, 7)):.2g}, since noise and "
        "motion are large beside the light's effect; bleach more deeply, or a larger spot"
    )
