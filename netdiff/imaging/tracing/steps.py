"""The steps from grey levels to a network, in order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netdiff._checks import Bools, Floats, Numbers, positive, require_memory
from netdiff._progress import progress_bar
from netdiff._spelling import option, spelled
from netdiff._warnings import warn
from netdiff.imaging.pixels import count_axes, per_axis
from netdiff.imaging.tracing.blur import NARROWEST, blur_and_noise
from netdiff.imaging.tracing.camera import ScaledPicture, calibrated
from netdiff.imaging.tracing.doubts import (
    GLARE,
    NOISY,
    SPARSE,
    clarity,
    doubtful_places,
    glare,
    looks_like_tubes,
)
from netdiff.imaging.tracing.fitting import STEP, Scene
from netdiff.imaging.tracing.hollows import noise_at
from netdiff.imaging.tracing.loops import without_lit_loops
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.repairs import (
    bridged,
    opened,
    pruned,
    run_out,
    sprouted,
    tidied,
    without_dark_links,
)
from netdiff.imaging.tracing.result import Tracing, cropped, network_and_light, sheet_regions
from netdiff.imaging.tracing.ridges import sketch
from netdiff.imaging.tracing.sheets import find_sheets, share_of_light
from netdiff.imaging.tracing.swellings import with_centre_lines

ROUNDS = 3  # of fitting and repair, before gaps are looked for
DESCENT = 12  # steps of the fit in each round
USUAL = 1.8  # pixels: the blur of a well-sampled picture
SMALLEST = 12  # pixels along x and y
BYTES_PER_PIXEL = 100
HAS_SHEETS, IS_NOISY = "picture with sheets", "noisy picture"  # topics of warnings


def trace_picture(
    picture: Numbers,
    spacing: Any,
    name: str = "the picture",
    *,
    blur: Any = None,
    radius: float | None = None,
    sensitivity: float = 1.0,
    units: str | None = "um",
    progress: bool | None = None,
) -> Tracing:
    """Trace a plane or a volume whose pixels measure `spacing`. `nd.trace` explains the options."""
    sizes = np.full(picture.ndim, spacing, dtype=float)
    if picture.ndim == 3 and len(picture) == 1:
        picture, sizes = picture[0], sizes[1:]
    _check_picture(picture, name)
    radius = None if radius is None else positive("radius", radius)
    sensitivity, least = positive("sensitivity", sensitivity), _least_sigmas(blur, sizes, picture)
    unit = sizes[-1]  # work in pixels, so that rounding is the same in every unit of length
    spacing = np.round(sizes / unit, 9)

    with progress_bar(ROUNDS + 4, "tracing", progress) as bar:
        scaled = calibrated(picture)
        lines, scene, in_sheet = _tubes(scaled, spacing, least, sensitivity, name, bar.update)
        lines, swollen, blobs = with_centre_lines(lines, scene, in_sheet)
        if not len(lines.links):
            raise _no_tubes(name)
        doubtful = np.vstack([doubtful_places(lines, scene, in_sheet), blobs])
        bar.update()

    net, brightness, weights = network_and_light(lines, scene, in_sheet, swollen, unit)
    found = Tracing(
        net=net.replace(units=units, radii=None if radius is None else radius * np.sqrt(weights)),
        brightness=scaled.gain * brightness,
        weights=weights,
        blur=scene.sigmas * sizes,
        background=scaled.offset + scaled.gain * scene.background,
        sheet_mask=in_sheet,
        sheets=sheet_regions(in_sheet, sizes, net),
        sheet_share=share_of_light(in_sheet, scene),
        doubtful=unit * doubtful[:, ::-1],
        picture=picture,
        spacing=sizes,
    )
    _warn_of_limits(found, lines, scene, name)
    return found


def _tubes(
    scaled: ScaledPicture,
    spacing: Floats,
    least: Floats,
    sensitivity: float,
    name: str,
    done: Callable[[], Any],
) -> tuple[Polylines, Scene, Bools]:
    """The fitted lines, their scene and its sheets, or an error if there are no tubes.

    If the first guess of the blur finds little, a second is tried, and is preferred if it finds far
    more. A wide guess may be due to a bright object, and a narrow one to the grain of the noise.
    """
    best, length = None, 0.0
    guess, noise = blur_and_noise(scaled, spacing)
    for is_last in (False, True):
        if (guess < least).any():
            guess = np.maximum(guess, least)
            noise = noise_at(scaled, guess)
        at_scale = (
            scaled if noise is None else scaled._replace(variance=noise.least, is_white=False)
        )
        scene = Scene(at_scale, spacing, guess, least, sensitivity)
        lines = _fitted_lines(scene, done)
        found = lines.lengths.sum()
        if found > 3 * length:
            sheets = find_sheets(lines, scene)
            if looks_like_tubes(lines, scene, sheets):
                best, length = (lines, scene, sheets), found
        if is_last or length > 2 * SPARSE * scene.blur:
            break
        if guess[-1] >= 2 * USUAL:
            guess = guess * USUAL / guess[-1]
            noise = noise_at(scaled, guess)
        elif noise is not None and best is None:
            guess, noise = blur_and_noise(scaled, spacing, 2 * guess)
        else:
            break
    if best is None:
        raise _no_tubes(name)
    return best


def _fitted_lines(scene: Scene, done: Callable[[], Any]) -> Polylines:
    """Sketch the ridges, then fit and repair in turn. The lines are empty if none survives."""

    def fitted(lines: Polylines) -> Polylines:
        lines = scene.fit(lines.resampled(STEP * scene.blur), DESCENT)
        scene.reweigh()
        done()
        return lines

    lines = tidied(sketch(scene), scene)
    done()
    if not len(lines.links):
        return lines
    lines = scene.lit(run_out(lines.resampled(STEP * scene.blur), scene))
    for rounds_left in reversed(range(ROUNDS)):
        lines = pruned(fitted(lines), scene)
        if not len(lines.links):
            return lines
        scene.compare(lines)
        lines = run_out(bridged(lines, scene), scene)
        if rounds_left:
            scene.compare(lines)
            lines = sprouted(lines, scene)
    lines = opened(fitted(lines), scene)
    sheets = find_sheets(lines, scene)
    if len((lines := without_lit_loops(lines, scene, sheets)).links):
        lines = pruned(without_dark_links(fitted(lines), scene), scene)
        lines = without_lit_loops(lines, scene, sheets)
    return cropped(lines, scene) if len(lines.links) else lines


def _check_picture(picture: Numbers, name: str) -> None:
    if min(picture.shape[-2:]) < SMALLEST:
        raise ValueError(
            f"{name} has the shape {picture.shape}, which is too small to trace: its last two axes "
            f"are y and x, and need at least {SMALLEST} pixels each"
        )
    require_memory(BYTES_PER_PIXEL * picture.size, f"tracing {name}", "crop it or bin its pixels")
    if not np.isfinite(picture).all():
        raise ValueError(
            f"{name} has pixels that are NaN or infinite; crop them away, or set them to the "
            "level of the background"
        )
    if picture.min() == picture.max():
        raise _no_tubes(name)


def _least_sigmas(blur: Any, sizes: Floats, picture: Numbers) -> Floats:
    """The blur that was given, in pixels. In a volume, one number says nothing about z."""
    sigmas = np.zeros(picture.ndim)
    if count_axes(blur):
        sigmas = per_axis("blur", blur, picture.ndim) / sizes
    elif blur is not None:
        sigmas[-2:] = positive("blur", blur) / sizes[-2:]
    if sigmas[-1] > min(picture.shape[-2:]) / 8:
        raise ValueError(
            f"{option('blur', blur)} is {sigmas[-1]:.4g} pixels, which is too wide for this "
            "picture; give the sigma in the same unit as the pixel size"
        )
    lateral = max(sigmas[-1] * sizes[-1], NARROWEST * sizes[-2:].max())
    return np.maximum(sigmas, [NARROWEST, *lateral / sizes[-2:]][-picture.ndim :])


class NoTubesError(ValueError):
    """The picture shows no tubes."""


def _no_tubes(name: str) -> NoTubesError:
    return NoTubesError(
        f"{name} shows no tubes: it has no thin bright lines that stand out from the noise. Check "
        "the channel and the focus. If the tubes are dark, invert the picture; if they are very "
        f"faint, average several frames or raise {option('sensitivity')}; if something else is "
        "far brighter than they are, crop it away"
    )


def _warn_of_limits(found: Tracing, lines: Polylines, scene: Scene, name: str) -> None:
    if found.sheets:
        kind, model = (
            ("sheets", "an area") if scene.grey.ndim == 2 else ("reservoirs", "a reservoir")
        )
        remedy = spelled(
            f"with full_output=True, the result's with_{kind}()",
            "--plot shows them, and " + ("--sheets" if kind == "sheets" else "--sheet-thickness"),
        )
        warn(
            f"{name}: {100 * found.sheet_share:.2g}% of the light is in sheets or in tangles below "
            f"the resolution, where the traced lines are not real tubes; {remedy} makes each one "
            + model,
            topic=HAS_SHEETS,
        )
    if (height := glare(lines, scene)) > GLARE:
        warn(
            f"{name} has a spot that is {height:.0f} times as bright as the tubes, so those around "
            "it may be missing; look at the plot, or crop the spot away"
        )
    saturated = scene.pixel_values(scene.scaled.saturated, lines.middles).mean()
    if saturated > 0.05:
        warn(
            f"{name}: the camera is saturated along {saturated:.0%} of the tubes, so their "
            "brightness, and any radius that follows from it, is only estimated from their flanks"
        )
    if (evidence := clarity(lines, scene)) < NOISY:
        warn(
            f"{name} is noisy: a short stretch of tube exceeds the noise by only {evidence:.1f} "
            "standard deviations, so links may be missing or false; average several frames",
            topic=IS_NOISY,
        )
