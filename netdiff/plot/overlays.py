"""The lines that show regions and flow, as straight pieces of shape (n, 2, dimension)."""

from collections.abc import Callable

import numpy as np

from netdiff._checks import Bools, Floats
from netdiff.network.paths import Paths
from netdiff.network.regions import Region

GRID = 400  # points along a side of the window in which an outline is sought
HALVINGS = 8
N_RINGS = 7  # outlines of a region in a 3D view, one above the other
N_LAYERS = 31  # planes that are tested to project a 3D region onto a 2D view


def boundary(region: Region, low: Floats, high: Floats) -> Floats:
    """The outline of a region near the view from `low` to `high`, in two or three dimensions."""
    axes, size = min(region._low.size, 3), float(np.max(high - low)) or 1.0
    bounds = np.array([[-np.inf] * 3, [np.inf] * 3])
    bounds[:, :axes] = region._low[:axes], region._high[:axes]
    view = np.array([[-np.inf] * 3, [np.inf] * 3])
    view[:, : low.size] = low, high
    reach = np.where(np.isfinite(bounds), 0.5, 0.02) * size * [[-1], [1]]
    bottom, top = np.clip(bounds, *(view + reach))
    if np.any(bottom > top):
        return np.zeros((0, 2, low.size))
    pad = 0.01 * np.max(top[:2] - bottom[:2]) * np.isfinite(bounds[:, :2])
    window = bottom[:2] - pad[0], top[:2] + pad[1]

    def covers(*heights: float) -> Callable[[Floats], Bools]:
        return lambda xy: np.any(
            [region._contains(np.column_stack([xy, np.full(len(xy), z)])) for z in heights], axis=0
        )

    def layers(count: int) -> Floats:
        first, last = np.nan_to_num([bottom[2], top[2]], posinf=1e30, neginf=-1e30)
        return first + (last - first) * (np.arange(count) + 0.5) / count

    if low.size == 2:
        return _contour(covers(*layers(N_LAYERS if axes == 3 else 1)), *window)
    rings = [np.insert(_contour(covers(z), *window), 2, z, axis=2) for z in layers(N_RINGS)]
    return np.concatenate(rings)


def _contour(covers: Callable[[Floats], Bools], low: Floats, high: Floats) -> Floats:
    """Marching squares, with each crossing of a square's side then found by bisection."""
    grid = np.stack(np.meshgrid(*np.linspace(low, high, GRID).T, indexing="ij"), axis=-1)
    inside = covers(grid.reshape(-1, 2)).reshape(GRID, GRID)
    corners = np.stack([inside[:-1, :-1], inside[1:, :-1], inside[1:, 1:], inside[:-1, 1:]], -1)
    i, j, side = np.nonzero(corners != np.roll(corners, -1, axis=-1))
    di, dj = np.array([0, 1, 1, 0, 0]), np.array([0, 0, 1, 1, 0])
    near, far = (grid[i + di[k], j + dj[k]] for k in (side, side + 1))
    for _ in range(HALVINGS):
        middle = (near + far) / 2
        alike = (covers(middle) == corners[i, j, side])[:, None]
        near, far = np.where(alike, middle, near), np.where(alike, far, middle)
    return near.reshape(-1, 2, 2)


def arrowheads(paths: Paths, velocities: Floats) -> Floats:
    """Two barbs at the middle of each edge that has a flow. Their area is proportional to speed."""
    edges = np.flatnonzero(velocities)
    edges = edges[np.argsort(-np.abs(velocities[edges]), kind="stable")]
    extent = np.ptp(paths.points, axis=0).max()
    largest = np.clip(0.3 * np.median(paths.arc_lengths()), 0.008 * extent, 0.025 * extent)
    behind, middle, ahead = (paths.locate(edges, np.full(edges.size, x)) for x in (0.48, 0.5, 0.52))
    # Where arrowheads would overlap, only that of the fastest edge is drawn.
    shown = np.unique(np.floor(middle / (1.5 * largest)), axis=0, return_index=True)[1]
    speeds, middle = velocities[edges[shown], None], middle[shown]
    along = _unit((ahead - behind)[shown] * np.sign(speeds))
    across = np.zeros_like(along)
    across[:, 0], across[:, 1] = -along[:, 1], along[:, 0]
    across[~across.any(axis=1), 0] = 1.0
    size = largest * np.sqrt(np.abs(speeds) / np.abs(velocities).max())
    tip = middle + size * along / 2
    barbs = [tip - size * (along + side * _unit(across)) for side in (-0.55, 0.55)]
    return np.concatenate([np.stack([barb, tip], axis=1) for barb in barbs])


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
