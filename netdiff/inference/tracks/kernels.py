"""The compiled loops: tabulating the propagator, and the forward and backward algorithms."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Floats, Ints, Numbers
from netdiff._jit import helper, inline, kernel

_unsigned: Any = np.uint64  # as an index, it spares the test for counting from the end


_NEGLIGIBLE = 1e-12  # a probability
AT_ONCE = 4  # sites that `_sums` serves; a table has so many spare entries at its end


class Links(NamedTuple):
    """The blocks of the propagator that lead to each point's window from the two points before.

    A block is: the first entry and the length of a run in the earlier window, the same in the later
    one, and where the table has the functions of i + j and of j - i for their first sites. Those
    from `back` + 1 points before point n are the rows from offsets[2 n + back] on.
    """

    blocks: Ints
    offsets: Ints
    classes: Ints  # of the lag, at 2 n + back
    shifts: Ints  # for each block, i - j where both are the same site; too large on two edges
    volumes: Floats  # of each entry of the later windows


class Moves(NamedTuple):
    """The propagator, over (state before, state after, ...)."""

    tables: Floats  # the density per volume of the molecules that have moved
    stays: Floats  # for each class of lag, the probability of not having moved


class Sightings(NamedTuple):
    """The points, with the sites of their windows as entries of one list."""

    offsets: Ints  # of each point's entries
    # The density of the point if the molecule is at this site, times the site's length.
    seen: Floats
    areas: Floats  # the site's cross-section
    false_densities: Floats  # of each point if it is false, and 0 where a stretch begins
    keeps: Floats  # the probability that the molecule is carried on if this point is false
    outliers: float
    space: float  # per length of tube; it weighs a point on a tube against a false one
    initial: Floats  # the probability of each state where a molecule is picked up


class Filtered(NamedTuple):
    """What is known after each point, given that point and those before it."""

    densities: Floats  # of the point itself, given those before; 1 where a stretch begins
    shares: Floats  # the probability of each (state, site of the point's window)
    carried: Floats  # times the shares of the point before: that it was last seen there
    strays: Floats  # the probability, before it was seen, that the point would be false
    doubts: Floats  # the same once it has been seen


@kernel
def invert_rows(
    rows: Ints,
    offsets: Ints,
    scattering: Numbers,
    free: Floats,
    waves: Floats,
    weights: Numbers,
    gaussians: Floats,
    reaches: Ints,
) -> Floats:
    """Invert the Laplace transform for each row; see `propagator.Propagator`."""
    table, line = np.zeros(offsets[-1] + AT_ONCE), np.empty(waves.shape[2])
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


@inline
def _sums(
    table: Floats, by_sum: int, by_difference: int, shares: Floats, source: int, sources: int
) -> tuple[float, float, float, float]:
    """What a run of sites sends to four sites in a row. Four sums at once are a fifth faster."""
    a = b = c = d = 0.0
    for i in range(sources):
        up, down, share = by_sum + i, by_difference - i, shares[_unsigned(source + i)]
        a += share * (table[_unsigned(up)] + table[_unsigned(down)])
        b += share * (table[_unsigned(up + 1)] + table[_unsigned(down + 1)])
        c += share * (table[_unsigned(up + 2)] + table[_unsigned(down + 2)])
        d += share * (table[_unsigned(up + 3)] + table[_unsigned(down + 3)])
    return a, b, c, d


@helper
def _arrive(
    links: Links, moves: Moves, shares: Floats, n: int, carried: float, out: Floats
) -> None:
    """Add the density per volume at the sites of a window, at the time of point n."""
    blocks, tables = links.blocks, moves.tables
    for back in range(2):
        factor, link = carried if back else 1.0, 2 * n + back
        if factor < _NEGLIGIBLE:
            continue
        for b in range(links.offsets[link], links.offsets[link + 1]):
            source, sources = blocks[b, 0], blocks[b, 1]
            target, targets, shift = blocks[b, 2], blocks[b, 3], links.shifts[b]
            for old in range(len(shares)):
                for new in range(len(shares)):
                    table, before, after = tables[old, new], shares[old], out[new]
                    for j in range(0, targets, AT_ONCE):
                        by_sum, by_difference = blocks[b, 4] + j, blocks[b, 5] + j
                        sums = _sums(table, by_sum, by_difference, before, source, sources)
                        for m in range(min(AT_ONCE, targets - j)):
                            after[_unsigned(target + j + m)] += factor * sums[m]
                    stay = factor * moves.stays[old, new, links.classes[link]]
                    if stay > 0:
                        for j in range(max(-shift, 0), min(targets, sources - shift)):
                            k = _unsigned(target + j)
                            after[k] += stay * before[source + j + shift] / links.volumes[k]


@helper
def _depart(links: Links, moves: Moves, values: Floats, link: int, out: Floats) -> None:
    """The transpose of `_arrive`: from values at a window to their means over one link to it."""
    for b in range(links.offsets[link], links.offsets[link + 1]):
        source, sources, target, targets, by_sum, by_difference = links.blocks[b]
        for old in range(len(out)):
            for new in range(len(out)):
                table, stay = moves.tables[old, new], moves.stays[old, new, links.classes[link]]
                for i in range(sources):
                    for j in range(targets):
                        step = table[by_sum + j + i] + table[by_difference + j - i]
                        if i - j == links.shifts[b]:
                            step += stay / links.volumes[target + j]
                        out[old, source + i] += step * values[new, target + j]


@helper
def _pick_up(points: Sightings, n: int) -> tuple[float, float]:
    """The probability that a lost molecule is found at point n, and that over the sites' weight."""
    length = volume = 0.0
    for k in range(points.offsets[n], points.offsets[n + 1]):
        length += points.seen[k]
        volume += points.seen[k] * points.areas[k]
    on_tube = length * points.space / (length * points.space + points.outliers)
    return on_tube, on_tube / max(volume, 1e-300)


