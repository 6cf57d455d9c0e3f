"""Reading a picture at given places, and summaries of numbered groups."""

import numpy as np

from netdiff._checks import Floats, Ints, Numbers


def nearest_pixels(places: Floats, shape: tuple[int, ...]) -> tuple[Ints, ...]:
    """The index of the picture's pixel that is nearest to each row of `places`, given in pixels."""
    return tuple(np.round(places).astype(np.int64).clip(0, np.array(shape) - 1).T)


def group_means(groups: Ints, values: Numbers, weights: Floats | None = None) -> Floats:
    """The mean of the values in each group. The groups are numbered from 0, and none is empty."""
    weighted = values if weights is None else weights * values
    return np.bincount(groups, weighted) / np.bincount(groups, weights)


def group_argmin(groups: Ints, values: Numbers) -> Ints:
    """For each group that occurs, in rising order, the first row that has its least value."""
    order = np.argsort(values, kind="stable")
    return order[np.unique(groups[order], return_index=True)[1]]
