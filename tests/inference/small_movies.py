"""Small movies for the tests of `fit_movie`, and what those tests ask of a fit."""

from dataclasses import replace

import pytest

import netdiff as nd
from netdiff.synthetic.movies import MovieSetup

SMALL = MovieSetup(
    frames=40,
    frames_before=4,
    pixels=(72, 80),
    pixel_size=0.1,
    blur=0.11,
    centre=(4.2, 3.5),
    radius=1.3,
    cell_radius=8,
    photons=1500,
    particles=15000,
)


TRAIN = replace(SMALL, pulses=40, particles=8000, D=2.0)


def assert_right(fit, setup, error):
    assert fit.attrs["warnings"] == ""
    assert abs(fit.D - setup.D) < 2.5 * fit.D_error < 2.5 * error * setup.D
    assert fit.mobile_fraction == pytest.approx(setup.mobile_fraction, abs=0.06)


def said(movie, **options):
    with pytest.warns(UserWarning) as raised:
        fit = nd.fit_movie(movie, **options)
    assert fit.attrs["warnings"].splitlines() == [str(each.message) for each in raised]
    return fit.attrs["warnings"]
