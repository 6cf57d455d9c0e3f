"""When the light was on: in one pulse, in a train of equal pulses, or for a long time."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats, Ints
from netdiff._spelling import option
from netdiff.inference.movies.measure.events import MAD_TO_SIGMA
from netdiff.inference.movies.measure.pulse import LONG, Pulse
from netdiff.inference.movies.measure.recording import FEWEST_AFTER, Recording

# A later pulse raises the converted share in the spot by this part of its largest value, and by
# this many standard deviations of the noise.
PULSE_STEP, PULSE_SIGMAS = 0.03, 4.0
AS_DEEP = 0.95  # of the share after the first pulse; an equal pulse leaves at least all of it
# A regular train is assumed if this share of the later pulses fall on it, and if so many are seen
# or the fainter ones show together.
REGULAR, FEWEST_REGULAR = 0.7, 3
RISE_VARIANCE = 3.0  # of the difference of two successive steps, over that of one step
# While the light stays on, the converted share in the spot stays near its peak, and the converted
# amount in and around the spot grows. When it goes off, the share falls at once.
NEAR_PEAK, GROWTH, FALL, FALL_WITHIN = 0.8, 1.25, 0.1, 1 / 15  # the last is a part of the movie
# The priors of the light's duration and of the lag after it. Widths are those of the logarithm.
INTERVAL_FRAMES = 6  # after the light, from which the usual interval is taken
LAG, SHORTEST_LIGHT, PAUSE = 0.35, 0.5, 1.25  # intervals; a longer gap than PAUSE shows the light
INSTANT = 1e-6  # of the gap, which stands for a stated duration of zero
KNOWN, WIDTH_FROM_PAUSE, WIDTH_UNKNOWN = 1e-3, 0.3, 1.0
LAG_WIDTH, LAG_WIDTH_AFTER_SKIP = 0.8, 0.4  # a skipped frame adds a known time to the lag

Normal = tuple[float, float]  # a mean and a standard deviation


class Schedule(NamedTuple):
    """Each period of light ends a *lag* before its anchor, and lasts its span plus a *duration*.

    Those two are fitted, and are the same for all periods.
    """

    anchors: Floats
    spans: Floats
    log_duration: Normal
    log_lag: Normal
    last_before: int  # the last frame before any light
    first_after: int  # the first frame after the first period, which may be beyond the movie
    flashed: bool  # whether the frames between those two, and during later periods, are spoilt

    def periods(self, log_duration: float, log_lag: float) -> Floats:
        """The start and the end of each period. One that would overlap the last is shortened."""
        ends = self.anchors - np.exp(log_lag)
        starts = np.maximum(ends - self.spans - np.exp(log_duration), [-np.inf, *ends[:-1]])
        return np.column_stack([starts, ends])

    @property
    def is_long(self) -> bool:
        """Whether the light was left on for many frames."""
        return self.first_after - self.last_before - 1 > LONG

    @property
    def is_pulse(self) -> bool:
        return len(self.anchors) == 1 and not self.is_long

    def spoilt(self, times: Floats) -> Bools:
        """The frames that show the light itself or a closed shutter."""
        starts = self.periods(self.log_duration[0], self.log_lag[0])[:, :1]
        during = np.sum((times > starts) & (times < self.anchors[:, None]), axis=0) > 0
        during[self.last_before + 1 : self.first_after] = True
        return during & (np.arange(len(times)) > self.last_before) & self.flashed


def find_schedule(movie: Recording, pulse: Pulse, spot: Floats, around: Floats) -> Schedule:
    """The stated schedule, or else the one that the frames show.

    `spot` and `around` are the converted amounts in the spot, and in and around it, by frame.
    """
    if pulse.periods is not None:
        return _stated(movie, pulse, spot)
    event, numbers, stated = pulse.event, movie.numbers, pulse.first_frame
    last, first = event.last_before, event.first_after
    every = np.interp(np.arange(numbers[-1] + 1), numbers, spot)  # also where a frame was dropped
    delays, is_sure = _later_pulses(every, numbers[last], numbers[first])
    # The light stays on if it goes on converting after the last pulse that is beyond doubt.
    latest = np.searchsorted(numbers, numbers[first] + is_sure * delays.max(initial=0))
    if end := _left_on(spot, around, int(latest)):
        if stated is None or end > stated + LONG:
            last, first, delays = _last_dark(spot, last, first), end, delays[:0]
            _require_long(movie, pulse, movie.times[end - 1] - movie.times[last])
    elif (count := len(numbers) - max(first, stated or 0)) < FEWEST_AFTER:
        raise ValueError(
            f"{movie.name} has {max(count, 0)} frames after the light, and needs at least "
            f"{FEWEST_AFTER}"
        )
    if event.again is not None:
        since = numbers[event.again] - np.append(0, delays) - numbers[last]
        if not np.any((since >= 0) & (since <= first - last + LONG)):
            raise _unlike_pulses(movie, event.first_after, event.again)
    return _timed(movie, pulse, last, first, np.append(0, delays))


def _require_long(movie: Recording, pulse: Pulse, length: float) -> None:
    if pulse.first_frame is not None or (pulse.duration or length) < length / 2:
        raise ValueError(
            f"in {movie.name} the light stays on for about {length:.3g} s, which is not the short "
            f"pulse that is stated; leave out {option('first_frame')} and {option('duration')}, or "
            f"state the times with {option('light')}"
        )


def _unlike_pulses(movie: Recording, *frames: int) -> ValueError:
    first, second = movie.numbers[sorted(frames)]
    return ValueError(
        f"{movie.name} shows two bleaches or pulses of light that differ in place or strength, "
        f"before frames {first} and {second} (from 0); cut the movie before frame {second}, or if "
        f"they are alike, state their times with {option('light')}"
    )


def _later_pulses(spot: Floats, last_before: int, first_after: int) -> tuple[Ints, bool]:
    """By how many frames each later pulse follows the first, and whether they are beyond doubt.

    A pulse is a clear rise after a fall.
    """
    steps, frames = np.diff(spot, prepend=spot[0]), np.arange(len(spot))
    later = steps[first_after + 1 :]
    # A regular train repeats its steps, so some shift leaves only the noise.
    shifts = range(1, max(len(later) // 2, 2))
    noise = MAD_TO_SIGMA * min(np.median(abs(later[k:] - later[:-k])) for k in shifts) / np.sqrt(2)
    least = max(PULSE_STEP * spot.max(), PULSE_SIGMAS * noise)
    runs = ndimage.find_objects(ndimage.label((steps > least) & (frames > first_after))[0])
    seen = [run.stop - 1 for (run,) in runs if steps[run.start - 1] < steps[run].max() - least]
    seen = [frame for frame in seen if steps[first_after + 1 : frame].min(initial=0) < -noise]
    seen = [frame for frame in seen if spot[frame] > AS_DEEP * spot[first_after]]
    delays = np.array(seen, np.int64) - first_after
    if not delays.size:
        return delays, False
    if (train := _regular_train(spot[last_before:], first_after - last_before, delays, noise)).size:
        return train, True
    # Noise on a light that is left on can make a few such steps, but no recovery before them.
    recovers = spot[first_after + 1 : seen[0]].min() < spot[first_after:][:2].max() - noise
    is_clear = recovers and np.any(steps[seen] > FALL * spot.max())
    return delays, bool(is_clear or len(delays) >= FEWEST_REGULAR)


def _regular_train(spot: Floats, gap: int, seen: Ints, noise: float) -> Ints:
    """The delays of the regular train on which the `seen` pulses fall, or none if there is none.

    The first pulse raises `spot` from frame 0 to frame `gap`. Late pulses may be too faint to show
    singly, so the period is that at which the steps rise most clearly on the whole.
    """
    steps, trains = np.diff(spot, prepend=spot[0]), []
    for period in range(gap + 1, seen.max() + 1):
        if np.mean(seen % period == 0) >= REGULAR:
            delays = np.arange(period, len(spot) - gap, period)
            rises = steps[gap + delays] - steps[delays]
            clearness = np.max(np.cumsum(rises) / np.sqrt(delays // period))
            trains.append((clearness, delays, rises))
    if not trains:
        return seen[:0]
    _, delays, rises = max(trains, key=lambda train: train[0])
    unseen = rises[~np.isin(delays, seen)]
    by_chance = PULSE_SIGMAS * noise * np.sqrt(RISE_VARIANCE * len(unseen))
    if len(seen) < FEWEST_REGULAR and unseen.sum() <= by_chance:
        return seen[:0]
    # It has stopped where the rises fall below half of the usual one, if the spot then refills.
    last = np.argmax(np.cumsum(rises - np.median(rises[delays <= seen.max()]) / 2))
    depths = spot[gap + delays]
    return delays[: last + 1] if depths[-1] < AS_DEEP * depths[last] - noise else delays


def _left_on(spot: Floats, around: Floats, first: int) -> int | None:
    """The first frame after a light that stayed on beyond frame `first`, or None if it did not."""
    spot, within = ndimage.median_filter(spot, 3, mode="nearest"), int(FALL_WITHIN * len(spot)) + 2
    falls = spot[first:] - np.append(spot, [spot[-1]] * within)[first + within :]
    end = len(spot) - 1
    if falls.max() > FALL * spot.max():
        ahead = np.arange(start := first + int(falls.argmax()), min(start + within, end))
        end = ahead[(spot[ahead] - spot[(ahead + 2).clip(max=end)]).argmax()]
    stays = spot[first : end + 1] > NEAR_PEAK * np.maximum.accumulate(spot)[first : end + 1]
    grown = around[end] > GROWTH * around[first] and spot[end] > NEAR_PEAK * spot.max()
    return int(end) + 1 if grown and stays.all() and end > first else None


def _last_dark(spot: Floats, last: int, first: int) -> int:
    """A weak light shows late, so follow its rise back to the level of the first frames."""
    level = spot[last] - np.median(spot[: last // 2 + 1])
    slope = (spot[first] - spot[last]) / (first - last)
    return max(last - int(np.clip(level / slope + 0.5, 0, LONG)), 0)


def _timed(movie: Recording, pulse: Pulse, last: int, first: int, delays: Ints) -> Schedule:
    """A gap in the time stamps tells roughly how long the light was on.

    Without a gap, the stamps may be nominal ones that hide a pause of any length.
    """
    times, early, stated = movie.times, pulse.event.first_after, pulse.first_frame
    # If frames were taken during the light, the last of them may have been missed.
    skip = int(first > last + 1) if stated is None else max(stated - first, 0)
    after = np.diff(times[early : early + INTERVAL_FRAMES])
    interval = float(np.min(after) if len(delays) > 1 else np.median(after))
    ends = first < len(times)
    times = np.append(times, times[-1] + interval * np.arange(1, 4))
    numbers = np.append(movie.numbers, movie.numbers[-1] + np.arange(1, 4))
    gap, lag = times[first] - times[last], LAG * interval
    if pulse.duration is None:
        length = max(gap - interval, SHORTEST_LIGHT * interval)
        width = WIDTH_FROM_PAUSE if gap > PAUSE * interval else WIDTH_UNKNOWN
    else:
        length, width = max(pulse.duration, INSTANT * gap), KNOWN
        lag = max(lag, (gap - length - interval) / 2) if first == early else lag
    duration = min(length, LONG * interval) if first - last > LONG else length
    lag += times[first + skip] - times[first]
    lag_width = KNOWN if not ends else LAG_WIDTH_AFTER_SKIP if skip else LAG_WIDTH
    priors = (np.log(duration), width), (np.log(lag), lag_width)
    anchors = np.interp(numbers[first + skip] + delays, numbers, times)
    spans, is_spoilt = np.full(len(delays), length - duration), stated is not None and skip > 0
    first = first if stated is None else stated
    return Schedule(anchors, spans, *priors, last, first, pulse.event.flashed or is_spoilt)


def _stated(movie: Recording, pulse: Pulse, spot: Floats) -> Schedule:
    """A file's clock may be a part of a frame off that of its stamps, but the user's is exact."""
    assert pulse.periods is not None
    times, interval = movie.times, float(np.median(np.diff(movie.times)))
    first, *later = np.searchsorted(times, pulse.periods[:, 1]).clip(max=len(times) - 1)
    if later and not pulse.is_exact and np.median(spot[later]) < NEAR_PEAK * spot[first]:
        raise _unlike_pulses(movie, first, later[0])  # a file does not say where each one fell
    starts, ends = pulse.periods.clip(max=times[-1] + interval).T
    lengths = (ends - starts).clip(INSTANT * interval)
    lag = (INSTANT if pulse.is_exact else LAG) * interval
    return Schedule(
        anchors=ends + lag,
        spans=lengths - lengths.min(),
        log_duration=(np.log(lengths.min()), KNOWN),
        log_lag=(np.log(lag), KNOWN if pulse.is_exact else LAG_WIDTH),
        last_before=int(np.searchsorted(times, starts[0], "right")) - 1,
        first_after=int(np.searchsorted(times, ends[0])),
        flashed=pulse.event.flashed,
    )
