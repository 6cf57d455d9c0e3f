"""The width of the tubes' image, before any line is known."""

import numpy as np
from scipy import ndimage

from netdiff._checks import Floats, Numbers
from netdiff.imaging.tracing.camera import ScaledPicture, calibrated, subsample
from netdiff.imaging.tracing.hollows import Noise, noise_at
from netdiff.imaging.tracing.smoothing import smoothed
from netdiff.imaging.tracing.spots import Grey

NARROWEST = 0.55  # pixels; the pixel itself blurs by 0.3
BLOB = 30.0  # in blurs squared: the area of a bright spot with its flanks
SETTLED = 1.05  # a guess that grows by a smaller factor is final; the fit refines it anyway


def estimate_blur(picture: Numbers) -> float:
    """The sigma in pixels of the tubes in a plane, to about 20%; up to 40% high if it is noisy."""
    return float(blur_and_noise(calibrated(picture), np.ones(2))[0][-1])


def blur_and_noise(
    scaled: ScaledPicture, spacing: Floats, start: Floats | None = None
) -> tuple[Floats, Noise | None]:
    """The tubes' sigma along each axis in pixels, and the noise at that scale unless it is white.

    Each needs the other. Noise that is correlated between pixels looks like very thin lines at
    first. Once it is measured at their scale they count as noise, and the next guess is wider.
    The first guess is `start`, if that is given.
    """
    sigmas = _guess(scaled, spacing) if start is None else start
    while (noise := noise_at(scaled, sigmas)) is not None:
        before, sigmas = sigmas, _guess(scaled._replace(variance=noise.most), spacing)
        if sigmas[-1] < SETTLED * before[-1]:
            return np.maximum(sigmas, before), noise
    return sigmas, None


def _guess(scaled: ScaledPicture, spacing: Floats) -> Floats:
    """The sigma of the tubes' profile along each axis, in pixels, to about 20%."""
    grey, round_spot = scaled.grey, spacing[-1] / spacing
    in_plane = round_spot * [0, 1, 1][-grey.ndim :]
    lateral = _width(grey, smoothed(scaled.variance, np.ones(grey.ndim)), in_plane)
    sigmas = lateral * round_spot
    if grey.ndim == 3:
        detail = smoothed(grey, lateral * in_plane) - smoothed(grey, 2 * lateral * in_plane)
        sigmas[0] = np.clip(_width(detail, 0 * grey, np.eye(3)[0]), sigmas[0], 4 * sigmas[0])
    return np.maximum(sigmas, NARROWEST)


def _width(grey: Grey, variance: Grey, axes: Floats) -> float:
    """The first scale at which the picture is most like bright lines (after Lindeberg 1998).

    For lines of width w, the mean cube of a difference of Gaussians at scale s goes as
    s^6 / (w^2 + s^2)^4. Divided by s^2, it peaks at s = w. Values that noise explains
    are shrunk to zero, and scales that are mostly noise count less. So do negative values, or the
    holes of a dense mesh would cancel its lines. Values are also limited, so that one bright blob
    cannot outweigh all the tubes.
    """
    ratio, scale = 2 ** (1 / 2), 0.7
    fine = ndimage.gaussian_filter(grey, scale * axes)
    scores: list[float] = []
    while len(scores) < 3 or scale < np.array(grey.shape)[axes > 0].min() / 8:
        coarse = ndimage.gaussian_filter(fine, scale * np.sqrt(ratio**2 - 1) * axes)
        band = subsample(fine - coarse).astype(float)
        share = min(BLOB * max(scale, 2) ** 2 / grey.size, 0.1)
        limit = 2 * np.quantile(np.abs(band), 1 - share) or np.inf
        band = band.clip(-limit, limit)
        noise = subsample(variance) / (24 * np.pi * scale**2 * axes[-2:].prod().clip(1e-9))
        clear = np.clip(np.mean(band**2) / (noise.mean() + 1e-30) - 1, 0, 1)
        band *= (1 - 6 * noise / (band**2 + 1e-30)).clip(0)
        cubes = band * band * band
        scores.append(clear * np.mean(np.maximum(cubes, 0.4 * cubes)) / scale**2)
        if len(scores) > max(int(np.argmax(scores)) + 2, 5):
            break
        fine, scale = coarse, scale * ratio
    best = int(np.argmax(scores))
    peak = float(best)
    if 0 < best < len(scores) - 1:
        before, top, after = scores[best - 1 : best + 2]
        peak += 0.5 * (before - after) / (before - 2 * top + after)
    return 0.7 * ratio ** (peak + 0.5)
