"""The parts of `fit_movie`, each against something independent."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from scipy import linalg, ndimage, sparse

import netdiff as nd
from netdiff.fvm import Mesh, discretise
from netdiff.imaging.registration import follow_tubes
from netdiff.inference.movies.measure.events import Event, find_event
from netdiff.inference.movies.measure.mending import blank
from netdiff.inference.movies.measure.schedule import Schedule, find_schedule
from netdiff.inference.movies.model.clock import Clock
from netdiff.inference.movies.model.diffusion import Diffusion
from netdiff.inference.movies.model.light import Model
from netdiff.inference.movies.model.parameters import Parameters
from netdiff.inference.movies.result.checks import _haze
from netdiff.inference.movies.solve.links import doubtful_links, effects_of
from netdiff.network.problem import state_problem
from netdiff.synthetic.movies import simulate_movie
from tests.inference.small_movies import SMALL

NET = nd.generate.jitter(nd.generate.honeycomb(1.0, 5.0), 0.2, seed=1)
TIMES = np.array([-0.5, *np.arange(0, 3, 0.1)])
RADIUS = 1.5
# The anchors and the spans of each kind of light, and the first frame after its first period.
LIGHTS = {
    "pulse": ([0.0], [0.0], 1),
    "train": (np.arange(0, 3, 0.5), np.zeros(6), 1),
    "left on": ([3.5], [3.5], len(TIMES)),
    "long": ([1.55], [1.5], 16),
}


def geometry_of(size, net=NET):
    mesh = Mesh.of(net, size)
    lit = np.flatnonzero(np.hypot(*mesh.positions.T) < RADIUS + 1)
    cells, in_sheet = discretise(state_problem(net), mesh), mesh.positions[mesh.links[:, 0], 0] > 1
    return SimpleNamespace(
        cells=cells, positions=mesh.positions, lit=lit, in_sheet=in_sheet, exits=[]
    )


def model_on(geometry, light="pulse", binds=False):
    """Two patches, the spot and a ring. The level is a constant and the squared distance."""
    cells, lit, squared = geometry.cells, geometry.lit, (geometry.positions**2).sum(axis=1)
    shares = cells.volumes * [squared < RADIUS**2, (squared > RADIUS**2) & (squared < 9)]
    shares = sparse.csr_array(shares / shares.sum(axis=1, keepdims=True))
    functions = np.column_stack([np.ones(len(lit)), squared[lit]])
    anchors, spans, first = LIGHTS[light]
    schedule = Schedule(np.array(anchors), np.array(spans), (0, 1), (0, 1), 0, first, False)
    clock = Clock(schedule, TIMES, np.arange(len(TIMES)), TIMES, np.eye(len(TIMES)))
    diffusion = Diffusion.of(cells, geometry.in_sheet, lit, functions, binds)
    return Model(diffusion, clock, shares, np.ones(2), -np.ones(2))


def parameters(duration=0.27, depth=2.0, edge=3.0, mobile=0.8, mobility=1.0):
    logs = dict(log_D=0.7, log_duration=duration, log_lag=0.06, log_depth=depth)
    logs |= dict(log_mobility=mobility, log_binding=1.5, log_off=2.0)
    logs = {name: np.log(value) for name, value in logs.items()}
    level = edge * np.array([RADIUS**2, -1])
    return Parameters(**logs, mobile=mobile, fading=0.002, contrast=1, level=level)


@pytest.mark.parametrize("binds", [False, True])
def test_an_instant_sharp_bleach_recovers_as_the_exact_engine_says(binds):
    model, p = model_on(geometry_of(0.04), binds=binds), parameters(1e-6, 12, 1e4, mobile=1)
    rates = {("free", "bound"): 3.0, ("bound", "free"): 2.0}
    mover = {"molecule": nd.Molecule({"free": 1.75, "bound": 0}, rates)} if binds else {"D": 0.7}
    exact = nd.frap(NET, nd.disc((0, 0), RADIUS), TIMES[1:] + 0.06, **mover)
    exact = exact.sum("state") if "state" in exact.dims else exact
    assert 1 - model.converted(p)[0, 1:] == pytest.approx(exact.values, abs=0.005)


@pytest.mark.parametrize("light", LIGHTS)
def test_any_light_acts_as_the_full_matrix_exponential_says(light):
    geometry, p = geometry_of(0.5), parameters(mobility=0.5)
    model, cells = model_on(geometry, light), geometry.cells
    cells = cells._replace(conductances=cells.conductances * np.where(geometry.in_sheet, 0.5, 1))
    dark, rates = 0.7 * cells.matrix.toarray() / cells.volumes[:, None], 0 * cells.volumes
    rates[geometry.lit] = model.diffusion.dose(p) / model.clock.dose_time(p)
    periods, (moving, stuck), exact = model.clock.periods(p), np.ones((2, len(rates))), []
    for begin, end in pairwise(np.union1d(TIMES, periods.clip(max=TIMES[-1]))):
        rate = rates * np.any((periods[:, 0] <= begin) & (begin < periods[:, 1]))
        moving = linalg.expm((begin - end) * (dark + np.diag(rate))) @ moving
        stuck = stuck * np.exp((begin - end) * rate)
        if end in TIMES:
            exact.append(model.shares @ (1 - 0.8 * moving - 0.2 * stuck))
    assert model.converted(p)[:, 1:] == pytest.approx(np.transpose(exact), abs=0.004)


@pytest.mark.parametrize("light", ["pulse", "train", "long"])
def test_the_jacobian_is_that_of_finite_differences(light):
    model, p = model_on(geometry_of(0.5), light, binds=True), parameters()
    higher, lower = (
        np.stack([model.light(Parameters.of(row)) for row in p.vector + h * np.eye(12)], axis=2)
        for h in (1e-5, -1e-5)
    )
    assert model.jacobian(p) == pytest.approx((higher - lower) / 2e-5, abs=1e-4)


def test_the_effect_of_cutting_a_link_is_that_of_a_model_without_it():
    geometry, p = geometry_of(0.25), parameters()
    model, changes = model_on(geometry, "train"), doubtful_links(geometry, 0.1)
    effects = effects_of(changes, model, p)
    most = np.abs(effects).max(axis=0).argmax()
    geometry.cells = changes.made(geometry.cells, np.array([most]))[0]
    true = model_on(geometry, "train").light(p) - model.light(p)
    assert np.abs(true).max() > 0.01
    assert effects[:, most] == pytest.approx(true.ravel(), abs=1e-9)


@pytest.mark.parametrize("light", LIGHTS)
def test_the_schedule_is_found_from_the_converted_amounts(light):
    model, p = model_on(geometry_of(0.5), light), parameters(0.03, 1.0)
    spot, ring = np.pad(model.converted(p._replace(log_D=1.5))[:, 1:], [(0, 0), (5, 0)])
    spot = spot + np.random.default_rng(0).normal(0, 0.005, spot.shape)
    movie = SimpleNamespace(times=0.1 * np.arange(-5, 30), name="", numbers=np.arange(35))
    event = Event(4, 5, -1, (0, 0), 1.0, None, False, 5)
    pulse = SimpleNamespace(event=event, periods=None, first_frame=None, duration=None)
    found = find_schedule(movie, pulse, spot, spot + 3 * ring)
    periods = found.periods(found.log_duration[0], found.log_lag[0]).clip(max=2.9)
    slack = 0.17 if light == "long" else 0.1  # the width of the prior, from which the fit goes on
    assert periods == pytest.approx(model.clock.periods(p).clip(max=2.9), abs=slack)


def test_one_noisy_frame_with_the_light_left_on_is_no_pulse():
    spot = np.append(np.zeros(5), 1 - np.exp(-np.arange(1, 31) / 5))
    spot[20] -= 0.15
    movie = SimpleNamespace(times=0.1 * np.arange(35), name="", numbers=np.arange(35))
    event = Event(4, 6, -1, (0, 0), 1.0, None, False, 6)
    pulse = SimpleNamespace(event=event, periods=None, first_frame=None, duration=None)
    found = find_schedule(movie, pulse, spot, np.cumsum(spot))
    assert len(found.anchors) == 1 and found.first_after == 35


def test_registration_follows_a_warp_and_a_jump_and_leaves_a_bleach_alone():
    rng = np.random.default_rng(0)
    y, x = at = np.indices((64, 64), dtype=float)
    texture = np.exp(-((20 * ndimage.gaussian_filter(rng.normal(size=(64, 64)), 3)) ** 2))
    texture = ndimage.gaussian_filter(texture, 1.2)
    dimming = 1 - 0.7 * np.exp(-((x - 32) ** 2 + (y - 32) ** 2) / 128)
    wave = np.array([np.sin(x / 8), np.cos(y / 9)])
    moves = [0.3 * k * wave + 5 * (k >= 4) for k in range(6)]
    lights = [texture * (dimming if k else 1) for k in range(6)]
    frames = [ndimage.map_coordinates(a, at - u) for a, u in zip(lights, moves, strict=True)]
    frames = rng.poisson(20 + 2000 * np.array(frames))
    motion = follow_tubes(frames, np.arange(6.0), [range(6)], 1.4)
    error = (motion.registered(frames, 5, 20) / 2000 - lights[5])[8:-12, 8:-12]
    assert error.std() < 0.15 * texture.std() and abs(error.mean()) < 0.02 * texture.mean()


def test_registration_gives_tubes_at_rest_their_drift_and_no_strain():
    setup = replace(SMALL, frames=16, photons=400, particles=3000, drift=(0.3, -0.2))
    movie = simulate_movie(setup)
    motion = follow_tubes(movie.values, movie.time.values, [range(3, -1, -1), range(3, 16)], 1.2)
    times = setup.times()
    drift = np.outer(times - times[3], setup.drift[::-1]) / np.ptp(times) / setup.pixel_size
    assert motion.drift == pytest.approx(drift, abs=0.1)
    assert max(np.std(motion.grid.stretch(shift)[0, 0]) for shift in motion.shifts) < 0.003


@pytest.mark.parametrize("shift", range(1, 9))
def test_lines_that_are_out_of_phase_do_not_make_a_frame_blank(shift):
    y, x = np.indices((48, 48))
    tubes = 200 * (np.cos(np.pi * x / 8) ** 4 + 0.3 * np.cos(np.pi * y / 8) ** 4)
    tubes[1::2] = np.roll(tubes[1::2], shift, axis=1)
    is_shut = np.arange(9) == 5
    frames = np.random.default_rng(0).poisson(20 + tubes * ~is_shut[:, None, None, None])
    assert blank(frames).tolist() == is_shut.tolist()


@pytest.mark.parametrize(
    ("in_the_spot", "frames"),
    [
        ([0.3], (4, 5)),
        ([0.7, 0.5, 0.3], (4, 7)),  # frames during the light
        ([3, 3, 0.3], (4, 7)),  # which show its flash
        ([0, 0, 0.3], (4, 7)),  # or are dark, behind a shutter
    ],
)
def test_frames_during_the_light_are_found(in_the_spot, frames):
    y, x = np.indices((48, 48))
    levels = np.array([1] * 5 + in_the_spot + [*np.linspace(0.32, 0.7, 20)])[:, None, None]
    light = np.where(np.hypot(x - 20, y - 25) < 7, levels, levels > 0)
    event = find_event(np.random.default_rng(0).poisson(100 * light))
    assert (event.last_before, event.first_after, event.sign, event.again) == (*frames, -1, None)


def test_real_tubes_that_come_and_go_are_not_taken_for_a_faint_bleach(data_dir):
    """The first frame is left out, since a part of the cell changes suddenly after it."""
    frames = tifffile.imread(data_dir / "pictures" / "er_movie.tif")[1:].astype(float)
    parts = np.s_[:, :], np.s_[40:, 40:], np.s_[40:, :90], np.s_[:90, 30:]
    assert not any(find_event(frames[::way, *part]) for way in (1, -1) for part in parts)
    y, x = np.indices(frames.shape[1:])
    lost, found = 0.8 * -np.expm1(-(np.arange(len(frames)) - 5).clip(0) / 25), []
    for place in (70, 50), (60, 90), (90, 30), (90, 70), (50, 60), (95, 100):
        spot = np.exp(-((y - place[0]) ** 2 + (x - place[1]) ** 2) / (2 * 14**2))
        if event := find_event((frames - frames.min()) * (1 - lost[:, None, None] * spot)):
            found.append(event.dims_slowly and event.place == pytest.approx(place, abs=14))
    assert len(found) >= 2 and all(found)  # the tubes' own changes hide about half


def test_the_first_of_many_pulses_is_found_although_each_recovers_fully():
    y, x = np.indices((48, 48))
    levels = np.array([1] * 5 + [*(1 - 0.6 * np.exp(-np.arange(12) / 3))] * 6)[:, None, None]
    light = np.where(np.hypot(x - 20, y - 25) < 7, levels, 1)
    event = find_event(np.random.default_rng(0).poisson(100 * light))
    assert (event.last_before, event.first_after, event.sign) == (4, 5, -1)


@pytest.mark.parametrize("haze", [0.2, 0.45, 1.0])
def test_a_gap_in_the_middle_of_the_spot_shows_the_true_share_of_haze(haze):
    away = np.hypot(*(np.indices((80, 80)) - 40))
    tubes, spot = 1.0 * (away > 4), 1.0 * (away < 20)
    frames = [0 * spot, spot * np.maximum(tubes, haze)]
    fit = SimpleNamespace(
        movie=SimpleNamespace(frames=frames, shape=spot.shape, name=""),
        event=SimpleNamespace(clearest=1, last_before=0, sign=1),
        view=SimpleNamespace(motion=SimpleNamespace(registered=lambda x, k, _: x[k]), background=0),
        outline=SimpleNamespace(distances=away - 20, radius=20),
        geometry=SimpleNamespace(drawing=tubes.reshape(-1, 1)),
        profile=lambda: spot,
    )
    if haze == 1:
        with pytest.raises(ValueError, match="flat sample"):
            _haze(fit)
    else:
        assert _haze(fit) is None if haze < 0.3 else _haze(fit).startswith("about 46%")
