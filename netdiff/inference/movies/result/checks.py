"""Reasons not to trust a fit. Each check returns a warning or None, or refuses the movie."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from netdiff._checks import Bools, Floats
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.inference.movies.measure.events import MAD_TO_SIGMA
from netdiff.inference.movies.model.light import Model
from netdiff.inference.movies.model.parameters import Parameters
from netdiff.inference.movies.result.findings import Fit

NEAR = 1.5  # radii beyond the outline, within which the pixels decide the fit
JOINED = 0.35  # radii: spots that touch when they are grown by this much count as one
SHEET_SHARE = 0.05  # of the light near the spot
# Haze is measured near the spot, in the pixels that have under GAP of a bright tube's light.
GAP, BRIGHT_QUANTILE, FEWEST_GAPS = 0.01, 0.95, 30
HAZE_SIGMAS = 4.0  # standard errors
ALL_HAZE = 0.6  # of the light's effect; textured flat samples have more, and thick haze 0.45
HAZE_SHARE = 0.3  # of the light's effect; the wings of the blur give up to 0.25 in real frames
SATURATED_IN_FRAME, SATURATED_IN_ALL = 4, 10  # pixels; fewer share the top level by chance
SATURATED_SHARE = 0.02  # of the light near the spot
FOCUS_PARTS, FOCUS_FRAMES = 12, (3, 8)  # the most parts of the movie, and the frames used of each
FINE, COARSE = 1.2, 2.4  # blurs: the two values of s in `_focus`
NOISE_ABOVE = 12.0  # squared radians per pixel, beyond which a spectrum is only noise
RATIOS = 1.01, 3.9  # inside the limits 1 and (COARSE / FINE)^2 of very wide and very thin lines
DEFOCUS = 1.35  # the widest tubes over the thinnest
MOTION_FRAMES = 30  # after the light
FAST_STEP, UNMATCHED = 0.75, 0.3  # blurs per frame, and the share of the contrast
SLIGHT_STEP = 0.03  # radii per frame; on a large spot, tubes that move so far did not change D
TOO_EARLY = 0.6  # of the recovery, by the second frame
TOO_LITTLE, TOO_LITTLE_IF_VAGUE = 0.35, 0.6  # of the recovery, by the last frame
VAGUE_MOBILE, FEW_MOBILE, MOBILE_SIGMAS = 0.12, 0.15, 3.0  # its error, its value, and their ratio
OFF_SCHEDULE = 0.2  # of the light's largest effect; moving tubes reach about 0.15
OFF_SIGMAS = 2.5  # of the noise in one frame, which a median of three frames seldom exceeds
BINDING_SCORE, FLOW_SCORE = 20.0, 15.0  # chi-squared, with three and two degrees of freedom
MATTERS = 0.02  # of the light's effect, for one of those patterns
MISFIT = 0.15  # the same for any pattern; living tubes give up to 0.13, which the error of D holds
RELEASE_RATES = 1.5, 8.0, 40.0  # per length of the movie, at which `_binding` is tried
SLIGHT = 0.01  # the bound share, and the Peclet number of the spot, whose effects are scaled up
VAGUE_RATE = 0.35  # the error of a logarithm, at which the 95% interval is a factor of two
VAGUE_D, LARGEST_LOG = 0.25, 7.0  # the error of log D; the second keeps the message readable


def check_fit(fit: Fit) -> None:
    """Give every warning that the fit deserves."""
    checks = _two_spots, _sheet, _haze, _saturation, _focus, _motion, _pace, _schedule, _residuals
    for check in (_faint_light, *checks, _rates, _precision, _convergence):
        if message := check(fit):
            warn(f"{fit.movie.name}: {message}")


def _near(fit: Fit) -> Bools:
    """The pixels that decide the fit."""
    return fit.outline.distances < NEAR * fit.outline.radius


def _faint_light(fit: Fit) -> str | None:
    if not fit.event.dims_slowly or fit.outline.stated:
        return None
    return (
        "no sudden bleach shows, so a place that slowly dims was taken for a faint light that is "
        "left on. Tubes that withdraw or leave the focus can look the same; check the spot on the "
        f"page of this fit, or state it with {option('region', flag='--disc or --roi')}"
    )


def _two_spots(fit: Fit) -> str | None:
    count = ndimage.label(fit.outline.distances < JOINED * fit.outline.radius)[1]
    if count == 1 or fit.outline.stated:
        return None
    return (
        f"the light seems to have fallen on {count} separate places, as from two bleaches at once. "
        "They are fitted together, with one D; check the spot on the page of this fit"
    )


def _sheet(fit: Fit) -> str | None:
    light = fit.view.picture.clip(0) * _near(fit)
    share = light[fit.tubing.missed].sum() / light.sum()
    if share < SHEET_SHARE:
        return None
    return (
        f"{share:.0%} of the light in and near the spot comes from a sheet that the network "
        "lacks, so D may be off by more than its error; add the sheet to the network, or leave "
        f"out {option('net', flag='--network')}"
    )


def _haze(fit: Fit) -> str | None:
    """Whether the light also acts between the tubes."""
    movie, event, motion = fit.movie, fit.event, fit.view.motion
    first, last = (
        motion.registered(movie.frames, k, fit.view.background)
        for k in (event.clearest, event.last_before)
    )
    change, near = event.sign * (first - last), fit.outline.distances < fit.outline.radius / 2
    tubes = fit.geometry.drawing.sum(axis=1).reshape(movie.shape)
    gaps = change[is_gap := near & (tubes < GAP * np.quantile(tubes[near], BRIGHT_QUANTILE))]
    if gaps.size < FEWEST_GAPS or gaps.mean() < HAZE_SIGMAS * gaps.std() / np.sqrt(gaps.size):
        return None
    # Gaps that lie in the middle of the spot get more than their share of the light.
    profile = fit.profile()
    favoured = max(profile[is_gap].mean() / profile[near].mean(), 1)
    if (share := gaps.mean() / change[near].mean() / favoured) < HAZE_SHARE:
        return None
    if share > ALL_HAZE:
        raise ValueError(
            f"{movie.name} shows no network: the light acts mostly between the bright lines, so "
            "those are only the texture of a flat sample, and there is no D along tubes to fit"
        )
    return (
        f"about {min(share, 1):.0%} of the light's effect is on a haze between the tubes, as from "
        "free label in the cytosol or from structures out of focus. It is fitted as if it were in "
        "the tubes, so D may be wrong"
    )


def _saturation(fit: Fit) -> str | None:
    frames, near = fit.movie.frames, _near(fit)
    used = np.flatnonzero(fit.clock.used)
    top = max(frames[k].max() for k in used)
    counts = np.array([np.count_nonzero(frames[k][near] == top) for k in used])
    worst = used[counts.argmax()]
    light = (frames[worst] - fit.view.background)[near]
    share = light[frames[worst][near] == top].sum() / light.sum()
    by_chance = counts.max() < SATURATED_IN_FRAME or counts.sum() < SATURATED_IN_ALL
    if by_chance or share < SATURATED_SHARE:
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
    (ny, nx), used = movie.shape, np.flatnonzero(fit.clock.used)
    if not fit.view.shows_volume:
        used = used[used >= fit.event.clearest]
    k2 = (2 * np.pi) ** 2 * np.add.outer(fft.fftfreq(ny) ** 2, fft.rfftfreq(nx) ** 2)
    window = np.sqrt(np.outer(np.hanning(ny), np.hanning(nx)))
    parts, widths = np.array_split(used, min(len(used) // FOCUS_FRAMES[0], FOCUS_PARTS)), []
    for part in parts:
        frames = movie.structure[part[:: len(part) // FOCUS_FRAMES[1] + 1]].astype(np.float32)
        frames -= frames.mean(axis=(1, 2), keepdims=True)
        power = (np.abs(fft.rfft2(frames * window)) ** 2).mean(axis=0)
        power -= power[k2 > NOISE_ABOVE].mean()
        fine, coarse = (
            (power * k2**2 * np.exp(-k2 * (s * blur) ** 2)).sum() for s in (FINE, COARSE)
        )
        ratio = np.clip(abs(fine / coarse) ** (2 / 5), *RATIOS)
        widths.append(np.sqrt((COARSE**2 - FINE**2 * ratio) / (ratio - 1)))
    change = max(widths) / min(widths)
    if change < DEFOCUS:
        return None
    worst, best = (movie.numbers[parts[at(widths)]].mean() for at in (np.argmax, np.argmin))
    return (
        f"the focus is lost: tubes are {change:.1f} times as wide near frame {worst:.0f} as near "
        f"frame {best:.0f}, so D may be wrong; leave out the blurred frames if they come last"
    )


def _motion(fit: Fit) -> str | None:
    motion, first = fit.view.motion, fit.event.first_after
    frames = range(first, min(first + MOTION_FRAMES, len(fit.movie.times) - 1))
    step = np.median([motion.wander(k, k + 1) for k in frames]) / motion.grid.blur
    left = np.median(motion.mismatch[frames])
    allowed = max(FAST_STEP, SLIGHT_STEP * fit.outline.radius / fit.tubing.blur.mean())
    if step < allowed and left < UNMATCHED:
        return None
    return (
        "the tubes move too fast to follow: from one frame to the next they shift by about "
        f"{step:.1f} times the blur, and {min(left, 1):.0%} of the contrast cannot be matched. "
        "Motion then looks like recovery, so D may be wrong; record faster"
    )


def _pace(fit: Fit) -> str | None:
    clock, half = fit.clock, fit.half_time()
    ages = np.unique(clock.ages)
    early, late = np.interp(ages[[1, -1]], *fit.recovery())
    if early > TOO_EARLY and clock.schedule.is_pulse:
        return (
            f"the recovery is too fast for the frames: {early:.0%} of it is over by the second "
            "frame that is fitted, so D may be wrong; record faster, or bleach a larger spot"
        )
    mobile, error = fit.p.mobile, fit.estimate.errors.mobile
    needed = TOO_LITTLE_IF_VAGUE if error > VAGUE_MOBILE else TOO_LITTLE
    if late < needed or mobile < max(FEW_MOBILE, MOBILE_SIGMAS * error):
        return (
            "the recovery is too slow for the movie, or few molecules move: the movie lasts "
            f"{ages[-1]:.3g} s, and the half-time is about {half:.2g} s. Slow molecules cannot be "
            "told from immobile ones, so D and the mobile fraction may be wrong; record for "
            "longer, or bleach a smaller spot"
        )
    return None


def _schedule(fit: Fit) -> str | None:
    """Whether the model follows the spot's light from frame to frame, but for its scale."""
    model, inside = fit.estimate.model, fit.outline.distance(fit.movie, fit.patches.centres) < 0
    every = model._replace(
        clock=fit.clock._replace(bins=np.eye(len(fit.movie.times))[fit.clock.used])
    )
    effect = every.effect(fit.p)[inside].sum(axis=0)
    data = (fit.patches.light[:, fit.clock.used] - every.unlit(fit.p))[inside].sum(axis=0)
    left = data - np.polyval(np.polyfit(effect, data, 1), effect) if inside.any() else 0 * data
    noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(left))) / np.sqrt(2)
    allowed = OFF_SCHEDULE * np.abs(data).max() + OFF_SIGMAS * noise
    if np.abs(ndimage.median_filter(left, 3)).max() <= allowed:
        return None
    return (
        "the light in the spot does not follow the model in time, so D may be wrong. Compare the "
        "periods of light on the page of this fit with yours, and state them with "
        + option("light")
    )


