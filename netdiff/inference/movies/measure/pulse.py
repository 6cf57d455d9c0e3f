"""Reconcile what the user or the file states about the light with what the frames show."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from netdiff._checks import Bools, Floats, floats, positive, show, whole
from netdiff._spelling import option, spelled
from netdiff.inference.movies.measure.events import Event, find_event, find_spot
from netdiff.inference.movies.measure.recording import FEWEST_AFTER, Recording
from netdiff.network.regions import Polygon, Region, require_region

LARGEST_SPOT = 0.7  # of the picture
LATEST_STATED = 3  # frames after the one that is found, which may be stated as the first
SAME_FRAMES, SAME_CORRELATION = 3, 0.4  # to tell whether two channels show the same tubes
DETAIL = 1 / 12, 1 / 3  # of the event's scale: the range of sizes on which they are compared
STATED_LIT, FOUND_STATED = 0.4, 0.15  # the least overlap, as shares of a stated and a found spot
LONG = 4  # frames during one period, beyond which the light is left on and not a pulse
EARLIEST_STATED = 5  # frames before the light first shows, in which it may be stated to come on


class Pulse(NamedTuple):
    """When and where the light first fell, and what is stated about its times."""

    event: Event
    spot: Bools
    stated: bool  # whether the spot was stated, and not found
    first_frame: int | None
    duration: float | None
    periods: Floats | None  # (period, 2)
    is_exact: bool  # whether those are the user's, and not the file's

    def described(self, movie: Recording) -> str:
        centre, radius = movie.as_disc(self.spot)
        x, y = centre + movie.origin
        return (
            f"frame {movie.numbers[self.event.first_after]} (from 0) is the first after the light, "
            f"and the spot is at x = {x:.2f}, y = {y:.2f} um, with a radius of {radius:.2f} um"
        )

    def begun_after(self, frame: int, movie: Recording) -> "Pulse":
        """For a weak light that showed late. Its spot is clearer after more frames of light."""
        later = min(self.event.first_after + LONG, len(movie.times) - 1)
        event = self.event._replace(last_before=frame, clearest=max(self.event.clearest, later))
        spot = self.spot if self.stated else find_spot(movie.frames, movie.structure, event)
        return self._replace(event=event, spot=spot)


def find_pulse(movie: Recording, region: Any, light: Any, first_frame: Any, duration: Any) -> Pulse:
    """An argument comes before the file's record, and that comes before what is found."""
    times, periods = movie.times, _recorded(movie)
    if light is not None:
        if (first_frame, duration) != (None, None):
            raise ValueError(
                f"{option('light')} states all of the light's times, so leave out "
                f"{option('first_frame')} and {option('duration')}"
            )
        periods = _checked(light, movie)
        if region is not None and (not (event := find_event(movie.frames)) or event.dims_slowly):
            return _as_stated(movie, region, periods)
    elif periods is not None and _is_one_bleach(periods, times):
        start, end = periods[0, 0], periods[-1, 1]
        first_frame = movie.numbers[times >= end][0] if first_frame is None else first_frame
        duration, periods = end - start if duration is None else duration, None
    elif (first_frame, duration) != (None, None):
        periods = None
    if (named := first_frame) is not None:
        first_frame = int(np.searchsorted(movie.numbers, whole("first_frame", named)))
    if duration is not None:
        duration = positive("duration", duration, zero=True)
        if duration > np.ptp(times):
            raise ValueError(
                f"{option('duration', duration)} is longer than all of {movie.name}, which lasts "
                f"{np.ptp(times):.4g} s; give it in seconds"
            )

    expected = first_frame if periods is None else int(np.searchsorted(times, periods[0, 0]))
    event = _plausible(movie, find_event(movie.frames, expected), first_frame, named)
    if periods is not None:
        _require_same_start(movie, event, periods[0, 0])
        dark = movie.last_frame_by(periods[0, 0])
        event = event._replace(last_before=min(event.last_before, dark))  # a weak light shows late
    spot = find_spot(movie.frames, movie.structure, event)
    if not 0 < spot.mean() < LARGEST_SPOT:
        raise ValueError(
            f"{movie.name} shows no bleach of a spot: all of the picture changes before frame "
            f"{movie.numbers[event.first_after]}. Record a field wider than the spot"
        )
    _require_same_tubes(movie, event, spot)
    stated = _stated_spot(movie, region, spot)
    spot, is_stated = spot if stated is None else stated, stated is not None
    return Pulse(event, spot, is_stated, first_frame, duration, periods, light is not None)


def _as_stated(movie: Recording, region: Region, periods: Floats) -> Pulse:
    """For a light that is too faint to be found, but whose times and place are both stated."""
    if not (spot := _pixels_of(movie, region)).any():
        raise ValueError(f"{region!r} holds no pixel of {movie.name}; give the region in um")
    dark = movie.last_frame_by(periods[0, 0])
    excess = np.array([frame[spot].mean() - frame.mean() for frame in movie.frames])
    sign = 1 if excess[dark + 1 :].mean() > excess[: dark + 1].mean() else -1
    event = Event(dark, dark + 1, sign, (0, 0), 1.0, None, False, dark + 1)
    return Pulse(event, spot, True, None, None, periods, True)


def _pixels_of(movie: Recording, region: Region) -> Bools:
    require_region("region", region)._require_axes(2)
    return region._contains(movie.points + movie.origin).reshape(movie.shape)


