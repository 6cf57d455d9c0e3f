"""When the light was on: in one pulse, in a train of equal pulses, or for a long time."""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff._spelling import option
from netdiff.inference.movies.measure.patterns import find_pattern
from netdiff.inference.movies.measure.pulse import LONG, Pulse
from netdiff.inference.movies.measure.recording import FEWEST_AFTER, Recording

AS_STRONG = 0.8  # of the amount after the first pulse, which later ones at its place leave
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
    found = find_pattern(movie, event, spot, around)
    start, end = map(int, np.searchsorted(numbers, found[:2]))
    is_stated = (stated, pulse.duration) != (None, None)
    if end > (stated or first) + LONG * is_stated:
        last, first = start, end
        _require_long(movie, pulse, movie.times[end - 1] - movie.times[last])
    elif (count := len(numbers) - max(first, stated or 0)) < FEWEST_AFTER:
        raise ValueError(
            f"{movie.name} has {max(count, 0)} frames after the light, and needs at least "
            f"{FEWEST_AFTER}"
        )
    if event.again is not None:
        since = numbers[event.again] - found.delays - numbers[last]
        if not np.any((since >= 0) & (since <= first - last + LONG)):
            raise _unlike_pulses(movie, event.first_after, event.again)
    return _timed(movie, pulse, last, first, found.delays)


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


def _timed(movie: Recording, pulse: Pulse, last: int, first: int, delays: Ints) -> Schedule:
    """A gap in the time stamps tells roughly how long the light was on.

    Without a gap, the stamps may be nominal ones that hide a pause of any length.
    """
    times, early, stated = movie.times, pulse.event.first_after, pulse.first_frame
    # If frames were taken during the light, the last of them may have been missed.
    skip = int(first > last + 1) if stated is None else max(stated - first, 0)
    if first > early + LONG:  # the end of a long light shows only roughly
        skip = LONG
    after = np.diff(times[early : early + INTERVAL_FRAMES])
    interval = float(np.min(after) if len(delays) > 1 else np.median(after))
    ends = first < len(times)
    times = np.append(times, times[-1] + interval * np.arange(1, LONG + 2))
    numbers = np.append(movie.numbers, movie.numbers[-1] + np.arange(1, LONG + 2))
    gap, lag = times[first] - times[last], LAG * interval
    if pulse.duration is None:
        length = max(gap - interval, SHORTEST_LIGHT * interval)
        width = WIDTH_FROM_PAUSE if gap > PAUSE * interval else WIDTH_UNKNOWN
    else:
        length, width = max(pulse.duration, INSTANT * gap), KNOWN
        lag = max(lag, (gap - length - interval) / 2) if first == early else lag
    # Only this part of a long light's duration is fitted. A weak one leaves its start more open.
    unsure = (LONG + pulse.event.clearest - early) * interval
    duration = min(length, unsure) if first - last > LONG else length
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
    if later and not pulse.is_exact and np.median(spot[later]) < AS_STRONG * spot[first]:
        raise _unlike_pulses(movie, first, later[0])  # a file does not say where each one fell
    starts, ends = pulse.periods.clip(max=times[-1] + interval).T
    lengths = (ends - starts).clip(INSTANT * interval)
    lag = (INSTANT if pulse.is_exact else LAG) * interval
    return Schedule(
        anchors=ends + lag,
        spans=lengths - lengths.min(),
        log_duration=(np.log(lengths.min()), KNOWN),
        log_lag=(np.log(lag), KNOWN if pulse.is_exact else LAG_WIDTH),
        last_before=movie.last_frame_by(starts[0]),
        first_after=int(np.searchsorted(times, ends[0])),
        flashed=pulse.event.flashed,
    )