def _residuals(fit: Fit) -> str | None:
    """Test for the first-order effects of binding and of flow, and for a misfit of any pattern.

    An effect must be significant, also by a jackknife over sectors, and large enough to matter.
    """
    model, solution, causes = fit.estimate.model, fit.estimate.solution, []
    whole = np.linalg.norm(model.effect(fit.p))
    sectors = fit.patches.sectors(fit.outline.centre)
    tests = [("binding", _binding(fit), BINDING_SCORE)] if not model.diffusion.binds else []
    tests.append(("flow", _flow(fit), FLOW_SCORE))
    for cause, parts, least in tests:
        effects = np.column_stack([effect.ravel() for effect in parts])
        shifts, matrix, vector = solution.absorbed(effects)
        sizes = np.linalg.lstsq(matrix, vector)[0]
        robust = solution.jackknife(sectors, effects)[-len(sizes) :] ** 2
        inflation = np.mean(robust / np.linalg.pinv(matrix).diagonal()).clip(1)
        change = np.linalg.norm((effects + solution.slopes @ shifts) @ sizes) / whole
        if sizes @ vector > least * np.sqrt(inflation) and change > MATTERS:
            causes.append(cause)
    if not causes and solution.noise.misfit(2) <= MISFIT:
        return None
    hint = f" (it resembles {' and '.join(causes)}, but each can mimic the other)" if causes else ""
    advice = f"; to fit binding, add {option('binding', True)}" if "binding" in causes else ""
    return (
        "the residuals have a pattern that diffusion does not explain, as from binding, flow or "
        f"wrongly traced tubes{hint}. D is then only an effective value, which depends on the spot "
        f"and on the length of the movie{advice}"
    )


