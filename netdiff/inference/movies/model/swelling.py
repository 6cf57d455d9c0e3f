"""How much tube each patch holds in each frame, by which its light is divided.

Living tubes crowd into a patch, swell, or leave it, as slowly as the spot recovers. A channel for
the structure shows that directly. Without one, the frames' own contrast shows a part of it: more
molecules brighten the tubes and their contrast alike, but more tubes add light and little contrast.
"""

import numpy as np
from scipy import ndimage, sparse

from netdiff._checks import Bools, Floats
from netdiff.imaging.noise import squared_noise
from netdiff.imaging.registration import Motion, Picture
from netdiff.inference.movies.measure.events import Event

FRAMES = 3  # over which the channel for structure is averaged, to lessen its noise
BLEACHED = 5.0  # times its median change in the spot, which is 3.4 standard deviations
SLIGHT = 0.0025  # of its light in the spot: a smaller change is no bleach
LEAST = 0.3  # of a patch's usual content, to which it may shrink
SMOOTHING = 0.6  # blurs, before a frame's slopes are taken; as for its registration
DARKEST = 0.02  # of a patch's mean light: less is noise
LAG = 1 / 8  # of the frames after the light, over which changes of light and contrast are compared
# The least share of those changes' variance that the next frame's contrast must explain. It is
# 0.11 to 0.44 in a real ER movie, and up to 0.07 in simulated ones, whose tubes keep their light.
EXPLAINED = 0.09


def by_structure(volumes: Floats, event: Event, in_spot: Bools) -> Floats | None:
    """From the light (patch, frame) of the channel for structure, relative to each patch's mean.

    None if that channel changes in step with the light, which then bleaches it too.
    """
    relative = volumes / volumes.sum(axis=0)  # without the channel's own fading
    relative /= relative.mean(axis=1, keepdims=True)
    spot = volumes[in_spot].sum(axis=0) / volumes.sum(axis=0)
    span = event.first_after - event.last_before
    changes = np.abs(spot[span:] - spot[:-span])
    if changes[event.last_before] > BLEACHED * np.median(changes) + SLIGHT * spot.mean():
        return None
    return ndimage.uniform_filter1d(relative, FRAMES, mode="nearest").clip(LEAST)


def by_contrast(
    light: Floats,
    frames: Picture,
    motion: Motion,
    pool: sparse.csr_array,
    event: Event,
    in_spot: Bools,
) -> Floats | None:
    """From the bleached channel alone, relative to the frames before the light.

    Crowding is the logarithm of the contrast that a patch's light leads one to expect, over the
    contrast that it has. It does not depend on the concentration. How much light goes with it is
    fitted outside the spot, as for a control variate. None if it explains too little there.
    """
    if in_spot.all():
        return None
    seen, noise = _squared_contrast(frames, motion, pool)
    level = light.clip(DARKEST * np.abs(light).mean(axis=1, keepdims=True))
    level /= level[:, event.before].mean(axis=1, keepdims=True)
    tubes = (seen - noise)[:, event.before].mean(axis=1, keepdims=True).clip(0)
    crowding = np.log((tubes * level**2 + noise) / seen) / 2
    # What all patches share is a change of the focus or the lamp.
    crowding, level = (x - np.median(x[~in_spot], axis=0) for x in (crowding, np.log(level)))
    later = np.array([crowding, level])[:, ~in_spot, event.last_before + 1 :]
    lag = int(np.ceil(LAG * later.shape[2]))
    x, y = later[..., lag:] - later[..., :-lag]
    # Within one frame the two also share the photon noise, so the test compares neighbours.
    if not np.mean(x[:, 1:] * y[:, :-1]) > np.sqrt(EXPLAINED * np.mean(x**2) * np.mean(y**2)):
        return None
    return np.exp(np.mean(x * y) / np.mean(x**2) * crowding).clip(LEAST, 1 / LEAST)


def _squared_contrast(frames: Picture, motion: Motion, pool: sparse.csr_array) -> Floats:
    """The squared slopes summed in each patch and frame, and the part of them that is noise."""
    width = SMOOTHING * motion.grid.blur

    def slopes(picture: Picture) -> Picture:
        return np.square(np.gradient(ndimage.gaussian_filter(picture, width))).sum(axis=0)

    passed = slopes(np.pad([[1.0]], int(4 * width) + 3)).sum()  # of the variance of white noise
    sums = []
    for frame, shift in zip(frames, motion.shifts, strict=True):
        frame = frame.astype(np.float32)
        squares = slopes(frame), passed * np.pad(squared_noise(frame), 1, "edge")
        sums.append([pool @ motion.grid.warp(each, shift).ravel() for each in squares])
    return np.transpose(sums, (1, 2, 0)).astype(float) + np.finfo(np.float32).tiny
