"""`fit_movie` on light that comes in trains, stays on, or is faint."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import netdiff as nd
from netdiff._warnings import withheld
from netdiff.inference.movies import steps
from netdiff.inference.movies.measure.events import Event
from netdiff.inference.movies.measure.pulse import Pulse
from netdiff.inference.movies.measure.schedule import find_schedule
from netdiff.synthetic.movies import ER_WANDER, simulate_movie
from netdiff.synthetic.setups import varied
from tests.inference.small_movies import SMALL, TRAIN, assert_right, said


@pytest.fixture(scope="module")
def movie():
    return simulate_movie(SMALL).drop_attrs(deep=False)


def test_continuous_photoactivation_is_found_and_its_frames_are_data():
    setup = replace(TRAIN, activation=True, duration=0.2, delay=None, dose=0.2, wander=ER_WANDER)
    fit = nd.fit_movie(movie := simulate_movie(setup))
    assert_right(fit, setup, 0.08)
    assert [*fit.light_start, *fit.light_end] == pytest.approx([0.7, 7.8], abs=0.1)
    assert fit.first_frame == 4 and np.isfinite(fit.ring_data).all()
    with pytest.raises(ValueError, match="light stays on for about 7"):
        nd.fit_movie(movie, duration=0.2)
    assert "does not follow the model in time" in said(movie, light=[(0.7, 1.2), (6.8, 7.1)])


@pytest.mark.parametrize("change", [{"dose": 0.01, "frames_before": 9}, {"fading": 0.03}])
def test_photoactivation_that_is_left_on_may_be_gradual_or_fade(change):
    setup = replace(TRAIN, activation=True, duration=0.2, delay=None, dose=0.5)
    fit = nd.fit_movie(simulate_movie(setup := replace(setup, **change)))
    assert abs(fit.D - setup.D) < 2.5 * fit.D_error < 0.4 * setup.D and not fit.attrs["warnings"]
    start = 0.2 * setup.frames_before - 0.1
    assert [*fit.light_start, *fit.light_end] == pytest.approx([start, 7.8], abs=0.2)


def test_a_weak_light_that_is_left_on_is_fitted_from_its_stated_start():
    setup = replace(TRAIN, duration=0.2, delay=None, dose=0.07, D=0.5, wander=ER_WANDER)
    with pytest.raises(ValueError, match="if the light is faint, give its times as light="):
        nd.fit_movie(movie := simulate_movie(setup))
    with withheld():
        fit = nd.fit_movie(movie, light=(0.7, np.inf))
    assert abs(fit.D - setup.D) < 2 * fit.D_error < 0.8 * setup.D
    assert fit.ring_data[:, :4].mean() == pytest.approx(1, abs=0.01)


def test_a_bleach_too_faint_to_be_found_is_fitted_if_its_times_and_place_are_stated():
    setup = replace(TRAIN, duration=0.2, delay=None, dose=0.02, frames=80, pulses=80)
    with pytest.raises(ValueError, match="and its place as region="):
        nd.fit_movie(movie := simulate_movie(setup))
    with withheld():
        fit = nd.fit_movie(movie, light=(0.7, np.inf), region=nd.disc(setup.centre, setup.radius))
    assert fit.experiment == "frap" and abs(fit.D - setup.D) < 2 * fit.D_error < 0.8 * setup.D
    with pytest.raises(ValueError, match="holds no pixel"):
        nd.fit_movie(movie, light=(0.7, np.inf), region=nd.disc((42, 35), 13))


def test_a_bleach_that_only_dims_slowly_is_found_and_its_fit_does_not_run_away():
    """From a start with too strong a light, the search makes D 1000 times too high."""
    movie = simulate_movie(setup := varied("flip", 3012))
    with pytest.warns(nd.NetdiffWarning):
        fit = nd.fit_movie(movie)
    assert "slowly dims" in fit.attrs["warnings"]
    assert abs(fit.D - setup.D) < 2 * fit.D_error < setup.D
    assert [fit.spot_x, fit.spot_y] == pytest.approx(setup.centre, abs=0.7)


def test_flip_in_pulses_is_found_or_stated():
    movie = simulate_movie(setup := replace(TRAIN, repeat=7))
    starts = 0.7 + setup.period() * np.arange(6)
    fit = nd.fit_movie(movie)
    assert_right(fit, setup, 0.12)
    assert fit.light_end.values == pytest.approx(starts + 0.3, abs=0.1)
    assert len(nd.plot.fit(fit).axes[-1].patches) == 6

    periods = np.column_stack([starts, starts + 0.3])
    fit = nd.fit_movie(
        movie.assign_coords(time=movie.time + 9), light=periods[::-1] + 9, fading=0.001
    )
    assert_right(fit, setup, 0.12)
    assert [*fit.light_start, fit.fading] == pytest.approx([*starts + 9, 0.001], abs=1e-4)


def schedule_of(movie, monkeypatch, **options):
    """The frames and the periods of light, without the fit."""

    def stop(geometry, patches, clock, *rest):
        raise InterruptedError(clock, geometry)

    monkeypatch.setattr(steps, "estimate", stop)
    with pytest.raises(InterruptedError) as stopped:
        nd.fit_movie(movie, **options)
    clock = stopped.value.args[0]
    return clock, clock.schedule.periods(clock.schedule.log_duration[0], clock.schedule.log_lag[0])


@pytest.mark.parametrize("activation", [False, True])
def test_a_light_that_goes_off_and_a_train_that_fades_are_found(activation, monkeypatch):
    setup = replace(TRAIN, activation=activation, duration=0.2, delay=None, fading=0.015)
    periods = schedule_of(simulate_movie(replace(setup, pulses=15, dose=0.3)), monkeypatch)[1]
    assert periods.ravel() == pytest.approx([0.7, 3.7], abs=0.25)
    train = simulate_movie(replace(setup, repeat=3, duration=0.05))
    assert schedule_of(train, monkeypatch)[1][:, 1] == pytest.approx(
        0.75 + 0.6 * np.arange(12), abs=0.1
    )


def test_a_train_is_found_if_it_is_short_or_has_lost_frames(monkeypatch):
    movie = simulate_movie(setup := replace(TRAIN, repeat=4, particles=4000)).drop_attrs(deep=False)
    ends = 1.0 + setup.period() * np.arange(9)
    assert schedule_of(movie[:16], monkeypatch)[1][:, 1] == pytest.approx(ends[:3], abs=0.1)
    movie.values[22], movie.values[-1, 38:] = 0, 0
    clock, periods = schedule_of(movie, monkeypatch)
    assert len(clock.times) == 38 and periods[:, 1] == pytest.approx(ends, abs=0.1)

    shut = movie.copy()
    shut.values[4::4] = np.random.default_rng(0).normal(100, 3, shut[4::4].shape)
    assert schedule_of(shut, monkeypatch)[1][:, 0] == pytest.approx(ends - 0.3, abs=0.3)

    movie.attrs = {"bleach_start": ends - 0.01, "bleach_end": ends}
    assert np.ptp(schedule_of(movie, monkeypatch)[1], axis=1) == pytest.approx(0.01)
    assert np.ptp(schedule_of(movie, monkeypatch, duration=0.3)[1], axis=1) == pytest.approx(0.3)


@pytest.mark.parametrize(("repeat", "dose", "pulses"), [(1, 0.1, 99), (2, 1.4, 99), (4, 1.4, 9)])
def test_faint_late_pulses_and_noisy_steps_leave_the_schedule_right(repeat, dose, pulses):
    """A spot that mixes at once, and refills by 5% in each frame."""
    frames, spot = np.arange(80), np.zeros(80)
    lit = (frames >= 5) & ((frames - 5) % repeat == 0) & (frames < 5 + repeat * pulses)
    for k in frames[1:]:
        spot[k] = 1 - (1 - 0.95 * spot[k - 1]) * np.exp(-dose * lit[k])
    movie = SimpleNamespace(times=0.2 * frames, numbers=frames)
    pulse = Pulse(
        Event(4, 5, -1, (0, 0), 1.0, None, False, 5), None, False, None, None, None, False
    )
    for noise in np.random.default_rng(0).normal(0, 0.02, (50, 80)):
        found = find_schedule(movie, pulse, spot + noise, spot + 0.02 * np.cumsum(lit) + noise)
        assert found.is_long == (repeat == 1)
        assert found.is_long or abs(len(found.anchors) - lit.sum()) <= 1


def test_a_later_first_frame_leaves_out_those_before_it(movie, monkeypatch):
    clock, periods = schedule_of(movie[:20], monkeypatch, first_frame=6)
    assert np.flatnonzero(~clock.used).tolist() == [4, 5] and periods[0, 1] < movie.time[4]
