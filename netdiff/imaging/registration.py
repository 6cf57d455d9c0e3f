"""Follow the stage's drift and the tubes' own motion with a smooth warp of each frame.

Frames are matched on contrast: brightness may change by any smooth factor and offset, so a
bleached spot is not mistaken for motion. Lengths are in pixels, and y comes before x.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.sparse.linalg import LaplacianNd, LinearOperator, cg, splu

from netdiff._checks import Bools, Floats
from netdiff.imaging.noise import pixel_noise

Picture = NDArray[Any]

# These lengths are in units of the blur.
_GRID = 3.0  # between the points at which the displacement is stored
_SMOOTHING = 0.6  # of a frame, before it is matched
_WINDOW = 3.0  # over which the brightness may change
_COHERENCE = 4.5  # over which tubes move together
# Photon noise and the edge of a bleached spot make simulated tubes at rest seem to move by up to
# this much. Following that would move light along them.
_AT_REST = 0.12
_MEMORY = 16  # frames in the running mean that each new frame is matched to
_SOLVED = {"rtol": 1e-3**0.5, "atol": 1e-3, "maxiter": 40}  # roughly, since more steps follow


class Grid:
    """A coarse grid over the picture, on which displacements live."""

    def __init__(self, shape: tuple[int, ...], blur: float) -> None:
        self.blur = blur
        self.pixels = np.indices(shape, dtype=np.float32)
        knots = [np.linspace(0, n - 1, max(int(n / max(_GRID * blur, 3.5)), 2) + 1) for n in shape]
        self.shape = tuple(len(k) for k in knots)
        self.steps = [k[1] for k in knots]
        self._hats, self._windows, self._waves, waves = [], [], [], []
        for n, k in zip(shape, knots, strict=True):
            apart = np.abs(np.arange(n)[:, None] - k)
            window = np.exp(-0.5 * (apart / (_WINDOW * blur)) ** 2) * (apart < 4 * _WINDOW * blur)
            self._hats.append((1 - apart / k[1]).clip(0).astype(np.float32))
            self._windows.append((window / window.sum(axis=0)).astype(np.float32))
            self._waves.append(fft.dct(np.eye(len(k)), norm="ortho", axis=0))
            waves.append(np.pi * np.arange(len(k)) / n * _COHERENCE * blur)
        spectrum = (1 + np.add.outer(waves[0] ** 2, waves[1] ** 2)) ** -3.0  # Matern, nu = 2
        spectrum /= spectrum.mean()
        spectrum[0, 0] += spectrum.size  # the stage moves all of the picture
        self._root = np.sqrt(spectrum)

    def spread(self, coarse: Picture) -> Picture:
        """Interpolate from the grid to the pixels."""
        return self._hats[0] @ coarse.astype(np.float32) @ self._hats[1].T

    def gather(self, fine: Picture) -> Picture:
        """Sum from the pixels to the grid: the transpose of `spread`."""
        return self._hats[0].T @ fine @ self._hats[1]

    def local_mean(self, fine: Picture) -> Picture:
        """The mean in a Gaussian window about each point of the grid."""
        return self._windows[0].T @ fine @ self._windows[1]

    def warp(self, frame: Picture, shift: Picture, order: int = 1) -> Picture:
        """The frame read at each pixel's displaced position."""
        at = self.pixels + self.spread(shift)
        return ndimage.map_coordinates(frame, at, np.float32, order=order, mode="nearest")

    def inside(self, shift: Picture) -> Bools:
        """The pixels whose displaced position is in the frame."""
        y, x = at = self.pixels + self.spread(shift)
        return (at.min(axis=0) >= -0.5) & (y <= y.shape[0] - 0.5) & (x <= x.shape[1] - 0.5)

    def stretch(self, shift: Picture) -> Picture:
        """The Jacobian matrix of the warp on the grid, shape (2, 2, ...)."""
        slopes = np.swapaxes(np.gradient(shift, *self.steps, axis=(1, 2)), 0, 1)
        return slopes + np.eye(2)[:, :, None, None]

    def smooth_field(self, stiffness: Picture, force: Picture, size: float) -> Picture:
        """The u that minimises u.stiffness.u / 2 - force.u under a smooth prior of rms `size`.

        Conjugate gradients work on the amplitudes of cosine waves, scaled to unit prior variance.
        """
        (wy, wx), root = self._waves, size * self._root

        def field(amplitudes: Picture) -> Picture:
            return wy.T @ (root * amplitudes.reshape(force.shape)) @ wx

        def on_waves(forces: Picture) -> Picture:
            return (root * (wy @ forces @ wx.T)).ravel()

        def restoring(amplitudes: Picture) -> Picture:
            return amplitudes + on_waves((stiffness * field(amplitudes)).sum(axis=1))

        matrix = LinearOperator((force.size, force.size), restoring, dtype=float)
        return field(cg(matrix, on_waves(force), **_SOLVED)[0])


