"""Blurred tubes as rows of Gaussian spots: drawing them, and the slopes that a fit needs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from netdiff._checks import Floats
from netdiff._jit import helper, kernel
from netdiff.network.paths import offsets_of

Grey = NDArray[np.float32]
REACH = 3.7  # sigmas; a spot has 0.02% of its light beyond this, along each axis


def spot_matrix(points: Floats, shape: tuple[int, ...], spacing: Any, blur: Any) -> csc_array:
    """Column j is the flattened picture of a unit of light at `points[j]`, which has x first."""
    sigmas = np.broadcast_to(np.divide(blur, spacing), len(shape))
    rows, values = np.zeros((len(points), 1), dtype=np.int64), np.ones((len(points), 1))
    for centres, sigma, size in zip((points[:, ::-1] / spacing).T, sigmas, shape, strict=True):
        half = math.ceil(REACH * sigma)
        pixels = np.round(centres).astype(np.int64)[:, None] + np.arange(-half, half + 1)
        shares = np.exp(-0.5 * ((pixels - centres[:, None]) / sigma) ** 2)
        shares *= ((pixels >= 0) & (pixels < size)) / shares.sum(axis=1, keepdims=True)
        rows = (rows[:, :, None] * size + pixels[:, None]).reshape(len(points), -1)
        values = (values[:, :, None] * shares[:, None]).reshape(len(points), -1)
    seen = values > 0
    columns = offsets_of(seen.sum(axis=1))
    return csc_array((values[seen], rows[seen], columns), shape=(math.prod(shape), len(points)))


def add_spots(picture: Grey, centres: Floats, sigmas: Floats, light: Floats) -> None:
    """Add spots to a plane or a volume. Centres and sigmas are in pixels."""
    _add(*_as_volume(picture, centres, sigmas), np.ascontiguousarray(light, dtype=float))


def spot_sums(picture: Grey, centres: Floats, sigmas: Floats) -> tuple[Floats, Floats, Floats]:
    """The sum of `picture` times each spot of unit light, and two derivatives of that sum.

    They are by the spot's centre and by the logarithm of its sigma, with a column for each axis.
    """
    sums = np.zeros((len(centres), 7))
    _overlap(*_as_volume(picture, centres, sigmas), sums)
    return sums[:, 0], sums[:, 4 - picture.ndim : 4], sums[:, 7 - picture.ndim :] - sums[:, :1]


def _as_volume(picture: Grey, centres: Floats, sigmas: Floats) -> tuple[Grey, Floats, Floats, Any]:
    """A plane is a volume whose one plane holds all of a spot's light. Also room for profiles."""
    places, widths = np.zeros((len(centres), 3)), np.ones((len(centres), 3))
    places[:, 3 - picture.ndim :], widths[:, 3 - picture.ndim :] = centres, sigmas
    volume = picture[None] if picture.ndim == 2 else picture
    return volume, places, widths, np.empty((3, max(volume.shape)))


@helper
def _profile(centre: float, sigma: float, size: int, values: Floats) -> tuple[int, int]:
    """Fill `values` with a Gaussian between the two pixels that are returned."""
    if size == 1:
        values[0] = 1.0
        return 0, 1
    low = max(math.ceil(centre - REACH * sigma), 0)
    high = min(math.floor(centre + REACH * sigma) + 1, size)
    # The ratio of neighbouring values is a geometric series, which saves an exponential for each.
    value = math.exp(-0.5 * ((low - centre) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
    ratio, factor = math.exp((centre - low - 0.5) / sigma**2), math.exp(-1 / sigma**2)
    for i in range(low, high):
        values[i], value, ratio = value, value * ratio, ratio * factor
    return low, high


@kernel
def _add(volume: Grey, centres: Floats, sigmas: Floats, room: Floats, light: Floats) -> None:
    for n in range(len(centres)):
        z0, z1 = _profile(centres[n, 0], sigmas[n, 0], volume.shape[0], room[0])
        y0, y1 = _profile(centres[n, 1], sigmas[n, 1], volume.shape[1], room[1])
        x0, x1 = _profile(centres[n, 2], sigmas[n, 2], volume.shape[2], room[2])
        for z in range(z0, z1):
            for y in range(y0, y1):
                row = light[n] * room[0, z] * room[1, y]
                for x in range(x0, x1):
                    volume[z, y, np.uint64(x)] += row * room[2, np.uint64(x)]


@kernel
def _overlap(volume: Grey, centres: Floats, sigmas: Floats, room: Floats, sums: Floats) -> None:
    for n in range(len(centres)):
        z0, z1 = _profile(centres[n, 0], sigmas[n, 0], volume.shape[0], room[0])
        y0, y1 = _profile(centres[n, 1], sigmas[n, 1], volume.shape[1], room[1])
        x0, x1 = _profile(centres[n, 2], sigmas[n, 2], volume.shape[2], room[2])
        for z in range(z0, z1):
            for y in range(y0, y1):
                total = first = second = 0.0
                for x in range(x0, x1):
                    dx = x - centres[n, 2]
                    value = volume[z, y, np.uint64(x)] * room[2, np.uint64(x)]
                    total, first, second = total + value, first + value * dx, second + value * dx**2
                row, dz, dy = room[0, z] * room[1, y], z - centres[n, 0], y - centres[n, 1]
                total *= row
                sums[n, 0] += total
                sums[n, 1] += total * dz
                sums[n, 2] += total * dy
                sums[n, 3] += row * first
                sums[n, 4] += total * dz**2
                sums[n, 5] += total * dy**2
                sums[n, 6] += row * second
        for k in range(6):
            sums[n, 1 + k] /= sigmas[n, k % 3] ** 2
