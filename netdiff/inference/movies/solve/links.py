"""Let the recovery say which tubes are joined.

A tube that ends within the blur of another looks joined to it, and a faint one may look broken.
One such error near the spot can change D by a tenth. So each link at a junction may be cut, and
each dead end may be joined to a tube close by. The exact effect of every such change is computed,
and those that the data clearly favour are made. The rest enter D by their mean effect, and its
error by their doubt.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from netdiff._checks import Floats, Ints
from netdiff.fvm import Cells
from netdiff.fvm.stepping import Stage
from netdiff.inference.movies.model.geometry import Geometry
from netdiff.inference.movies.model.light import Model
from netdiff.inference.movies.model.parameters import Parameters
from netdiff.inference.movies.solve.least_squares import Optimum

# The chances that a link or a gap is false, before the recovery is seen. In simulated pictures,
# the dead ends that seem to touch a tube change D as much as one false link would for each dead
# end that is seen to stop near one, within a factor of two.
_HIDDEN, _FALSE_LINK, _FALSE_GAP, _UNSURE = 1.0, (0.005, 0.1), 0.015, 0.7
_CUT = 1e-3  # the share of its conductance that a cut link keeps
_GAP = 5.0  # blurs, over which a dead end may be joined to a tube
_MOST_NEAR, _MOST_FAR = 300, 100  # changes. Where there are more, a sample stands for all
_UNDONE = 3.0  # the log odds that undoing a change needs; near even odds it would go to and fro
_DETOUR = 3.0  # times that gap: if the way along the tubes is shorter, they are joined already


class Changes(NamedTuple):
    """Possible changes of conductance between pairs of cells."""

    pairs: Ints
    amounts: Floats
    odds: Floats  # the logarithm of the odds for each, before the recovery is seen
    counts: Floats  # for how many each stands

    def made(self, cells: Cells, chosen: Ints) -> tuple[Cells, "Changes"]:
        """The cells with the chosen changes made. Undoing one of those becomes a change."""
        signs, counts = np.ones(len(self.odds)), self.counts.copy()
        signs[chosen], counts[chosen] = -1, 1
        cells = cells.extended(self.pairs[chosen], self.amounts[chosen])
        return cells, Changes(self.pairs, signs * self.amounts, signs * self.odds, counts)


def doubtful_links(geometry: Geometry, blur: float) -> Changes:
    """The changes to consider near the spot, and a sample of those further away."""
    cells, positions = geometry.cells, geometry.positions
    degrees = np.bincount(cells.links.ravel(), minlength=len(cells.volumes))
    cuts = (degrees[cells.links].max(axis=1) > 2) & ~geometry.in_sheet
    pairs, amounts = [*cells.links[cuts]], [*((_CUT - 1) * cells.conductances[cuts])]
    lengths = np.linalg.norm(np.subtract(*positions[cells.links.T]), axis=1)
    graph = coo_array((lengths + 1e-9, tuple(cells.links.T)), shape=(len(degrees),) * 2).tocsr()
    for tip in np.setdiff1d(np.flatnonzero(degrees == 1), geometry.exits):
        gaps = cdist(positions[[tip]], positions)[0]
        gaps[dijkstra(graph, False, tip, limit=_DETOUR * _GAP * blur) <= _DETOUR * gaps] = np.inf
        if (gap := gaps.min()) < _GAP * blur:
            own = (cells.links == tip).any(axis=1).argmax()
            pairs.append(np.array([tip, gaps.argmin()]))
            amounts.append(cells.conductances[own] * lengths[own] / max(gap, blur))
    hidden = np.clip(_HIDDEN * (len(pairs) - cuts.sum()) / max(cuts.sum(), 1), *_FALSE_LINK)
    chances = np.where(np.array(amounts) < 0, hidden, _FALSE_GAP)
    joined = np.reshape(pairs, (-1, 2)).astype(int)
    is_near, counts = np.isin(joined, geometry.lit).all(axis=1), np.zeros(len(joined))
    for part, most in (np.flatnonzero(is_near), _MOST_NEAR), (np.flatnonzero(~is_near), _MOST_FAR):
        every = len(part) // most + 1
        counts[part[::every]] = every
    kept = counts > 0
    return Changes(joined[kept], np.array(amounts)[kept], logit(chances[kept]), counts[kept])


def effects_of(changes: Changes, model: Model, p: Parameters) -> Floats:
    """How each change alone would alter the light, shape (patch * bin, change).

    A change adds a flux between its two cells in proportion to their difference in concentration,
    which that flux alters in turn. Each implicit step in time solves for it.
    """
    diffusion, steps, (a, b) = model.diffusion, model.steps(p), changes.pairs.T
    own, amounts = np.arange(len(a)), diffusion.free_D(p) * changes.amounts
    loads = np.zeros((len(diffusion.stepper.order), 1 + len(a)))
    loads[a, 1 + own], loads[b, 1 + own] = 1 / diffusion.volumes[a], -1 / diffusion.volumes[b]

    def with_fluxes(solve: Stage, length: float, is_lit: bool) -> Stage:
        spread = solve(loads.copy())
        gains = (
            length * amounts / (1 + length * amounts * (spread[a, 1 + own] - spread[b, 1 + own]))
        )

        def stage(u: Floats) -> Floats:
            u = solve(u)
            gaps = u[a, 0] - u[b, 0] + u[a, 1 + own] - u[b, 1 + own]
            u -= spread * np.append(0, gains * gaps)
            return u

        return stage

    seen = diffusion.march(
        p, steps, model.clock.dose_time(p), model.shares, 1 + len(a), with_fluxes
    )
    return model.shown_after(p, steps, seen[..., 1:]).reshape(-1, len(a))


def choose_changes(
    changes: Changes, effects: Floats, solution: Optimum
) -> tuple[Ints, Floats, Floats]:
    """The changes that are more likely than not, and what is expected of the others: the mean and
    the variance of their effect on the parameters."""
    shifts, matrix, vector = solution.absorbed(effects)
    odds, chosen = changes.odds + vector - matrix.diagonal() / 2, []
    chances = expit(odds)
    odds[changes.odds > 0] -= _UNDONE
    while odds.max() > 0:
        chosen.append(best := int(odds.argmax()))
        odds -= matrix[best]
        odds[np.isin(changes.pairs, changes.pairs[best]).any(axis=1)] = -np.inf
    mean = shifts @ (changes.counts * chances)
    variance = shifts**2 @ (changes.counts * chances * (1 - chances)) + (_UNSURE * mean) ** 2
    return np.array(chosen, dtype=int), mean, variance
