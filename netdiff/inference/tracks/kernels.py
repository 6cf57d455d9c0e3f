"""The compiled loops: tabulating the propagator, and the forward algorithm."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff._jit import helper, kernel

_unsigned: Any = np.uint64  # as an index, it spares the test for counting from the end


class Links(NamedTuple):
    """The blocks of the propagator that lead to each point's window from the two points before.

    A block is: the first entry and the length of a run in the earlier window, the same in the later
    one, and where the table has the functions of i + j and of j - i for their first sites. Those
    from `back` + 1 points before point n are the rows from offsets[2 n + back] on.
    """

    blocks: Ints
    offsets: Ints


class Filtered(NamedTuple):
    """What is known after each point, given that point and those before it."""

    densities: Floats  # of the point itself, given those before; 1 where a stretch begins
    shares: Floats  # the probability that the molecule is at each site of the point's window
    carried: Floats  # times the shares of the point before: that it was last seen there
    strays: Floats  # the probability, before it was seen, that the point would be false
    doubts: Floats  # the same once it has been seen


@kernel
def invert_rows(
    rows: Ints,
    offsets: Ints,
    scattering: NDArray[np.complex128],
    free: Floats,
    waves: Floats,
    weights: NDArray[np.complex128],
    gaussians: Floats,
    reaches: Ints,
) -> Floats:
    """Invert the Laplace transform for each row; see `propagator.Propagator`."""
    table, line = np.zeros(offsets[-1]), np.empty(waves.shape[2])
    for row in range(len(rows)):
        pair, lag = rows[row, 0], rows[row, 1]
        size = (offsets[row + 1] - offsets[row]) // 2
        count = min(size, reaches[lag])
        for p in range(2):
            for q in range(2):
                for m in range(count):
                    line[m] = 0.0
                for k in range(waves.shape[1]):
                    term = scattering[pair, p, q, k] * weights[lag, k]
                    for m in range(count):
                        line[m] += term.imag * waves[0, k, m] + term.real * waves[1, k, m]
                first = offsets[row] + size * (p != q)
                for m in range(count):
                    table[_unsigned(first + (size - 1 - m if q else m))] += line[m]
        if free[row]:
            middle = offsets[row] + size + size // 2
            count = min(size // 2 + 1, reaches[lag])
            for m in range(1 - count, count):
                table[middle + m] += free[row] * gaussians[lag, abs(m)]
    return table


@helper
def _arrive(
    blocks: Ints, offsets: Ints, table: Floats, shares: Floats, n: int, carried: float, out: Floats
) -> None:
    """Add the density per volume at the sites of a window, at the time of point n."""
    for back in range(2):
        factor = carried if back else 1.0
        if factor < 1e-12:
            continue
        for b in range(offsets[2 * n + back], offsets[2 * n + back + 1]):
            source, sources = blocks[b, 0], blocks[b, 1]
            target, targets = blocks[b, 2], blocks[b, 3]
            for j in range(targets):
                by_sum, by_difference, total = blocks[b, 4] + j, blocks[b, 5] + j, 0.0
                for i in range(sources):
                    step = table[_unsigned(by_sum + i)] + table[_unsigned(by_difference - i)]
                    total += shares[_unsigned(source + i)] * step
                out[_unsigned(target + j)] += factor * total


@kernel
def forward(
    links: Links,
    table: Floats,
    offsets: Ints,
    seen: Floats,
    areas: Floats,
    false_densities: Floats,
    keeps: Floats,
    outliers: float,
    space: float,
) -> Filtered:
    """The forward algorithm, in which any point may be false.

    After a false point the molecule is carried on from the point before, with probability
    `keeps[n]`. Otherwise it is lost, and is picked up again at the first point that lies on a tube.

    Parameters
    ----------
    offsets, seen, areas
        For each site of each window: the density of the point if the molecule is there, times the
        length that the site stands for; and its cross-section.
    false_densities
        The density of each point if it is false, and 0 where a stretch begins.
    space
        The space per length of tube, which weighs a point on a tube against a false one.
    """
    count = len(keeps)
    densities, strays, doubts = np.ones(count), np.ones(count), np.ones(count)
    carried, shares = np.zeros(count), np.zeros(len(seen))
    found = lost = waiting = 0.0  # the probabilities of the three cases, after the point before
    for n in range(count):
        first, last = offsets[n], offsets[n + 1]
        true, free = 0.0, 1.0
        if false_densities[n] > 0:
            _arrive(links.blocks, links.offsets, table, shares, n, carried[n - 1], shares)
            for k in range(first, last):
                shares[k] = (1 - outliers) * max(shares[k], 0.0) * seen[k] * areas[k]
                true += shares[k]
            strays[n] = outliers * (found + waiting) + lost
            densities[n] = true + strays[n] * false_densities[n]
            doubts[n] = strays[n] * false_densities[n] / densities[n]
            carried[n] = keeps[n] * outliers * false_densities[n] / densities[n]
            true, free = true / densities[n], doubts[n] - carried[n] * found
        waiting = carried[n] * found

        length = volume = 0.0
        for k in range(first, last):
            length += seen[k]
            volume += seen[k] * areas[k]
        on_tube = length * space / (length * space + outliers)
        found, lost = true + free * on_tube, free * (1 - on_tube)
        old, new = 1 / densities[n], free * on_tube / max(volume, 1e-300)
        for k in range(first, last):
            shares[k] = old * shares[k] + new * seen[k] * areas[k]
        if false_densities[n] == 0:
            doubts[n] = lost
    return Filtered(densities, shares, carried, strays, doubts)


@kernel
def predict(links: Links, table: Floats, filtered: Filtered, size: int) -> Floats:
    """The density per volume at the sites of other windows, just before each point is seen."""
    out = np.zeros(size)
    for n in range(1, len(filtered.carried)):
        _arrive(
            links.blocks, links.offsets, table, filtered.shares, n, filtered.carried[n - 1], out
        )
    return out
