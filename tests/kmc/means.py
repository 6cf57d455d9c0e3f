import numpy as np
from scipy import stats


def assert_mean(samples, exact):
    """The mean along the first axis is the exact one, to four standard errors."""
    samples = np.asarray(samples, float)
    mean = samples.mean(axis=0)
    assert np.all(np.abs(mean - exact) <= 4 * stats.sem(samples)), (mean, exact)