def _binding(fit: Fit) -> list[Floats]:
    """A few of the molecules are bound, and come free at one of several rates."""
    model, p = Model.of(fit.estimate.geometry, fit.patches, fit.clock, True), fit.p
    plain, few = fit.estimate.model.effect(p), p._replace(log_binding=np.log(SLIGHT))
    rates = np.divide(RELEASE_RATES, fit.clock.ages.max())
    return [(model.effect(few._replace(log_off=np.log(off))) - plain) / SLIGHT for off in rates]


def _flow(fit: Fit) -> list[Floats]:
    """A slow flow along x or y, as far as each tube runs that way."""
    geometry, model, effects = fit.estimate.geometry, fit.estimate.model, []
    cells, plain = geometry.cells, model.effect(fit.p)
    for steps in np.subtract(*geometry.positions[cells.links.T]).T / fit.outline.radius:
        flowing = geometry._replace(cells=cells._replace(flows=SLIGHT * steps * cells.conductances))
        carried = Model.of(flowing, fit.patches, fit.clock, model.diffusion.binds)
        effects.append((carried.effect(fit.p) - plain) / SLIGHT)
    return effects


def _rates(fit: Fit) -> str | None:
    """Say what the movie leaves open about the binding that was asked for."""
    found, ages = fit.estimate, np.unique(fit.clock.ages)
    if not fit.binding:
        return None
    if not found.model.diffusion.binds:
        return (
            "the movie shows no binding, so it determines neither rate. Binding that is much "
            f"faster than {1 / fit.half_time():.2g} per second only slows diffusion, and binding "
            f"that is much slower than {1 / ages[-1]:.2g} per second counts as immobile. So "
            "D_effective is measured, and D is only a lower bound on the free D; a smaller spot "
            "shows faster binding"
        )
    logs: dict[str, Callable[[Parameters], float]] = {
        "the free D": lambda p: np.log(found.model.diffusion.free_D(p)),
        "on_rate": lambda p: p.log_off + p.log_binding,
        "off_rate": lambda p: p.log_off,
    }
    errors = {name: found.derived(function)[1] for name, function in logs.items()}
    vague = [
        f"{name} only to a factor of {np.exp(2 * x):.2g}"
        for name, x in errors.items()
        if x > VAGUE_RATE
    ]
    if not vague:
        return None
    is_fast = np.exp(fit.p.log_off) * fit.half_time() > 1
    remedy = "fast; use D_effective, or a smaller spot" if is_fast else "slow; record for longer"
    return f"the movie determines {', and '.join(vague)}, since the binding is {remedy}"


def _precision(fit: Fit) -> str | None:
    if (error := fit.estimate.errors.log_D) < VAGUE_D:
        return None
    return (
        f"D is known only to within a factor of {np.exp(min(2 * error, LARGEST_LOG)):.2g}, since "
        "noise, motion and misfit are large beside the light's effect; bleach more deeply, or a "
        "larger spot"
    )


def _convergence(fit: Fit) -> str | None:
    if fit.estimate.solution.converged:
        return None
    return (
        "the fit had not converged at its last step, so D and its error may be wrong. That happens "
        "when the model is far from the data; compare the two on the page of this fit"
    )
