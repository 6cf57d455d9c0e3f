"""The steps from grey levels to a network, in order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff._progress import progress_bar
from netdiff.imaging.tracing.camera import calibrated
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.repairs import bridged, pruned, run_out, tidied
from netdiff.imaging.tracing.result import Tracing, cropped, network_and_light
from netdiff.imaging.tracing.ridges import NARROWEST, guess_blur, sketch


def trace_picture(
    picture: NDArray[Any],
    spacing: Any,
    name: str = "the picture",
    *,
    blur: Any = None,
    radius: float | None = None,
    sensitivity: float = 1.0,
    units: str | None = "um",
    progress: bool | None = None,
) -> Tracing:
    """Trace a plane or a volume whose pixels measure `spacing`. `nd.trace` has the options."""
    sizes: Floats = np.broadcast_to(np.asarray(spacing, dtype=float), picture.ndim)
    unit = sizes[-1]  # work in pixels, so that rounding is the same in every unit of length
    spacing = np.round(sizes / unit, 9)
    exposure = calibrated(picture)
    sigmas = guess_blur(exposure, spacing) if blur is None else np.maximum(blur / sizes, NARROWEST)
    scene = Scene(exposure, spacing, sigmas)

    def some(lines):
        if not len(lines.links):
            raise ValueError(f"{name} shows no tubes")
        return lines

    lines = some(tidied(sketch(exposure, sigmas, spacing, sensitivity), scene.blur))
    lines = scene.lit(run_out(lines.resampled(1.3 * scene.blur), scene))
    for _ in range(3):
        lines = scene.fit(lines, 16, free_blur=blur is None)
        scene.reweigh(lines)
        lines = bridged(some(pruned(lines, scene, sensitivity)), scene)
    lines = scene.fit(lines, 16, free_blur=blur is None)
    lines = some(cropped(tidied(lines, scene.blur), scene))
    in_sheet = np.zeros(picture.shape, dtype=bool)
    net, brightness, weights = network_and_light(lines, scene, in_sheet, unit)
    net = net.replace(units=units, radii=None if radius is None else radius * np.sqrt(weights))
    return Tracing(
        net,
        exposure.gain * brightness,
        weights,
        scene.sigmas * sizes,
        exposure.offset + exposure.gain * scene.background,
        in_sheet,
        [],
        0.0,
        np.zeros((0, picture.ndim)),
        picture,
        sizes,
    )
