"""Turns edges and nodes into the records of `Tubes`, with the odds of each way to leave a node."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff._jit import int64, kernel
from netdiff.kmc.samplers.trips import RUNG_SPACING, RUNGS
from netdiff.kmc.samplers.tubes import ARM, EXIT, LOST

NEVER = 1e-120  # a node with a smaller K(0) is never left; only a flow can trap a particle so well


def aligned_empty(n: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Records that begin on a cache line, so that no pair of exits or bin straddles two."""
    raw = np.empty(n * dtype.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: n * dtype.itemsize].view(dtype)


def connect(
    nodes: NDArray[Any], edges: NDArray[Any], areas: Floats
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Build the arms and exits, and fill in the fields of `nodes` that depend on their arms."""
    own = np.concatenate([edges["tail"], edges["head"]])
    order = np.argsort(own, kind="stable")
    own, edge, from_tail = own[order], order % len(edges), order < len(edges)
    length, rate, area = edges["length"][edge], edges["rate"][edge], areas[edge]
    drift = np.where(from_tail, 1, -1) * edges["drift"][edge] + 0.0  # and no negative zero
    far = np.concatenate([edges["head"], edges["tail"]])[order]
    crossing, fatal = terms_of_trips(length, area, rate, drift)
    z = length * np.sqrt(drift**2 + rate)
    on_ladder = z < RUNGS * RUNG_SPACING
    rung = np.where(on_ladder, z, 0) // RUNG_SPACING

    arms = np.zeros(len(own), ARM)
    arms["edge"], arms["from_tail"], arms["far"] = edge, from_tail, far
    arms["length"], arms["rate"], arms["area"] = length, rate, area
    arms["drift"], arms["fatal"], arms["rung"] = drift, fatal, rung
    arms["tilt"] = on_ladder * (z**2 - (rung * RUNG_SPACING) ** 2)
    square = np.where(on_ladder & ~nodes["absorbs"][far], length**2, np.nan)

    def per_node(values: Any) -> NDArray[Any]:
        return np.bincount(own, values, minlength=len(nodes))

    degree, lost = per_node(None), nodes["uptake"] + nodes["decay"] + per_node(fatal)
    first, linked = np.cumsum(degree) - degree, degree > 0
    nodes["first"], nodes["degree"], nodes["area"] = first, degree, per_node(area)
    nodes["plain"] = linked & (per_node(z) + nodes["volume"] + nodes["uptake"] == 0)
    nodes["shortest"][linked] = np.minimum.reduceat(length, first[linked])
    at_zero, held = per_node(crossing) + lost, nodes["volume"] + per_node(area * length) / 2
    nodes["mean_hop"] = np.where(at_zero > NEVER, held / np.maximum(at_zero, NEVER), np.inf)
    lost[at_zero <= NEVER] = 1.0  # after a dwell without end

    pairs = 2 ** np.ceil(np.log2(degree + (lost > 0))).astype(np.int64)
    nodes["gate"] = 2 * (np.cumsum(pairs) - pairs + ((pairs - 1) << 32))
    exits = aligned_empty(2 * pairs.sum(), EXIT)
    _fill_alias_tables(nodes, pairs, crossing, lost, exits)
    exits["square"] = np.append(square, np.nan)[exits["arm"]]
    exits["gate"] = np.append(nodes["gate"][far], np.uint64(0))[exits["arm"]]
    return arms, exits


def terms_of_trips(
    length: Floats, area: Floats, rate: Floats, drift: Floats
) -> tuple[Floats, Floats]:
    """An arm's two terms in K(0): for trips that cross it, and for those that react on the way.

    They are area alpha exp(drift length) / sinh(alpha length), and area rate times the integral of
    exp(drift x) sinh(alpha (length - x)) / sinh(alpha length).
    """
    if not (rate.any() or drift.any()):
        return area / length, np.zeros(len(length))
    b, k = drift * length, rate * length**2
    z = np.sqrt(b * b + k)
    large = np.maximum(z + abs(b), 1e-300)
    ahead, behind = np.where(b > 0, [k / large, large], [large, k / large])  # z - b and z + b
    crossing = np.exp(-ahead) / _mean_decay(2 * z)
    difference = _mean_decay(ahead) - np.exp(-ahead) * _mean_decay(behind)
    integral = np.where(z < 1e-5, 0.5 + b / 6, difference / -np.expm1(-2 * np.maximum(z, 1e-5)))
    return area / length * crossing, area * length * rate * integral


def _mean_decay(c: Floats) -> Floats:
    """The mean of exp(-c x) from 0 to 1."""
    c = np.maximum(c, 1e-300)
    return -np.expm1(-c) / c


@kernel
def _fill_alias_tables(
    nodes: NDArray[Any], pairs: Ints, crossing: Floats, lost: Floats, exits: NDArray[Any]
) -> None:
    """Vose's construction. Each node's pairs stand for its arms, and the rest for LOST."""
    small, large = np.empty(len(exits), np.int64), np.empty(len(exits), np.int64)
    shares, begin = np.empty(len(exits)), 0
    for i, width in enumerate(pairs):
        first, degree = int64(nodes[i].first), int64(nodes[i].degree)
        total, n_small, n_large = lost[i], 0, 0
        for k in range(degree):
            total += crossing[first + k]
        for k in range(width):
            weight = crossing[first + k] if k < degree else lost[i] * (k == degree)
            shares[k], pair = weight / total * width, begin + 2 * k
            exits[pair].keep = exits[pair + 1].keep = 0
            exits[pair].arm = exits[pair + 1].arm = first + k if k < degree else LOST
            if shares[k] < 1:
                small[n_small], n_small = k, n_small + 1
            else:
                large[n_large], n_large = k, n_large + 1
        while n_small and n_large:
            short, donor = small[n_small - 1], large[n_large - 1]
            exits[begin + 2 * short].keep = np.uint64(shares[short] * 2.0**64)
            exits[begin + 2 * short + 1].arm = exits[begin + 2 * donor].arm
            shares[donor] = (shares[donor] - 1) + shares[short]
            if shares[donor] < 1:
                small[n_small - 1], n_large = donor, n_large - 1
            else:
                n_small -= 1
        begin += 2 * width
