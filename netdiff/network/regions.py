"""Regions of space: discs, ellipses, boxes, polygons, pixels, and their combinations."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from netdiff._checks import Bools, Floats, Ints, floats, positive, show
from netdiff._spelling import python
from netdiff.network.paths import ranges


class Region:
    """A part of space, boundary included, made by `disc`, `box`, `mask_region` or `read_roi`.

    `a & b` is what lies in both, `a | b` in either, and `a - b` in `a` alone. A region with fewer
    coordinates than the network runs through the other axes, as a laser does.
    """

    # The corners of a box that holds the region, with one number for each of the region's axes.
    _low: Floats
    _high: Floats

    def __and__(self, other: "Region") -> "Region":
        return Combination(self, "&", other)

    def __or__(self, other: "Region") -> "Region":
        return Combination(self, "|", other)

    def __sub__(self, other: "Region") -> "Region":
        return Combination(self, "-", other)

    def _contains(self, points: Floats, slack: float = 0.0) -> Bools:
        """Whether each row of `points` is inside, or outside by about `slack` at most."""
        points = points[:, : self._low.size]
        inside = self._holds(points)
        for nudge in product((-slack, slack), repeat=self._low.size) if slack else ():
            inside |= self._holds(points + nudge)
        return inside

    def _require_axes(self, dimension: int) -> None:
        """Refuse a region that has more coordinates than a network."""
        if self._low.size > dimension:
            raise ValueError(
                f"{show(self)} has {self._low.size} coordinates, but the network has {dimension}"
            )

    def _holds(self, points: Floats) -> Bools:
        """The test itself, on points that have the region's axes and no others."""
        raise NotImplementedError

    def _shapes(self) -> Iterator["Shape"]:
        """The shapes that the region is made of."""
        raise NotImplementedError


class Shape(Region):
    """A single region, as opposed to a combination of several."""

    def _shapes(self) -> Iterator["Shape"]:
        yield self

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        """Where the segments begin + t * step may cross the boundary: their rows, and each t.

        Every true crossing must be listed. False ones, NaN, and t outside 0 to 1 do no harm.
        """
        raise NotImplementedError


def disc(centre: Any, radius: float) -> Region:
    """The points within `radius` of `centre`, in the network's unit of length.

    A centre (x, y, z) makes a ball. In a 3D network, a centre (x, y) makes a cylinder along z.

    Examples
    --------
    >>> disc((0, 0), 2.0) - disc((0, 0), 1.0)
    (disc([0.0, 0.0], 2.0) - disc([0.0, 0.0], 1.0))
    """
    return Disc(point("centre", centre), positive("radius", radius))


def box(low: Any, high: Any) -> Region:
    """The points between the corners `low` and `high`, x first. A side may be infinite."""
    low, high = point("low", low, inf=True), point("high", high, inf=True)
    if low.size != high.size or np.any(low > high):
        raise ValueError(
            python(
                f"low={show(low)} and high={show(high)} must be the lowest and the highest corner "
                "of the box, such as low=(x0, y0) and high=(x1, y1) with x0 <= x1 and y0 <= y1"
            )
        )
    return Box(low, high)


class Disc(Shape):
    def __init__(self, centre: Floats, radius: float) -> None:
        self._centre, self._radius = centre, radius
        self._low, self._high = centre - radius, centre + radius

    def _holds(self, points: Floats) -> Bools:
        return np.linalg.norm(points - self._centre, axis=1) <= self._radius

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        """A near miss gives its closest point, which may be inside up to rounding."""
        offset, squared = begin - self._centre, (step**2).sum(axis=1)
        closest = -(offset * step).sum(axis=1) / squared
        miss = np.linalg.norm(offset + closest[:, None] * step, axis=1)
        half = np.sqrt(((self._radius - miss) * (self._radius + miss)).clip(0) / squared)
        rows = np.flatnonzero(miss < 2 * self._radius)
        return np.tile(rows, 2), np.append((closest - half)[rows], (closest + half)[rows])

    def __repr__(self) -> str:
        return f"disc({_rounded(self._centre)}, {_rounded(self._radius)})"