def _recorded(movie: Recording) -> Floats | None:
    """The periods of light that the file records within the movie."""
    starts, ends = (np.atleast_1d(movie.metadata.get(f"bleach_{x}", [])) for x in ("start", "end"))
    if starts.size != ends.size:
        return None
    within = (ends > movie.times[0]) & (starts < movie.times[-1])
    return np.sort(np.column_stack([starts, ends])[within], axis=0) if within.any() else None


def _is_one_bleach(periods: Floats, times: Floats) -> bool:
    """Whether the periods are the iterations of one short bleach, which ends within the movie."""
    frames = np.searchsorted(times, periods)
    return bool(frames.max() < len(times) and np.ptp(frames[:, 1]) <= 1 and np.ptp(frames) <= LONG)


def _checked(light: Any, movie: Recording) -> Floats:
    """The user's periods in order, without those that begin after the last frame."""
    periods = floats("light", light)
    if periods.ndim not in (1, 2) or periods.shape[-1] != 2 or not periods.size:
        raise ValueError(
            f"{option('light')} must be the start and the end of each period with the light on, "
            f"such as {spelled('[(2.0, 2.3), (4.0, 4.3)]', '2,2.3;4,4.3')}, got {show(light)}"
        )
    periods = np.atleast_2d(periods)
    periods = periods[np.argsort(periods[:, 0])]
    if not (np.diff(periods.ravel()) >= 0).all():
        raise ValueError(
            f"{option('light')}: each period must end after it starts, and before the next one "
            f"starts, got {show(light)}; give its end, and not its duration"
        )
    if not movie.times[0] <= periods[0, 0] < movie.times[-FEWEST_AFTER]:
        raise ValueError(
            f"{option('light')} begins at {periods[0, 0]:g} s, but {movie.name} runs from "
            f"{movie.times[0]:g} to {movie.times[-1]:g} s, and needs one frame before the light "
            f"and {FEWEST_AFTER} after its start; give the times in seconds on that clock"
        )
    return periods[periods[:, 0] < movie.times[-1]]


def _require_same_start(movie: Recording, event: Event, start: float) -> None:
    sooner = EARLIEST_STATED + event.clearest - event.first_after
    if not movie.times[max(event.last_before - sooner, 0)] <= start < movie.times[event.clearest]:
        raise ValueError(
            f"the light is stated to come on at {start:g} s, but {movie.name} changes between "
            f"{movie.times[event.last_before]:g} and {movie.times[event.clearest]:g} s; give "
            f"{option('light')} in seconds on the clock of its time stamps"
        )


def _plausible(
    movie: Recording, event: Event | None, first_frame: int | None, stated: Any
) -> Event:
    if event is None:
        raise ValueError(
            f"{movie.name} shows no bleach and no photoactivation: no place changes suddenly by "
            "clearly more than noise and motion change it. The movie must begin before the light. "
            f"Check {option('channel')}; if the light is faint, give its times as "
            f"{option('light')} and its place as {option('region', flag='--disc or --roi')}"
        )
    if (
        first_frame is not None
        and not event.last_before < first_frame <= event.first_after + LATEST_STATED
    ):
        raise ValueError(
            f"frame {stated} is stated to be the first after the light, but {movie.name} "
            f"changes suddenly before frame {movie.numbers[event.first_after]}; correct "
            f"{option('first_frame')}, which counts from 0"
        )
    return event


def _require_same_tubes(movie: Recording, event: Event, spot: Bools) -> None:
    """Refuse a channel for the structure that shows something else, such as another organelle."""
    if movie.structure is movie.frames:
        return
    after = slice(event.clearest, event.clearest + SAME_FRAMES)
    shown = after if event.sign > 0 else event.before
    means = (frames[shown].mean(axis=0) for frames in (movie.frames, movie.structure))
    fine, coarse = (event.scale * share for share in DETAIL)
    details = [gaussian_filter(mean, fine) - gaussian_filter(mean, coarse) for mean in means]
    first, second = (detail[spot] - detail[spot].mean() for detail in details)
    if not first @ second > SAME_CORRELATION * np.linalg.norm(first) * np.linalg.norm(second):
        raise ValueError(
            f"in {movie.name}, the channel for the structure does not show the tubes that the "
            f"light acts on; check {option('channel')} and {option('structure')}, and that the "
            "two channels are aligned"
        )


def _stated_spot(movie: Recording, region: Region | None, found: Bools) -> Bools | None:
    """The pixels of the user's region, or else of the file's if the frames agree with that."""
    points = movie.points + movie.origin
    if region is not None:
        spot = _pixels_of(movie, region)
    elif "bleach_x" in movie.metadata:
        corners = np.column_stack([movie.metadata["bleach_x"], movie.metadata["bleach_y"]])
        shapes = np.split(corners, np.flatnonzero(np.isnan(corners[:, 0])))
        inside = [Polygon([shape[~np.isnan(shape[:, 0])]])._contains(points) for shape in shapes]
        spot = np.any(inside, axis=0).reshape(movie.shape)
    else:
        return None
    if (spot & found).sum() > max(STATED_LIT * spot.sum(), FOUND_STATED * found.sum()):
        return spot
    if region is None:
        return None
    x, y = points[found.ravel()].mean(axis=0)
    raise ValueError(
        f"{region!r} is not where the light fell in {movie.name}, which is about "
        f"{found.sum() * movie.spacing.prod():.3g} um^2 around x = {x:.2f}, y = {y:.2f} um; give "
        f"the region in um, or leave out {option('region', flag='--disc or --roi')}"
    )