@kernel
def forward(links: Links, moves: Moves, points: Sightings) -> Filtered:
    """The forward algorithm, in which any point may be false.

    After a false point the molecule is carried on from the point before, with probability
    `keeps[n]`. Otherwise it is lost, and is picked up again at the first point that lies on a tube.
    """
    offsets, seen, areas, false_densities, keeps, outliers, _, initial = points
    count = len(keeps)
    densities, strays, doubts = np.ones(count), np.ones(count), np.ones(count)
    carried, shares = np.zeros(count), np.zeros((len(initial), len(seen)))
    found = lost = waiting = 0.0  # the probabilities of the three cases, after the point before
    for n in range(count):
        first, last = offsets[n], offsets[n + 1]
        true, free = 0.0, 1.0
        if false_densities[n] > 0:
            _arrive(links, moves, shares, n, carried[n - 1], shares)
            for s in range(len(initial)):
                for k in range(first, last):
                    shares[s, k] = (1 - outliers) * max(shares[s, k], 0.0) * seen[k] * areas[k]
                    true += shares[s, k]
            strays[n] = outliers * (found + waiting) + lost
            densities[n] = true + strays[n] * false_densities[n]
            doubts[n] = strays[n] * false_densities[n] / densities[n]
            carried[n] = keeps[n] * outliers * false_densities[n] / densities[n]
            true, free = true / densities[n], doubts[n] - carried[n] * found
        waiting = carried[n] * found

        on_tube, per_weight = _pick_up(points, n)
        found, lost = true + free * on_tube, free * (1 - on_tube)
        for s in range(len(initial)):
            old, new = 1 / densities[n], free * per_weight * initial[s]
            for k in range(first, last):
                shares[s, k] = old * shares[s, k] + new * seen[k] * areas[k]
        if false_densities[n] == 0:
            doubts[n] = lost
    return Filtered(densities, shares, carried, strays, doubts)


@kernel
def backward(links: Links, moves: Moves, points: Sightings, filtered: Filtered) -> Floats:
    """The probability of each (point, state) given the whole stretch, less that of being lost.

    `forward` is linear in its three cases, and this is its transpose. It gives the likelihood of
    the later points in each case: `found` at a site of this point's window, `waiting` at one of the
    window before, and `lost`. A point that is bridged takes the state of the point before it.
    """
    offsets, seen, areas, false_densities, _, outliers, _, initial = points
    densities, shares, carried, _, _ = filtered
    found, waiting = np.zeros(shares.shape), np.zeros(shares.shape)
    result = np.zeros((len(carried), len(initial)))
    following = 1.0  # the likelihood of the next point and the later ones, if that point is false
    for n in range(len(carried) - 1, -1, -1):
        first, last = offsets[n], offsets[n + 1]
        ends = n + 1 == len(carried) or false_densities[n + 1] == 0
        lost = if_waiting = if_found = 1.0
        if not ends:
            _depart(links, moves, found, 2 * n + 2, found)
            if carried[n] >= _NEGLIGIBLE:
                _depart(links, moves, found, 2 * n + 3, waiting)
            lost = false_densities[n + 1] / densities[n + 1] * following
            if_waiting, if_found = outliers * lost, outliers * lost - carried[n + 1] * following

        on_tube, per_weight = _pick_up(points, n)
        following = (1 - on_tube) * lost
        for s in range(len(initial)):
            for k in range(offsets[max(n - 1, 0)], first):
                waiting[s, k] = carried[n] * (waiting[s, k] + if_waiting)
                result[n, s] += shares[s, k] * waiting[s, k]
            for k in range(first, last):
                later = found[s, k] + waiting[s, k] + if_found
                result[n, s] += shares[s, k] * later
                following += per_weight * initial[s] * seen[k] * areas[k] * later
                found[s, k] = (1 - outliers) * seen[k] * areas[k] * later / densities[n]
    return result


@kernel
def predict(links: Links, moves: Moves, filtered: Filtered) -> Floats:
    """The density per volume of each (state, site of other windows), just before each point."""
    out = np.zeros((len(filtered.shares), len(links.volumes)))
    for n in range(1, len(filtered.carried)):
        _arrive(links, moves, filtered.shares, n, filtered.carried[n - 1], out)
    return out