class Ellipse(Shape):
    """An ellipse whose axes run along x and y."""

    def __init__(self, centre: Floats, semi_axes: Floats) -> None:
        self._centre, self._semi_axes = np.asarray(centre, float), np.asarray(semi_axes, float)
        self._low, self._high = self._centre - self._semi_axes, self._centre + self._semi_axes
        self._unit_disc = Disc(self._centre / self._semi_axes, 1.0)

    def _holds(self, points: Floats) -> Bools:
        return self._unit_disc._holds(points / self._semi_axes)

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        return self._unit_disc._crossings(begin / self._semi_axes, step / self._semi_axes)

    def __repr__(self) -> str:
        return f"ellipse({_rounded(self._centre)}, {_rounded(self._semi_axes)})"


class Polygon(Shape):
    """What lies inside an odd number of closed outlines, each given as rows of (x, y)."""

    def __init__(self, rings: Sequence[Floats]) -> None:
        self._corners = np.concatenate(rings, dtype=float)
        self._next = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings], dtype=float)
        self._low, self._high = self._corners.min(axis=0), self._corners.max(axis=0)

    def _holds(self, points: Floats) -> Bools:
        """Count the sides that a ray along x crosses."""
        inside, (x, y) = np.zeros(len(points), dtype=bool), points.T
        order = np.argsort(y)
        ends = np.searchsorted(y[order], np.sort([self._corners[:, 1], self._next[:, 1]], axis=0))
        for (x0, y0), (x1, y1), low, high in zip(self._corners, self._next, *ends, strict=True):
            level = order[low:high]  # the points at the height of this side
            inside[level] ^= x[level] < x0 + (y[level] - y0) * (x1 - x0) / (y1 - y0)
        return inside

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        reach = np.abs(step) * 1.001
        near = np.all((begin + reach >= self._low) & (begin - reach <= self._high), axis=1)
        near, rows, shares = np.flatnonzero(near), [], []
        (x, y), (dx, dy) = begin[near].T, step[near].T
        for (x0, y0), (u, v) in zip(self._corners, self._next - self._corners, strict=True):
            across = dx * v - dy * u
            met = np.abs(((x0 - x) * dy - (y0 - y) * dx) / across - 0.5) < 0.5 + 1e-6
            rows.append(near[met])
            shares.append((((x0 - x) * v - (y0 - y) * u) / across)[met])
        return np.concatenate(rows), np.concatenate(shares)

    def __repr__(self) -> str:
        extent = f"{_rounded(self._low)} to {_rounded(self._high)}"
        return f"polygon(<{len(self._corners)} corners, {extent}>)"


class Box(Shape):
    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high = low, high

    def _holds(self, points: Floats) -> Bools:
        return np.all((points >= self._low) & (points <= self._high), axis=1)

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        shares = np.hstack([(self._low - begin) / step, (self._high - begin) / step])
        return np.repeat(np.arange(len(begin)), shares.shape[1]), shares.ravel()

    def __repr__(self) -> str:
        return f"box({_rounded(self._low)}, {_rounded(self._high)})"


