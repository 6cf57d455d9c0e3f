"""From a transform to its values at given times, by the contours that suit the problem."""

import numpy as np

from netdiff._checks import Floats
from netdiff.analytic.contours import POINTS, SPAN, hyperbola
from netdiff.analytic.lines import Lines
from netdiff.analytic.sampling import Transform, sample
from netdiff.analytic.system import Tubes


def invert(transform: Transform, tubes: Tubes, times: Floats, *, ramps: bool = False) -> Floats:
    """Functions at positive times, shape (times, functions).

    With flow, the transform ends in the witnesses of `Lines`. With `ramps`, functions may grow in
    proportion to time, and that double pole needs a finer hyperbola.
    """
    if tubes.flows:
        return Lines(transform, tubes)(times)
    waiting, result = np.ones(len(times), dtype=bool), None
    while waiting.any():
        last = times[waiting].max()
        served = waiting & (times >= last / SPAN * (1 - 1e-9))
        contour = hyperbola(last, POINTS * 4 // 3 if ramps else POINTS)
        values = contour.invert(sample(transform, tubes, contour.s), times[served])
        if result is None:
            result = np.empty((len(times), values.shape[1]))
        result[served], waiting = values, waiting & ~served
    assert result is not None
    return result
