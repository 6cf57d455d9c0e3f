"""Statistical tests. Each gives a p-value that is uniform if the simulator is right."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special, stats

LEVELS = special.ndtr(np.linspace(-4.5, 4.5, 61))  # of the QQ plots
FEWEST_BEYOND = 10  # samples beyond a quantile, for its error to be about normal
FEWEST_EXPECTED = 50  # samples in a class; the usual 5 is too few for p-values as small as ours


class Score(NamedTuple):
    p_value: float
    samples: int
    quantiles: Any = np.full(len(LEVELS), np.nan)


def uniform(ranks: Any) -> Score:
    """Kolmogorov-Smirnov, for `ranks`: the exact cdf at each sample."""
    if len(ranks) == 0:  # as in the tubes beside a vast reservoir; `shares` judges their number
        return Score(1.0, 0)
    resolved = np.minimum(LEVELS, 1 - LEVELS) * len(ranks) >= FEWEST_BEYOND
    quantiles = np.where(resolved, np.quantile(ranks, LEVELS), np.nan)
    return Score(stats.kstest(ranks, "uniform").pvalue, len(ranks), quantiles)


def extremes(ranks: Any) -> Score:
    """The same for the minimum of each group, to test a tail that the plain test hardly sees."""
    size = int(np.sqrt(len(ranks)))
    least = ranks[: size**2].reshape(size, size).min(axis=1)
    return Score(stats.kstest(least, stats.beta(1, size).cdf).pvalue, size**2)


def mean(samples: Any, exact: float, rtol: float = 0.0) -> Score:
    """Student's t-test of the mean, allowing the exact value a relative error of `rtol`."""
    gap = np.maximum(abs(samples.mean() - exact) - rtol * exact, 0.0)
    return Score(2 * stats.t.sf(gap / stats.sem(samples), len(samples) - 1), len(samples))


def shares(counts: Any, probabilities: Any, samples: int) -> Score:
    """Pearson's chi-squared test. Classes that expect too few samples join the next smallest."""
    if counts.sum() != samples or np.any(counts[probabilities == 0]):
        return Score(0.0, samples)
    order = np.argsort(probabilities)
    expected = samples * probabilities[order] / probabilities.sum()
    starts = np.append(0, np.flatnonzero(expected >= FEWEST_EXPECTED)[1:])
    if len(starts) == 1:
        return Score(1.0, samples)
    pooled = (np.add.reduceat(values, starts) for values in (counts[order], expected))
    return Score(stats.chisquare(*pooled).pvalue, samples)


def as_dataset(scores: Mapping[str, Score]) -> xr.Dataset:
    p_values, samples, quantiles = map(np.array, zip(*scores.values(), strict=True))
    return xr.Dataset(
        {
            "p_value": ("test", p_values),
            "samples": ("test", samples),
            "quantiles": (("test", "level"), quantiles),
        },
        coords={"test": list(scores), "level": LEVELS},
    )
