"""Regions of space: discs, boxes, the pixels of a mask, and their combinations."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from netdiff._checks import Bools, Floats, Ints, floats, positive, show
from netdiff.network.paths import ranges


class Region:
    """A part of space, boundary included, made by `disc`, `box` or `mask_region`.

    `a & b` is what lies in both, `a | b` in either, and `a - b` in `a` alone. A region with fewer
    coordinates than the network runs through the other axes, as a laser does.
    """

    # The corners of a box that holds the region, one number for each axis that it speaks of.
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
    """A region that is no combination."""

    def _shapes(self) -> Iterator["Shape"]:
        yield self

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        """Rows, and shares t, such that the boundary meets no segment but at begin + t step.

        Spare ones do no harm, nor do those outside 0 <= t <= 1, nor NaN.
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
            f"low={show(low)} and high={show(high)} must be the lowest and the highest corner of "
            "the box, such as low=(x0, y0) and high=(x1, y1) with x0 <= x1 and y0 <= y1"
        )
    return Box(low, high)


class Disc(Shape):
    def __init__(self, centre: Floats, radius: float) -> None:
        self._centre, self._radius = centre, radius
        self._low, self._high = centre - radius, centre + radius

    def _holds(self, points: Floats) -> Bools:
        return np.linalg.norm(points - self._centre, axis=1) <= self._radius

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        """A segment that misses gives its closest point, which rounding may yet put inside."""
        offset, squared = begin - self._centre, (step**2).sum(axis=1)
        closest = -(offset * step).sum(axis=1) / squared
        miss = np.linalg.norm(offset + closest[:, None] * step, axis=1)
        half = np.sqrt(((self._radius - miss) * (self._radius + miss)).clip(0) / squared)
        rows = np.flatnonzero(miss < 2 * self._radius)
        return np.tile(rows, 2), np.append((closest - half)[rows], (closest + half)[rows])

    def __repr__(self) -> str:
        return f"disc({show(self._centre)}, {self._radius})"


class Box(Shape):
    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high = low, high

    def _holds(self, points: Floats) -> Bools:
        return np.all((points >= self._low) & (points <= self._high), axis=1)

    def _crossings(self, begin: Floats, step: Floats) -> tuple[Ints, Floats]:
        shares = np.hstack([(self._low - begin) / step, (self._high - begin) / step])
        return np.repeat(np.arange(len(begin)), shares.shape[1]), shares.ravel()

    def __repr__(self) -> str:
        return f"box({show(self._low)}, {show(self._high)})"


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
            first = np.ceil(np.minimum(start, start + move)).clip(0, size + 1).astype(np.int64)
            last = np.floor(np.maximum(start, start + move)).clip(-1, size).astype(np.int64)
            counts = (last - first + 1).clip(0)
            rows.append(row := np.repeat(np.arange(len(start)), counts))
            shares.append((ranges(first, counts) - start[row]) / move[row])
        return np.concatenate(rows), np.concatenate(shares)

    def __repr__(self) -> str:
        return f"mask_region(<{self._mask.sum()} pixels>)"


class Combination(Region):
    """Regions with the same sign between them. A long row of them stays flat."""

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


def require_region(name: str, region: Any) -> Region:
    """The argument itself, if it is a Region."""
    if not isinstance(region, Region):
        raise ValueError(
            f"{name} must be a region from nd.disc, nd.box or nd.mask_region, got {show(region)}"
        )
    return region


def point(name: str, given: Any, *, inf: bool = False) -> Floats:
    """The coordinates of one point."""
    values = np.atleast_1d(floats(name, given).squeeze())
    usable = ~np.isnan(values) if inf else np.isfinite(values)
    if values.ndim != 1 or values.size == 0 or not usable.all():
        raise ValueError(f"{name} must be one point, such as (x, y), got {show(given)}")
    return values