class Pixels(Shape):
    """The true pixels of `mask[x, y]`. The first pixel of the image is centred on the origin."""

    def __init__(self, mask: Bools, spacing: Floats) -> None:
        others = [tuple(np.delete(range(mask.ndim), axis)) for axis in range(mask.ndim)]
        first, last = np.array([np.flatnonzero(mask.any(axis=rest))[[0, -1]] for rest in others]).T
        self._mask = mask[tuple(map(slice, first, last + 1))].copy()
        self._spacing = spacing
        self._low, self._high = (first - 0.5) * spacing, (last + 0.5) * spacing

    def _holds(self, points: Floats) -> Bools:
        pixel = (points - self._low) / self._spacing
        inside = np.all((pixel >= 0) & (pixel < self._mask.shape), axis=1)
        inside[inside] = self._mask[tuple(pixel[inside].astype(np.int64).T)]
        return inside

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        """Every border between pixels."""
        begin, step = (begin - self._low) / self._spacing, step / self._spacing
        rows, shares = [], []
        for start, move, size in zip(begin.T, step.T, self._mask.shape, strict=True):
            # The margin keeps a border that passes, up to rounding, through the end of a segment.
            low, high = np.sort([start, start + move], axis=0) + np.array([[-1e-9], [1e-9]])
            first = np.ceil(low).clip(0, size + 1).astype(np.int64)
            last = np.floor(high).clip(-1, size).astype(np.int64)
            counts = (last - first + 1).clip(0)
            rows.append(row := np.repeat(np.arange(len(start)), counts))
            shares.append((ranges(first, counts) - start[row]) / move[row])
        return np.concatenate(rows), np.concatenate(shares)

    def __repr__(self) -> str:
        return f"mask_region(<{self._mask.sum()} pixels>)"


class Combination(Region):
    """Regions joined by one operator. A long chain is kept as a flat list, not nested."""

    def __init__(self, first: Region, sign: str, second: Region) -> None:
        require_region(f"what follows {sign}", second)
        row = first._parts if isinstance(first, Combination) and first._sign == sign else [first]
        self._parts: list[Region] = [*row, second]
        self._sign: str = sign
        size = max(first._low.size, second._low.size)
        low, high = np.full((2, size), -np.inf), np.full((2, size), np.inf)
        for k, part in enumerate((first, second)):
            low[k, : part._low.size], high[k, : part._low.size] = part._low, part._high
        self._low, self._high = {
            "&": (low.max(axis=0), high.min(axis=0)),
            "|": (low.min(axis=0), high.max(axis=0)),
            "-": (low[0], high[0]),
        }[sign]

    def _holds(self, points: Floats) -> Bools:
        first, *rest = (part._contains(points) for part in self._parts)
        if self._sign == "|":
            return first | np.any(rest, axis=0)
        return first & (np.all(rest, axis=0) if self._sign == "&" else ~np.any(rest, axis=0))

    def _shapes(self) -> Iterator[Shape]:
        for part in self._parts:
            yield from part._shapes()

    def __repr__(self) -> str:
        return "(" + f" {self._sign} ".join(map(repr, self._parts)) + ")"


def _rounded(values: Any) -> str:
    """A number or a point as text, without the rounding errors in its last digits."""
    return show(np.vectorize(lambda x: float(f"{x:.12g}"))(values))


def area(region: Region) -> float:
    """The area of a 2D region. For a polygon or a combination it is sampled, to about 0.1%."""
    size = np.maximum(region._high - region._low, 0)
    if isinstance(region, Pixels):
        return float(region._mask.sum() * region._spacing.prod())
    if isinstance(region, Disc | Ellipse):
        return float(size.prod() * np.pi / 4)
    if isinstance(region, Box) or not 0 < size.prod() < np.inf:
        return float(size.prod())
    count, step = 121_393, 75_025  # a Fibonacci lattice, which no straight side lines up with
    lattice = (np.outer(np.arange(count), [1, step]) % count + 0.5) / count
    return float(size.prod() * region._contains(region._low + size * lattice).mean())


def require_region(name: str, region: Any) -> Region:
    """The argument itself, if it is a Region."""
    if not isinstance(region, Region):
        raise ValueError(
            python(
                f"{name} must be a region from nd.disc, nd.box, nd.mask_region or nd.read_roi, got "
                f"{show(region)}"
            )
        )
    return region


def point(name: str, given: Any, *, inf: bool = False) -> Floats:
    """The coordinates of one point."""
    values = np.atleast_1d(floats(name, given).squeeze())
    usable = ~np.isnan(values) if inf else np.isfinite(values)
    if values.ndim != 1 or values.size == 0 or not usable.all():
        raise ValueError(f"{name} must be one point, such as (x, y), got {show(given)}")
    return values
