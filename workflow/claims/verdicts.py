"""What a claim is, and how it is judged."""

import math
from collections.abc import Callable
from typing import NamedTuple

from workflow.estimates import Estimate

AGREES, DISAGREES, INCONCLUSIVE, NOT_TESTED = "agrees", "disagrees", "inconclusive", "not tested"


class Quoted(NamedTuple):
    """A number that the paper gives with its standard error."""

    value: float
    error: float = 0.0


class About(NamedTuple):
    """A number that the paper gives roughly, or as the exponent of a scaling law."""

    value: float


class Range(NamedTuple):
    """Bounds that the paper gives, or that follow from its words."""

    above: float = -math.inf
    below: float = math.inf


Expected = Quoted | About | Range


class Claim(NamedTuple):
    figure: str
    quantity: str
    paper: Expected
    measure: Callable[[], Estimate]  # raises LookupError if the sweeps lack what it needs
    cause: str = ""  # why the two are known to differ; shown only where they do


def wording(paper: Expected) -> str:
    match paper:
        case Quoted(value, error):
            return f"{value:g} ± {error:g}" if error else f"{value:g}"
        case About(value):
            return f"about {value:g}"
    if math.isinf(paper.below):
        return f"above {paper.above:g}"
    if math.isinf(paper.above):
        return f"below {paper.below:g}"
    return f"{paper.above:g} to {paper.below:g}"


def verdict(paper: Expected, ours: Estimate, standard_errors: float, about: float) -> str:
    value, margin = ours.value, standard_errors * ours.error
    if math.isnan(value):
        return NOT_TESTED
    if math.isnan(margin):
        return INCONCLUSIVE
    if isinstance(paper, Quoted):
        allowed = math.hypot(margin, standard_errors * paper.error)
        return AGREES if abs(value - paper.value) <= allowed else DISAGREES
    if isinstance(paper, About):
        paper = Range(*sorted([paper.value * (1 - about), paper.value * (1 + about)]))
    if paper.above < value - margin and value + margin < paper.below:
        return AGREES
    if value + margin <= paper.above or paper.below <= value - margin:
        return DISAGREES
    return INCONCLUSIVE