class Motion(NamedTuple):
    """Where each point of the reference frame lies in every frame."""

    grid: Grid
    shifts: Picture  # (frame, 2, grid y, grid x)
    mismatch: Floats  # for each frame, the share of the contrast that the warp leaves unexplained
    tubes: Picture  # how much contrast lies at each point of the grid; the sum is 1

    def registered(self, frames: Picture, index: int, background: Any, order: int = 1) -> Picture:
        """A frame's light above the background, moved back so that each piece keeps its light."""
        (a, c), (b, d) = np.gradient(self.grid.spread(self.shifts[index]), axis=(1, 2))
        light = np.subtract(frames[index], background, dtype=np.float32)
        return self.grid.warp(light, self.shifts[index], order) * ((1 + a) * (1 + d) - b * c)

    def filled_in(self, blank: Bools) -> "Motion":
        """With the displacement in some pixels replaced by the smoothest one that fits around them.

        Where the picture has no features to follow, the warp wanders off.
        """
        unknown = (self.grid.gather(blank) > 0.5 * self.grid.gather(np.ones(blank.shape))).ravel()
        if unknown.all() or not unknown.any():
            return self
        bending = LaplacianNd(self.grid.shape, dtype=float).tosparse().tocsr()[unknown]
        shifts = self.shifts.reshape(-1, unknown.size).copy()
        around = bending[:, ~unknown] @ shifts[:, ~unknown].T
        shifts[:, unknown] = -splu(bending[:, unknown].tocsc()).solve(around).T
        return self._replace(shifts=shifts.reshape(self.shifts.shape))

    @property
    def drift(self) -> Floats:
        """The mean displacement of the tubes, shape (frame, 2)."""
        return np.einsum("tayx,yx->ta", self.shifts, self.tubes)

    def wander(self, first: int, second: int) -> float:
        """The rms displacement along one axis between two frames, without the drift."""
        return _spread_of(self.shifts[second] - self.shifts[first], self.tubes)


def follow_tubes(
    frames: Picture, times: Floats, runs: Sequence[Sequence[int]], blur: float
) -> Motion:
    """Follow the tubes along each run of frame numbers. All runs begin at the reference frame.

    Beside the drift, each frame keeps only the share of its warp that noise would not explain.
    """
    grid = Grid(frames.shape[1:], blur)
    shifts = np.zeros((len(frames), 2, *grid.shape), np.float32)
    mismatch, interval = np.zeros(len(frames)), np.median(np.diff(times))
    anchor, held = denoised(frames[runs[0][0]], blur), 1
    tubes = grid.gather(np.square(np.gradient(anchor)).sum(axis=0)) ** 2 + 1e-30
    tubes = np.minimum(tubes, np.quantile(tubes, 0.9)).astype(float)
    tubes /= tubes.sum()
    for run in runs:
        template, count, pace = anchor, held, 0.3 * blur
        for before, index in pairwise(run):
            wait = np.sqrt(max(abs(times[index] - times[before]) / interval, 1))
            frame = denoised(frames[index], blur)
            shifts[index], warped, left, contrast = match_frame(
                grid, frame, template, shifts[before], (1.5 * pace + 0.05 * blur) * wait
            )
            noise = pixel_noise(frames[index]) / (4 * np.pi * (_SMOOTHING * blur) ** 2)
            mismatch[index] = max(left - noise * (1 + 1 / count), 0) / max(contrast, 1e-30)
            step = _spread_of(shifts[index] - shifts[before], tubes) / wait
            pace = np.sqrt(0.7 * pace**2 + 0.3 * step**2)
            count = min(count + 1, _MEMORY)
            template = template + (warped - template) / count
            if count > held and run is runs[0]:
                anchor, held = template, count
    motion = Motion(grid, shifts, mismatch, tubes)
    for shift, drift in zip(shifts, motion.drift[:, :, None, None], strict=True):
        real = 1 - (_AT_REST * blur / max(_spread_of(shift, tubes), _AT_REST * blur)) ** 2
        shift[:] = drift + real * (shift - drift)
    return motion


