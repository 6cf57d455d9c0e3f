"""A rough and quick model by which to compare schedules: a round spot in a flat membrane.

It only has to tell when the light was on, so D, the dose and the amounts may all take any value.
The membrane is cut into rings, and lengths are in radii of the spot.
"""

import numpy as np
from scipy import linalg, signal

from netdiff._checks import Bools, Floats

BORDERS = np.array([0, 0.5, 0.8, 1, 1.2, 1.5, 2, 2.8, 4, 6, 10])
SPREADS = np.geomspace(0.2, 60, 9)  # the values that are tried for D times the length of the movie
DOSES = np.geomspace(0.005, 4, 8)  # and for the dose between two frames
FADINGS = 0.0, 0.3, 0.7, 1.2  # and for the logarithm of the factor by which the whole movie fades
USUAL_FADING = 0.3  # the width of its prior
# Moving tubes make the light wander, so a frame's misfit counts only as far as it is new. Earlier
# frames are remembered with this weight, which was chosen on simulated movies.
MEMORY = 0.7
_RIDGE, _TINY = 1e-9, 1e-30  # keep the equations solvable, and divisors above zero


def misfits(times: Floats, amounts: Floats, used: Bools, fades: bool, lit: Bools) -> Floats:
    """Chi-squared, but for a constant, of each row of `lit`, which marks the frames after a dose.

    `amounts` are the converted ones in the spot and within one radius outside it, shape (2, frame).
    """
    elapsed = (times - times[0]) / np.ptp(times)
    weights = 1 / (np.median(np.abs(np.diff(amounts)), axis=1, keepdims=True) + _TINY)

    def news(series: Floats) -> Floats:
        kept = series[..., used]
        return weights * signal.lfilter([1, -1], [1, -MEMORY], kept - kept[..., :1])

    data, costs = news(amounts).reshape(-1, 1), []
    at_rest = -np.expm1(-DOSES[:, None, None, None] * np.cumsum(lit, axis=1)[:, None])
    for spread in SPREADS:
        mobile = _converted(spread * elapsed, lit)
        for fading in FADINGS if fades else FADINGS[:1]:
            moving, resting = (news(x * np.exp(-fading * elapsed)) for x in (mobile, at_rest))
            # What leaves the spot enters the ring. A soft edge also converts molecules in the ring.
            columns = np.stack([moving, *(resting * at[:, None] for at in np.eye(2))], axis=2)
            columns = columns.reshape(*columns.shape[:3], -1)
            left = np.sum(data**2) - _explained(columns, data).max(axis=0)
            costs.append(data.size * np.log(left.clip(_TINY)) + (fading / USUAL_FADING) ** 2)
    return np.min(costs, axis=0)


def _explained(columns: Floats, data: Floats) -> Floats:
    """The sum of squares that three columns explain, if the first two may not be negative."""
    columns = columns / (np.linalg.norm(columns, axis=-1, keepdims=True) + _TINY)
    pulls, normal = columns @ data, columns @ columns.swapaxes(2, 3) + _RIDGE * np.eye(3)
    sizes = np.linalg.solve(normal, pulls)
    normal[:, :, 1, 1] += (sizes[:, :, 1, 0] < 0) / _RIDGE  # which holds that size at zero
    sizes = np.linalg.solve(normal, pulls)
    return (pulls * sizes).sum(axis=(2, 3)) * (sizes[:, :, 0, 0] > 0)


def _converted(spreads: Floats, lit: Bools) -> Floats:
    """The mobile amounts, shape (dose, schedule, 2, frame). `spreads` are D times the times."""
    areas, middles = np.diff(BORDERS**2), (BORDERS[1:] + BORDERS[:-1]) / 2
    steps, links = np.diff(np.eye(len(areas)), axis=0), 2 * BORDERS[1:-1] / np.diff(middles)
    rates, modes = linalg.eigh(steps.T * links @ steps, np.diag(areas))
    inside = middles < 1
    watched = (np.array([inside, (middles < 2) & ~inside]) * areas) @ modes
    sparing = (modes.T * areas * np.exp(-DOSES[:, None, None] * inside)) @ modes
    spared, seen = np.tile(areas @ modes, (len(DOSES), len(lit), 1)), []
    for is_lit, wait in zip(lit.T, np.diff(spreads, prepend=0), strict=True):
        spared *= (decay := np.exp(-wait / 2 * rates))  # the dose comes midway between two frames
        spared = np.where(is_lit[:, None], spared @ sparing, spared) * decay
        seen.append((areas @ modes - spared) @ watched.T)
    return np.stack(seen, axis=-1)
