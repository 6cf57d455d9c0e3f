"""Pictures of one straight tube, whose length tells which plane of a file was read."""

import numpy as np
import pytest

import netdiff as nd


def bar(length, row=5):
    """A line of the given length along x."""
    plane = np.zeros((20, 40), dtype=np.uint8)
    plane[row, 3 : 4 + length] = 255
    return plane


def length(path, **options):
    return pytest.approx(nd.read(path, **options).total_length)