def match_frame(
    grid: Grid, frame: Picture, template: Picture, start: Picture, size: float
) -> tuple[Picture, Picture, float, float]:
    """Warp a smoothed frame onto a template, by Gauss-Newton steps from the displacement `start`.

    `size` is the rms change of displacement that is expected. Returns the displacement, the warped
    frame, the variance that is left, and the variance of the frame that is due to local contrast.
    """
    template = template - template.min()
    mean = grid.local_mean(template)
    variance = (grid.local_mean(template**2) - mean**2).clip(0)
    variance += 0.02 * variance.mean() + 1e-20
    slopes = np.array(np.gradient(template))
    warped = grid.warp(frame, start)
    if (jump := translation(warped, template)).any():
        start = start + jump[:, None, None]
        warped = grid.warp(frame, start)
    inside, change = grid.inside(start), np.zeros(start.shape)
    stretch, shift = grid.stretch(start), start
    for _ in range(6):
        level = grid.local_mean(warped)
        gain = ((grid.local_mean(warped * template) - level * mean) / variance).clip(0)
        fine_gain, offset = grid.spread(np.array([gain, level - gain * mean]))
        residual = (warped - fine_gain * template - offset) * inside
        left = grid.local_mean(residual**2)
        # Smoothing has made the noise of this many pixels alike.
        noise = (left + left.mean() + 1e-20) / 2 * 4 * np.pi * (_SMOOTHING * grid.blur) ** 2
        pull = slopes * (fine_gain * inside)
        stiffness = grid.gather(pull[:, None] * pull) / noise
        force = (stiffness * change).sum(axis=1) - grid.gather(pull * residual) / noise
        step = grid.smooth_field(stiffness, force, size) - change
        change += step
        shift = start + (stretch * change).sum(axis=1)
        warped = grid.warp(frame, shift)
        firm = stiffness[0, 0] + stiffness[1, 1]
        if (firm * step**2).sum() <= firm.sum() * (0.25 * grid.blur) ** 2:
            break
    residual = (warped - fine_gain * template - offset) * inside
    contrast = grid.local_mean(warped**2) - grid.local_mean(warped) ** 2
    filled = np.where(inside, warped, fine_gain * template + offset)
    return shift, filled, float(np.mean(residual**2)), float(contrast.mean())


def denoised(frame: Picture, blur: float) -> Picture:
    """A frame with less noise, as `match_frame` takes it."""
    return ndimage.gaussian_filter(frame.astype(np.float32), _SMOOTHING * blur, truncate=3)


def translation(frame: Picture, template: Picture) -> Floats:
    """A jump of the stage, in whole pixels, from the cross-correlation of the two Laplacians."""
    first, second = (
        fft.rfft2(np.diff(p[:, 1:-1], 2, axis=0) + np.diff(p[1:-1], 2), frame.shape)
        for p in (frame, template)
    )
    correlation = fft.irfft2(first * second.conj(), frame.shape)
    if correlation.max() <= 1.5 * correlation[0, 0] or correlation.max() < 6 * correlation.std():
        return np.zeros(2)
    shape = np.array(frame.shape)
    return (np.unravel_index(correlation.argmax(), frame.shape) + shape // 2) % shape - shape // 2


def _spread_of(shift: Picture, weights: Picture) -> float:
    centred = shift - (shift * weights).sum(axis=(1, 2), keepdims=True)
    return float(np.sqrt((centred**2 * weights).sum() / 2))
