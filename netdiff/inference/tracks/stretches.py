"""A table of tracks as the stretches that the likelihood takes to be independent."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netdiff._checks import Bools, Floats, Ints, floats, show
from netdiff._spelling import option, python, spelled
from netdiff._warnings import warn
from netdiff.network.core import Network, require_network
from netdiff.network.timeline import Timeline

LONGEST_LAG = 6.5  # in frames; a track is cut at a longer gap, which loses that one step
_SHORTEST_LAG, _SHORTEST_IN_EXPOSURES = 1 / 4, 2 / 3  # and at a shorter one than either of these
_ONE_FRAME = 0.25  # frames, by which the lag of successive frames may differ from one
_ROUNDED_EXPOSURE, _ROUNDED_STEP, _ROUNDED_TIME = 1.05, 1.001, 1e-6  # two factors, and frames
_FEWEST_STEPS = 20


class Stretches(NamedTuple):
    """Localisations in order of time, one stretch of a track after another."""

    points: Floats
    lags: Floats  # the time since the point before, and 0 where a stretch begins
    networks: Ints  # the place of each point's network in the list of networks
    interval: float  # the median lag
    rows: Ints  # the place of each point in the table of tracks
    counted: Bools  # whether the step to each point enters the likelihood, or only leads up to it

    @property
    def moves(self) -> Floats:
        """The vector to each point from the one before it in the list."""
        return np.diff(self.points, axis=0, prepend=self.points[:1])

    @property
    def steps(self) -> Floats:
        return np.linalg.norm(self.moves, axis=1)

    @property
    def fitted(self) -> Bools:
        """The points that end a step which enters the likelihood."""
        return (self.lags > 0) & self.counted

    @property
    def one_frame(self) -> Bools:
        """The points that follow the one before without a missed frame."""
        return np.abs(self.lags / self.interval - 1) < _ONE_FRAME

    @property
    def median_step(self) -> float:
        steps = self.steps[self.lags > 0]
        return float(np.median(steps[steps > 0]))

    def take(self, rows: Ints) -> "Stretches":
        """Some of the points. A stretch begins anew after each point that is left out."""
        lags = np.where(np.diff(rows, prepend=-2) == 1, self.lags[rows], 0.0)
        networks, counted = self.networks[rows], self.counted[rows]
        return Stretches(self.points[rows], lags, networks, self.interval, self.rows[rows], counted)

    def without_lone_points(self, subject: str) -> "Stretches":
        """The stretches of two points or more. The `subject` of an error says what they are."""
        moved = self.lags > 0
        _require_steps(self.fitted, subject)
        return self.take(np.flatnonzero(moved | np.roll(moved, -1)))

    def batches(self, size: int) -> Iterator["Stretches"]:
        """Equal parts of at most `size` points."""
        count = len(self.points)
        return map(self.take, np.array_split(np.arange(count), -(-count // size)))

    def sample(self, size: int, run: int = 16) -> "Stretches":
        """About `size` points, in runs that are spread evenly over the list."""
        rows = np.arange(len(self.points))
        return self.take(rows[rows // run % max(len(rows) // size, 1) == 0])


def prepare(
    net: Network | Timeline, tracks: Any, exposure: float, max_step: float
) -> tuple[list[Network], Stretches]:
    """The networks that the tracks meet, and the stretches of two points or more."""
    rows, track, times, points = _sorted(tracks)
    lags = np.where(np.diff(track, prepend=-1) == 0, np.diff(times, prepend=times[:1]), 0.0)
    _require_steps(lags > 0, "tracks")
    interval = float(np.quantile(lags[lags > 0], 0.5, method="lower"))
    if exposure > _ROUNDED_EXPOSURE * interval:
        raise ValueError(
            f"the exposure, {exposure:g}, is longer than the {interval:g} between frames; give "
            f"{option('exposure')} in the unit of the tracks' times"
        )
    shortest = max(_SHORTEST_LAG * interval, _SHORTEST_IN_EXPOSURES * exposure)
    lags[(lags > LONGEST_LAG * interval) | (lags < shortest)] = 0.0

    stretches = Stretches(points, lags, 0 * rows, interval, rows, np.ones(len(rows), bool))
    steps = stretches.steps
    _require_steps((lags > 0) & (steps > 0), "tracks, apart from steps of length 0,")
    too_long = steps > max_step * _ROUNDED_STEP
    if (count := np.count_nonzero(too_long & stretches.one_frame)) > 0:
        warn(
            f"{count} steps are longer than the given limit of {max_step:g}, and the tracks were "
            f"cut there; {option('max_step')} is the tracker's linking distance, in the unit of "
            "the network"
        )
    lags[too_long] = 0.0

    if isinstance(net, Timeline):
        nets, stretches = _through_timeline(net, stretches, times)
    else:
        nets = [require_network(net)]
    stretches = stretches.without_lone_points("tracks, once cut at long gaps and long steps,")
    return nets, stretches._replace(points=_common_axes(nets, stretches.points))


def _sorted(tracks: Any) -> tuple[Ints, Ints, Floats, Floats]:
    """The rows in order of track and time, with the number of the track, the time and the point."""
    if not isinstance(tracks, pd.DataFrame):
        raise ValueError(
            f"tracks must be a DataFrame, got {show(tracks)}; read a file with "
            + python("nd.read_tracks(path)")
        )
    tracks = with_index_as_columns(tracks)
    names = ["time", "x", "y"] + ["z"] * ("z" in tracks.columns)
    if any(list(tracks.columns).count(name) != 1 for name in ["track", *names]):
        raise ValueError(
            f"tracks must have one column each of track, time, x, y and in 3D z, but has "
            f"{show(list(tracks.columns))}; rename them, and convert frames to times and pixels "
            "to the unit of the network"
        )
    values = np.column_stack([floats(f"the column {name}", tracks[name]) for name in names])
    if "z" in names and np.isnan(values[:, 3]).all():
        values = values[:, :3]
    track = pd.factorize(tracks["track"], sort=True)[0]
    whole = (track >= 0) & np.isfinite(values).all(axis=1)
    if not whole.all():
        warn(f"{np.count_nonzero(~whole)} points lack a track, time or position, and were left out")
    rows = np.flatnonzero(whole)[np.lexsort((values[whole, 0], track[whole]))]
    track, values = track[rows], values[rows]
    repeated = rows[1:][(np.diff(track) == 0) & (np.diff(values[:, 0]) == 0)]
    if repeated.size:
        name, time = (tracks[column].iloc[repeated[0]] for column in ("track", "time"))
        raise ValueError(
            f"track {show(name)} has two points at time {time:g}; give each molecule a number of "
            "its own, also where tracks split or several movies were joined"
        )
    return rows, track, values[:, 0], values[:, 1:]


def with_index_as_columns(tracks: pd.DataFrame) -> pd.DataFrame:
    named = [x for x in tracks.index.names if x is not None and x not in tracks.columns]
    return tracks.reset_index(named) if named else tracks


def _require_steps(is_step: Bools, subject: str) -> None:
    if (count := np.count_nonzero(is_step)) < _FEWEST_STEPS:
        raise ValueError(
            f"the {subject} have {count} steps, and a fit needs {_FEWEST_STEPS} at the very least"
        )


def _through_timeline(
    timeline: Timeline, stretches: Stretches, times: Floats
) -> tuple[list[Network], Stretches]:
    """Cut the stretches where the network changes, and sort them by network."""
    if any(flow.any() for flow in timeline.velocities or ()):
        raise ValueError("the fit of tracks does not model flow; use a timeline without velocities")
    held = np.searchsorted(timeline.times, times + _ROUNDED_TIME * stretches.interval, "right") - 1
    if held.min() < 0:
        raise ValueError(
            f"the tracks begin at time {times.min():g}, before the timeline begins at 0; count "
            "both from the same moment"
        )
    met, held = np.unique(held, return_inverse=True)
    nets = [timeline.networks[k] for k in met]
    places = pd.factorize(np.array([id(net) for net in nets]))[0]
    nets, held = [nets[k] for k in np.unique(places, return_index=True)[1]], places[held]

    # A step across a change belongs to neither network, and is left out. If the network changes
    # at nearly every frame, that would leave nothing, so such a step then takes the earlier one.
    ends = np.flatnonzero((stretches.lags > 0) & (held != np.roll(held, 1)))
    rows, lags = np.arange(len(times)), stretches.lags.copy()
    lags[ends] = 0.0
    if len(ends) > np.count_nonzero(lags):
        rows, lags = np.insert(rows, ends, ends), np.insert(lags, ends, stretches.lags[ends])
        held = np.insert(held, ends, held[ends - 1])
    order = np.argsort(held, kind="stable")
    return nets, stretches.take(rows[order])._replace(lags=lags[order], networks=held[order])


def _common_axes(nets: list[Network], points: Floats) -> Floats:
    """The coordinates that can be compared with those of the networks."""
    for net in nets:
        if net.positions is None or net.positions.shape[1] not in (2, 3):
            raise ValueError("the network needs coordinates in 2D or 3D, to place the tracks on it")
        if net.volumes is not None:
            raise ValueError(
                "the fit of tracks does not model positions inside a reservoir; use the network "
                + spelled("without volumes", "without its reservoirs")
            )
    deep_network, deep_tracks = (
        bool(np.ptp(each[:, 2:], axis=0).any()) for each in (nets[0]._geometry.points, points)
    )
    if deep_tracks and not deep_network:
        warn("the tracks are in 3D and the network is flat, so z was ignored")
    elif deep_network and not deep_tracks:
        warn("the network is in 3D and the tracks have no z, so they were taken as its projection")
    return points[:, : 2 + (deep_network and deep_tracks)]
