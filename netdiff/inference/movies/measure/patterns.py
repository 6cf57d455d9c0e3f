"""Find from the converted amounts whether the light came again after its first dose, or stayed on.

Frames are counted as in the file, with any that were dropped.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats, Ints
from netdiff.inference.movies.measure.events import MAD_TO_SIGMA, Event
from netdiff.inference.movies.measure.pulse import LONG
from netdiff.inference.movies.measure.recording import Recording
from netdiff.inference.movies.measure.rings import misfits

# A later pulse shows by itself if it raises the converted amount in the spot by this part of its
# largest value, and by this many standard deviations of the noise.
PULSE_STEP, PULSE_SIGMAS = 0.03, 4.0
AS_DEEP = 0.95  # of the amount after the first pulse; an equal pulse leaves at least all of it
# Of chi-squared, for each period or stop that a pattern needs. It was chosen on 220 movies, of
# simulated and of real tubes.
PRICE = 8.0
LONGEST_PERIOD = 40  # frames; the pulses of a slower train each show by themselves
FAINT_PERIOD = 8  # frames; those of a faster one may not, so it is also tried with a few stops
TRIED = 16  # values of a start or a stop in one round of the search


class Pattern(NamedTuple):
    """The first light falls between two frames, and equal pulses follow it by the `delays`."""

    last_before: int
    first_after: int
    delays: Ints
    choices: int  # how many periods and stops were chosen for it

    def lit(self, count: int) -> Bools:
        doses = np.add.outer(self.delays, np.arange(self.last_before, self.first_after) + 1)
        return np.isin(np.arange(count), doses)


def find_pattern(movie: Recording, event: Event, spot: Floats, around: Floats) -> Pattern:
    """The pattern that explains the amounts in the spot, and in and around it, best."""
    frames = np.arange(count := movie.numbers[-1] + 1)
    times = np.interp(frames, movie.numbers, movie.times)
    amounts = np.array([np.interp(frames, movie.numbers, x) for x in (spot, around - spot)])
    last, first, clearest = movie.numbers[[event.last_before, event.first_after, event.clearest]]
    pulse = Pattern(last, first, np.zeros(1, np.int64), int(first - last > LONG))
    seen = pulse._replace(delays=_clear_pulses(amounts[0], first), choices=2)
    taken = np.isin(frames, movie.numbers)
    used = taken & ~(event.flashed & seen._replace(first_after=first - 1).lit(count))

    def best(patterns: list[Pattern]) -> Pattern:
        lit = np.array([each.lit(count) for each in patterns])
        costs = misfits(times, amounts, used, event.sign > 0, lit)
        return patterns[np.argmin(costs + [PRICE * each.choices for each in patterns])]

    def left_on(start: int, stop: int) -> Pattern:
        return Pattern(start, stop, pulse.delays, int(stop < count))

    def train(period: int, stop: int) -> Pattern:
        delays = np.arange(0, stop - first, period)
        return Pattern(last, first, delays, 1 + (first + delays[-1] + period < count))

    periods = [*range(first - last + 1, min(count - first, LONGEST_PERIOD)), *seen.delays[1:2]]
    stops = first + np.geomspace(1, count - first, TRIED).round().astype(int)
    patterns = [left_on(last, stop) for stop in stops]
    if clearest == first:  # else nothing was sudden
        patterns = [pulse, *patterns, seen, *(train(period, count) for period in periods)]
        patterns += [train(x, end) for x in periods if x <= FAINT_PERIOD for end in stops[-5:-1:2]]
    found = best(patterns)
    if found is pulse or found is seen:
        return found
    if len(found.delays) > 1:
        return _refined(best, partial(train, found.delays[1]), first + 1, count)
    sooner = max(last - LONG - (clearest - first), 0)  # a weak light shows late
    stop = max(found.first_after, clearest + 1)
    start = _refined(best, partial(left_on, stop=stop), sooner, clearest - 1).last_before
    return _refined(best, partial(left_on, start), max(start + 1, first), count)


def _refined(
    best: Callable[[list[Pattern]], Pattern], make: Callable[[int], Pattern], low: int, high: int
) -> Pattern:
    """The best pattern that a whole number in a range makes, by a search that narrows the range."""
    values = np.unique(np.linspace(low, high, TRIED).round().astype(int))
    found = best(patterns := [make(value) for value in values])
    if high - low < TRIED:
        return found
    at = [each is found for each in patterns].index(True)
    return _refined(best, make, values[max(at - 1, 0)], values[min(at + 1, len(values) - 1)])


def _clear_pulses(spot: Floats, first_after: int) -> Ints:
    """The delays of the first pulse, and of each later one that is a clear rise after a fall."""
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
    return np.array([first_after, *seen]) - first_after
