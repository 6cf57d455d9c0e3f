"""The likelihood of tracks: a hidden Markov chain on the network, seen with a Gaussian error."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from netdiff._checks import Floats, Ints
from netdiff.inference.tracks.kernels import (
    Filtered,
    Links,
    Moves,
    Sightings,
    backward,
    forward,
    predict,
)
from netdiff.inference.tracks.propagator import REACH, Propagator
from netdiff.inference.tracks.sites import JoinedNetworks, Quadrature, Windows
from netdiff.inference.tracks.stretches import LONGEST_LAG, Stretches
from netdiff.inference.tracks.switching import ONE_STATE, States, mixed_spreads
from netdiff.network.paths import offsets_of, ranges

_WINDOW = 5.5  # the radius of a window, in localisation errors
_SMALLEST_WINDOW = 4.6  # the same, once the parameters have moved
_SPACING = 1.2  # of the sites, in widths of the narrowest Gaussian that is integrated
_D_RANGE = 1.6  # one set-up serves D up to this factor either way
_RATIO_RANGE = 0.1  # and the logarithm of a region's ratio within this distance
_KEEP = 0.8  # the share of false points after which the tracker finds the same molecule again
_FALSE_RANGE = 3.0  # the median distance of a false point, in median steps
_NARROWER = 0.8  # one set-up serves until that Gaussian has shrunk by this factor
_HORIZON_MARGIN = 0.7  # radii of a window, beyond the horizon
_SAME_LAG = 0.02  # the relative difference within which lags share a propagator


class Parameters(NamedTuple):
    """What is fitted. `errors` and `offset` have an entry for each axis."""

    D: float  # of the fastest state, outside the regions
    errors: Floats
    offset: Floats
    outliers: float
    states: States = ONE_STATE
    # The spread in each region over that outside, which is first.
    ratios: tuple[float, ...] = (1.0,)
    restarts: float = 0.0  # the share of tracks that begin after a step too long to be linked

    @property
    def initial(self) -> Floats:
        """The probability of each state at the start of a track. Only the fastest is ever lost."""
        shares = self.states.shares
        return (1 - self.restarts) * shares + self.restarts * (np.arange(len(shares)) == 0)


class Acquisition(NamedTuple):
    """What is known of the camera and the tracker, and is the same for all points."""

    interval: float
    exposure: float
    max_step: float
    median_step: float
    inner_share: float  # of the steps, those that follow another step

    @property
    def step_time(self) -> float:
        """The time of diffusion that one step shows, given the motion blur; see `blur_time`."""
        return self.interval - self.exposure / 3

    def blur_time(self, D: Floats, errors: Floats) -> Floats:
        """The time by which motion blur shortens each lag, for each of several D.

        The mean positions of two exposures differ as if the lag were shorter by exposure / 3.
        Blur also correlates successive steps, which a Markov chain with noise reads as faster
        diffusion. On a line, taking off the noise's share of the step cancels that exactly.
        """
        noise = float(np.mean(errors[:2] ** 2))
        noise_share = noise / (noise + D * self.step_time)
        return self.exposure / 3 * (1 - self.inner_share * noise_share)

    def false_within(self, distance: Floats | float, dimension: int) -> Floats:
        """The probability that a false point lies this near to the point before it."""
        return 1 - 1 / (1 + np.power(distance / (_FALSE_RANGE * self.median_step), dimension))

    def false_density(self, distance: Floats, dimension: int) -> Floats:
        """The density of a false point at this distance from the point before it."""
        unit_ball = np.pi if dimension == 2 else 4 * np.pi / 3
        ball = unit_ball * (_FALSE_RANGE * self.median_step) ** dimension
        return (1 - self.false_within(distance, dimension)) ** 2 / ball


class Posterior(NamedTuple):
    """What the points say of themselves and of the network, at the best parameters."""

    doubts: Floats  # the probability that each point is false, or off the network
    states: Floats  # the probability of each (point, state), given its whole stretch
    sums: Floats  # a row from `Likelihood._misplacement` for each batch

    @property
    def misplacement(self) -> float:
        """The r.m.s. distance in x and y from the centre lines to the tubes that points outline."""
        products, pairs = self.sums.sum(axis=0)
        return math.sqrt(max(products, 0.0) / max(pairs, 1.0))


class Likelihood:
    """The likelihood of some stretches, set up for parameters near `centre`.

    With `horizon`, it can also predict where the next point falls within that distance. A region
    with a D of its own is a change of scale, in which the fastest region keeps its lengths. So a
    set-up holds for one set of `ratios` only, which are by default those of `centre`.
    """

    def __init__(
        self,
        joined: JoinedNetworks,
        stretches: Stretches,
        acquisition: Acquisition,
        centre: Parameters,
        horizon: float | None = None,
        ratios: tuple[float, ...] | None = None,
    ) -> None:
        self.stretches, self.acquisition, self.centre = stretches, acquisition, centre
        self.ratios, self.top = ratios or centre.ratios, max(centre.ratios)
        like, joined = (
            joined.rescaled(np.divide(x, self.top)) for x in (centre.ratios, self.ratios)
        )
        points = stretches.points - centre.offset
        lags, networks, dimension = stretches.lags, stretches.networks, points.shape[1]
        if horizon is None and acquisition.max_step < math.inf:
            # A limit beyond any likely step needs no wider a horizon.
            widest = REACH * math.sqrt(2 * _D_RANGE * self.top * centre.D * lags.max())
            horizon = min(acquisition.max_step, widest + centre.errors.max())
        radii = _WINDOW * centre.errors
        edges = joined.edges_near(points, networks, radii.max() + (horizon or 0.0))
        spacing = _SPACING * self._narrowest(centre)
        self.sites = Quadrature(joined, edges, spacing, dimension, like.lengths)
        self.windows = self.sites.windows(points, networks, radii)

        # A false point is bridged by one step from the point before it to the point after it.
        before = np.roll(lags, 1)
        bridges = np.where((lags > 0) & (before > 0), lags + before, 0.0)
        bridges[bridges > LONGEST_LAG * stretches.interval] = 0.0
        self.keeps = np.where(np.roll(bridges, -1) > 0, _KEEP, 0.0)
        self.lags, classes = _lag_classes(np.column_stack([lags, bridges]), stretches.interval)
        self.false_densities = (lags > 0) * acquisition.false_density(stretches.steps, dimension)

        targets = [(self.windows, points, radii.max())]
        if horizon is not None:
            previous, wide = np.roll(points, 1, axis=0), horizon + _HORIZON_MARGIN * radii
            self.ahead = self.sites.windows(previous, np.where(lags > 0, networks, -1), wide)
            self.ahead_gaps = self._gaps(self.ahead, np.roll(stretches.points, 1, axis=0))
            targets.append((self.ahead, previous, wide.max()))
        # The least spread that the propagator serves.
        self.finest = self.top * centre.D / _D_RANGE * (self.lags.min() - acquisition.exposure / 3)
        if len(centre.states.shares) > 1:  # a step as wide as the spacing is still summed well
            self.finest = min(self.finest, spacing**2 / 2)
        self.links = self._link(joined, points, classes, targets)
        self.gaps = self._gaps(self.windows, stretches.points)
        self.lengths = self.sites.lengths[self.windows.sites]
        self.areas = self.sites.areas[self.windows.sites]
        self._moves: dict[bytes, Moves] = {}  # these two keep their last value
        self._inside: dict[bytes, Floats] = {}

    def serves(self, p: Parameters) -> bool:
        """Whether this set-up is accurate for these parameters."""
        room = _WINDOW * self.centre.errors - np.abs(p.offset - self.centre.offset)
        return bool(
            1 / _D_RANGE <= p.D / self.centre.D <= _D_RANGE
            and np.abs(np.log(np.divide(p.ratios, self.centre.ratios))).max() < _RATIO_RANGE
            and np.all(room >= _SMALLEST_WINDOW * p.errors)
            and self._narrowest(p) >= _NARROWER * self._narrowest(self.centre)
        )

    def filter(self, p: Parameters) -> Filtered:
        """Run the forward algorithm."""
        return forward(self.links[0], self._tabulated(p), self._sightings(p))

    def posterior(self, p: Parameters) -> Posterior:
        filtered, states = self.filter(p), np.ones((len(self.keeps), 1))
        if len(p.initial) > 1:
            known = backward(self.links[0], self._tabulated(p), self._sightings(p), filtered)
            lost = (1 - known.sum(axis=1, keepdims=True)).clip(0)
            states = known.clip(0, 1) + lost * p.states.shares
        return Posterior(filtered.doubts, states, self._misplacement(p, filtered)[None])

    def _misplacement(self, p: Parameters, filtered: Filtered) -> Floats:
        """The sum of the products of two points' distances beside one site, and of such pairs.

        Errors of localisation average to 0 in that product, and an error of the site does not.
        """
        sites, shares = self.windows.sites, filtered.shares.sum(axis=0)
        tangents = (self.sites.moved(self.sites.spacing) - self.sites.moved(-self.sites.spacing)).T
        normals = np.array([tangents[1], -tangents[0]]) / (np.hypot(*tangents[:2]) + 1e-300)
        sideways = np.sum((self.gaps[:2] - p.offset[:2, None]) * normals[:, sites], axis=0)
        return np.array(
            [np.sum(np.bincount(sites, x) ** 2) - x @ x for x in (shares * sideways, shares)]
        )

    def terms(self, p: Parameters) -> Floats:
        """The log-likelihood of each point, given the points before it and that it was linked."""
        filtered, limit = self.filter(p), self.acquisition.max_step
        if limit == math.inf:
            return np.log(filtered.densities) * self.stretches.counted
        false = filtered.strays * self.acquisition.false_within(limit, len(p.errors))
        linked = self._linked(p, filtered) + false
        return np.where(self.stretches.fitted, np.log(filtered.densities / linked), 0.0)

    def unlinked(self, p: Parameters) -> float:
        """How many true steps are expected to have been too long to be linked."""
        filtered = self.filter(p)
        linked = self._linked(p, filtered)
        sure = (self.stretches.lags > 0) & (linked > 1 / 2)
        return float(np.sum((1 - filtered.strays[sure]) / linked[sure] - 1))

    def forecast(self, p: Parameters, filtered: Filtered) -> Floats:
        """The probability that the next point comes from each (state, site within the horizon)."""
        densities = predict(self.links[1], self._tabulated(p), filtered)
        return np.maximum(densities, 0.0) * ((1 - p.outliers) * self.links[1].volumes)

    def _linked(self, p: Parameters, filtered: Filtered) -> Floats:
        """The probability that each point would be true, and within the tracker's reach."""
        if (key := np.append(p.offset, p.errors).tobytes()) not in self._inside:
            squares = (self.ahead_gaps - p.offset[:, None]) ** 2
            distances = squares.sum(axis=0)
            radial = p.errors**2 @ squares / np.maximum(distances, 1e-300)
            room = self.acquisition.max_step - np.sqrt(distances + np.sum(p.errors**2) - radial)
            self._inside = {key: ndtr(room / np.sqrt(radial + 1e-300))}
        shares = self._inside[key] * self.forecast(p, filtered).sum(axis=0)
        return np.asarray(np.bincount(self.ahead.owners, shares, len(filtered.strays)), float)

    def _sightings(self, p: Parameters) -> Sightings:
        squares = sum(
            (gaps - offset) ** 2 * (-0.5 / error**2)
            for gaps, offset, error in zip(self.gaps, p.offset, p.errors, strict=True)
        )
        return Sightings(
            self.windows.offsets,
            np.exp(squares) * self.lengths / np.prod(math.sqrt(2 * np.pi) * p.errors),
            self.areas,
            self.false_densities,
            self.keeps,
            float(p.outliers),
            (_FALSE_RANGE * self.acquisition.median_step) ** (len(p.errors) - 1),
            p.initial,
        )

    def _tabulated(self, p: Parameters) -> Moves:
        D = p.D * p.states.speeds
        unmixed = self.top * D * (self.lags[:, None] - self.acquisition.blur_time(D, p.errors))
        if (key := np.append(unmixed, p.states.rates).tobytes()) not in self._moves:
            spreads = mixed_spreads(p.states, self.lags, unmixed, self.finest)
            self._moves = {key: self.propagator.moves(spreads, p.states.shares)}
        return self._moves[key]

    def _narrowest(self, p: Parameters) -> float:
        """The width of the product of the error and the steps to and from a point.

        A state at rest makes no steps, and there it is the product of two errors.
        """
        spread = self.top * p.D * self.acquisition.step_time
        sharpness = float(p.errors.min() ** -2)
        return (sharpness + max(1 / spread, sharpness * (len(p.states.shares) > 1))) ** -0.5

    def _gaps(self, windows: Windows, points: Floats) -> Floats:
        """From each site of each window to its point, with shape (axes, entries)."""
        gaps = np.repeat(points, np.diff(windows.offsets), axis=0)
        return np.ascontiguousarray((gaps - self.sites.points.take(windows.sites, axis=0)).T)

    def _link(
        self,
        joined: JoinedNetworks,
        points: Floats,
        classes: Ints,
        targets: list[tuple[Windows, Floats, float]],
    ) -> list[Links]:
        """Pair the runs of each target window with those of the two windows before it."""
        sites, sources = self.sites, self.windows
        spreads = _D_RANGE * self.top * self.centre.D * self.lags
        later = np.repeat(np.arange(len(points)), 2)
        earlier, classes = later - np.tile([1, 2], len(points)), classes.ravel()
        n_from = np.diff(sources.first_runs).take(earlier, mode="clip")
        parts = []
        for windows, centres, radius in targets:
            apart = np.linalg.norm(centres[later] - points.take(earlier, 0, mode="clip"), axis=1)
            near = apart < 2 * radius + REACH * np.sqrt(2 * spreads[classes])
            counts = n_from * np.diff(windows.first_runs)[later] * (near & (classes >= 0))
            link = np.repeat(np.arange(len(counts)), counts)
            to, of = np.divmod(ranges(0 * counts, counts), n_from[link])
            of, to = of + sources.first_runs[earlier[link]], to + windows.first_runs[later[link]]
            source, target = sources.runs[of], windows.runs[to]
            runs = (source, sources.runs[of + 1] - source, target, windows.runs[to + 1] - target)
            parts.append(
                (counts, runs, sources.sites[source], windows.sites[target], classes[link])
            )

        shape = (len(joined.lengths), len(joined.lengths), len(self.lags))
        keys = [
            np.ravel_multi_index((sites.edges[i], sites.edges[j], c), shape)
            for *_, i, j, c in parts
        ]
        wanted, row_of = np.unique(np.concatenate(keys), return_inverse=True)
        rows = np.column_stack(np.unravel_index(wanted, shape))
        self.propagator = Propagator(joined, sites, rows, self.finest, spreads.max())

        links, offsets = [], self.propagator.offsets
        for (counts, runs, i, j, _), row, (windows, *_) in zip(
            parts, np.split(row_of, [len(keys[0])]), targets, strict=False
        ):
            by_sum = offsets[row] + sites.places[i] + sites.places[j]
            behind = sites.counts[sites.edges[i]] - 1 - sites.places[i]
            by_difference = (offsets[row] + offsets[row + 1]) // 2 + behind + sites.places[j]
            blocks = np.column_stack([*runs, by_sum, by_difference])
            shifts = np.where(sites.edges[i] == sites.edges[j], j - i, len(sites.edges))
            volumes = sites.volumes[windows.sites]
            links.append(Links(blocks, offsets_of(counts), classes, shifts, volumes))
        return links


def _lag_classes(lags: Floats, interval: float) -> tuple[Floats, Ints]:
    """The means of classes of lags that nearly agree, and the class of each lag, or -1 for 0."""
    positive = np.append(lags[lags > 0], interval)
    bins = np.rint(np.log(positive / interval) / _SAME_LAG).astype(np.int64)
    members = np.unique(bins, return_inverse=True)[1]
    classes = np.full(lags.shape, -1)
    classes[lags > 0] = members[:-1]
    return np.bincount(members, positive) / np.bincount(members), classes
