"""`fit_movie` on small movies from the particle simulator, and on the two real FRAP files."""

import re
import warnings
from dataclasses import asdict, replace

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_limits

import netdiff as nd
from netdiff._warnings import withheld
from netdiff.inference.movies import steps
from netdiff.inference.movies.measure.recording import recording_of
from netdiff.inference.movies.solve import least_squares
from netdiff.inference.movies.solve.estimate import estimate
from netdiff.synthetic.microscope import with_axes, write_ome_tiff
from netdiff.synthetic.movies import ER_WANDER, MovieSetup, simulate_movie
from tests.inference.small_movies import SMALL, assert_right, said


@pytest.fixture(scope="module")
def movie():
    return simulate_movie(SMALL).drop_attrs(deep=False)


def test_a_file_of_moving_tubes_gives_everything(tmp_path):
    setup = replace(SMALL, wander=ER_WANDER, wander_length=1.1, drift=(0.3, 0), fading=0.003)
    write_ome_tiff(tmp_path / "movie.ome.tif", simulate_movie(setup))
    fit = nd.fit_movie(tmp_path / "movie.ome.tif")
    assert_right(fit, setup, 0.15)
    assert fit.first_frame == 4 and fit.attrs["experiment"] == "frap"
    assert [fit.spot_x, fit.spot_y, fit.spot_radius] == pytest.approx([4.2, 3.5, 1.3], abs=0.25)
    assert fit.fading == pytest.approx(0.003, abs=0.001)
    assert fit.background == pytest.approx(104, abs=0.5)
    assert fit.blur == pytest.approx(0.12, abs=0.02)
    assert fit.wander == pytest.approx(ER_WANDER, rel=0.5)
    assert np.abs(fit.ring_data - fit.ring_model).mean() < 0.03
    assert (fit.data - fit.model).std() < 0.5 * fit.data.std()
    fit.to_netcdf(tmp_path / "fit.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "fit.nc"), fit)


def test_the_noise_of_a_dim_movie_is_not_taken_for_a_wrong_schedule():
    with withheld():
        fit = nd.fit_movie(simulate_movie(replace(SMALL, photons=80, dose=1.0)))
    assert "does not follow" not in fit.attrs["warnings"]
    assert abs(fit.D - SMALL.D) < 2.5 * fit.D_error


def test_values_far_from_the_priors_are_found():
    setup = replace(SMALL, mobile_fraction=0.45, dose=0.8, fading=0.008, D=2.5)
    fit = nd.fit_movie(simulate_movie(setup))
    assert_right(fit, setup, 0.2)
    assert fit.fading == pytest.approx(0.008, abs=0.001)


class LooseEnds(MovieSetup):
    """At every second junction near the spot, one tube touches the others and is not joined."""

    def network(self):
        net = super().network()
        near = np.hypot(*(net.positions - self.centre).T) < 1.6 * self.radius
        nodes, ends = np.flatnonzero((net.degrees == 3) & near)[::2], net._ends.copy()
        for k, node in enumerate(nodes):
            ends.flat[np.argmax(ends == node)] = net.n_nodes + k
        positions = np.vstack([net.positions, net.positions[nodes]])
        return nd.Network(ends, positions=positions, paths=net.paths, radii=net.radii)


def test_links_that_only_look_joined_are_cut(monkeypatch):
    setup, fits = LooseEnds(**asdict(SMALL)), []
    monkeypatch.setattr(steps, "check_fit", fits.append)
    assert abs(nd.fit_movie(simulate_movie(setup)).D / SMALL.D - 1) < 0.08
    traced, repaired = fits[0].geometry, fits[0].estimate.geometry.cells
    ratios = (repaired.matrix.toarray() / (traced.cells.matrix.toarray() + 1e-30))[
        *traced.cells.links.T
    ]
    cuts = traced.positions[traced.cells.links[ratios < 0.01]].mean(axis=1)
    loose = setup.network().positions[SMALL.network().n_nodes :]
    apart = np.linalg.norm(loose[:, None] - cuts, axis=2)
    assert np.mean(apart.min(axis=1) < 0.3) > 0.5 and apart.min(axis=0).max() < 0.3


@pytest.mark.parametrize("mobility", [0.5, 1.0])
def test_a_sheet_is_told_from_a_tangle(mobility):
    setup = replace(SMALL, sheet=(0.6, 0, 1.6), sheet_mobility=mobility, particles=30_000)
    fit = nd.fit_movie(simulate_movie(setup))
    assert_right(fit, setup, 0.12)
    assert fit.sheet_mobility == pytest.approx(mobility, abs=0.17)
    assert fit.sheet.sum() * 0.1**2 == pytest.approx(np.pi * 1.66**2, rel=0.15)


def test_a_given_network_may_have_its_sheet_and_is_warned_of_without():
    movie = simulate_movie(setup := replace(SMALL, sheet=(0.6, 0, 1.6), frames=25))
    tubes = replace(setup, sheet=None).network()
    fit = nd.fit_movie(movie, net=tubes.with_sheet(nd.disc((4.8, 3.5), 1.66), 0.04, spacing=0.25))
    assert abs(fit.D - setup.D) < 2.5 * fit.D_error < 0.4 and fit.sheet_mobility < 0.7
    fewer = replace(setup, sheet=(0.6, 0, 0.9))
    assert "sheet that the network lacks" in said(simulate_movie(fewer), net=tubes)


def test_binding_is_fitted_and_gives_only_a_bound_where_it_does_not_show(movie):
    setup = replace(
        SMALL, D=3.0, mobile_fraction=1, binding=(0.3, 0.6), frames=60, particles=30_000
    )
    fit = nd.fit_movie(simulate_movie(setup), binding=True)
    true = {"D": 3.0, "on_rate": 0.3, "off_rate": 0.6, "bound_fraction": 1 / 3, "D_effective": 2.0}
    for name, value in true.items():
        assert abs(fit[name] - value) < 2.5 * fit[f"{name}_error"] < 0.9 * value
    molecule = nd.Molecule.from_fit(fit)
    assert [state.D for state in molecule.states.values()] == [fit.D, 0]
    assert molecule.switches == {("free", "bound"): fit.on_rate, ("bound", "free"): fit.off_rate}
    with pytest.warns(nd.NetdiffWarning, match="shows no binding"):
        fit = nd.fit_movie(movie[:25], binding=True)
    with pytest.raises(ValueError, match="a movie that shows binding"):
        nd.Molecule.from_fit(fit)
    assert fit.D_error == np.inf and np.isnan(fit.off_rate) and fit.D_effective == fit.D
    assert abs(fit.D_effective - SMALL.D) < 2.5 * fit.D_effective_error < 0.3
    assert "D ≥" in nd.plot.fit(fit).get_suptitle()


def test_a_jump_of_the_stage_margins_of_zeros_and_shifted_lines_are_mended(movie):
    spoilt = movie[:25].copy()
    spoilt.values[4:] = np.roll(spoilt.values[4:], (5, -7), (1, 2))
    spoilt.values[:, 1::2] = np.roll(spoilt.values[:, 1::2], 3, 2)
    spoilt.values[:2, :3], spoilt.values[10:, -2:] = 0, 0
    with pytest.warns(nd.NetdiffWarning, match="every second line is shifted by 3"):
        fit = nd.fit_movie(spoilt)
    assert abs(fit.D - SMALL.D) < 2.5 * fit.D_error < 0.25
    assert [fit.spot_x, fit.spot_y, fit.drift] == pytest.approx([4.2, 3.5, 0.86], abs=0.2)


def test_positions_are_those_just_before_the_light_and_dark_frames_are_not_cropped(movie):
    moved = movie[:20].copy()
    moved.values[2:] = np.roll(moved.values[2:], -8, 2)
    assert recording_of(moved, None, None).origin == pytest.approx([0, 0])
    moved.values[:4] = np.random.default_rng(0).poisson(1e-3, moved[:4].shape)
    assert recording_of(moved, None, None).shape == SMALL.pixels


def test_a_search_that_is_cut_short_says_so(movie, monkeypatch):
    monkeypatch.setattr(least_squares, "MOST_STEPS", 3)
    assert "had not converged" in said(movie[:20])


def test_the_threads_of_blas_change_nothing(movie):
    fits = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits.append(nd.fit_movie(movie[:20]))
    xr.testing.assert_equal(*fits)


def test_photoactivation_with_frames_during_the_light_finds_its_channels():
    setup = replace(SMALL, activation=True, shape="box", aspect=2, delay=None, duration=0.4)
    setup = replace(setup, wander=ER_WANDER, slower=2, jitter=0.1)
    movie = simulate_movie(setup).isel(channel=[1, 0]).drop_vars("channel")
    fit = nd.fit_movie(movie)
    assert_right(fit, setup, 0.08)
    assert fit.first_frame == 6 and fit.attrs["experiment"] == "photoactivation"
    with pytest.raises(ValueError, match="no tubes before it.*structure="):
        nd.fit_movie(movie.isel(channel=1))
    movie[:, 0] = movie.values[:, 0, ::-1, ::-1].copy()
    with pytest.raises(ValueError, match="does not show the tubes"):
        nd.fit_movie(movie)


def test_the_error_of_D_is_how_much_it_differs_between_readings_of_the_network(movie, monkeypatch):
    def with_a_faster_reading(geometry, *arguments):
        cells = geometry.cells._replace(conductances=1.2 * geometry.cells.conductances)
        return estimate(geometry, *arguments[:-1], [geometry._replace(cells=cells)])

    plain = nd.fit_movie(movie)
    monkeypatch.setattr(steps, "estimate", with_a_faster_reading)
    fit = nd.fit_movie(movie)
    added = np.sqrt(fit.D_error**2 - plain.D_error**2) / fit.D
    assert fit.D.item() == plain.D.item()
    assert added.item() == pytest.approx(np.std(np.log([1, 1.2]), ddof=1), rel=0.1)


def test_tubes_that_part_in_the_channel_for_the_structure_widen_the_error():
    setup = replace(SMALL, activation=True)
    steady = simulate_movie(setup)
    away = np.hypot(steady.y - setup.centre[1], steady.x - setup.centre[0]) - setup.radius
    gaps = (abs(away - 0.4) < 0.25) & (steady.x > setup.centre[0]) & (steady.time > 5)
    parting = steady.where(~(gaps & (steady.channel == 1)), steady.median())
    errors = [nd.fit_movie(each, channel=0).D_error for each in (steady, parting)]
    assert errors[0] < 0.06 * setup.D and errors[1] > 1.3 * errors[0]


def test_what_the_user_states_is_used_in_the_movies_own_coordinates(movie):
    shown = movie.isel(x=slice(6, None), y=slice(None, None, -1)) / 1000
    shown = shown.assign_coords(time=("time", 1e3 * movie.time.values + 5e4, {"units": "ms"}))
    stated = {"first_frame": 4, "duration": 0.3, "blur": 0.115, "background": 0.104}
    region = nd.disc(SMALL.centre, SMALL.radius)
    fit = nd.fit_movie(shown.transpose(), net=SMALL.network(), region=region, **stated)
    assert_right(fit, SMALL, 0.07)
    assert [fit[name] for name in stated] == pytest.approx(list(stated.values()), rel=0.01)
    assert [fit.spot_x, fit.spot_y] == pytest.approx(SMALL.centre, abs=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"wander": 6 * ER_WANDER, "wander_length": 1.5, "dose": 4}, "too fast to follow"),
        ({"D": 12, "interval": 0.6, "dose": 4, "frames": 20}, "recovery is too fast"),
        ({"D": 0.02, "frames": 20}, "recovery is too slow"),
        (
            {"D": 4, "mobile_fraction": 1, "binding": (0.5, 0.5)},
            "does not explain.*resembles binding.*binding=True",
        ),
        ({"flow": 3.0}, "diffusion does not explain"),
    ],
)
def test_a_fault_is_named(change, words):
    assert re.search(words, said(simulate_movie(replace(SMALL, **change))))


def test_saturation_and_lost_focus_are_named():
    spoilt = simulate_movie(replace(SMALL, frames=20, defocus=2, ceiling=300))
    assert re.search("saturated at 300(.|\n)*focus is lost", said(spoilt))


def test_haze_and_a_wrong_blur_are_named_and_a_dropped_frame_keeps_the_count(movie):
    hazy = movie[:20] + 2 * (gaussian_filter(movie[:20] - 104.0, (0, 6, 6)))
    hazy[1] = 0
    with pytest.warns(UserWarning) as raised:
        fit = nd.fit_movie(hazy)
    assert any("haze" in str(each.message) for each in raised)
    assert fit.first_frame == 4 and fit.sizes["time"] == 19
    assert "blur=0.25 is far from" in said(movie[:12], blur=0.25)


def test_no_bleach_or_one_at_another_place_is_refused(movie):
    with pytest.raises(ValueError, match="no bleach"):
        nd.fit_movie(movie[12:])
    again = np.concatenate([movie.values, movie.values[4:]])
    again[40:, :20, :25] = 104 + (again[40:, :20, :25] - 104.0) / 5
    again[40:, 20:], again[40:, :, 25:] = again[39, 20:], again[39, :, 25:]
    again = with_axes(again, 0.1, time=0.2 * np.arange(len(again)))
    for record in {}, {"bleach_start": [0.65, 7.85], "bleach_end": [0.75, 7.95]}:
        with pytest.raises(ValueError, match="two bleaches.* 4 and 40"):
            nd.fit_movie(again.assign_attrs(record))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"first_frame": 3}, "changes suddenly before frame 4"),
        ({"first_frame": 20}, "changes suddenly before frame 4"),
        ({"duration": 300}, "in seconds"),
        ({"region": nd.disc((42, 35), 13)}, "not where the light fell"),
        ({"light": (2.0, 2.3)}, "stated to come on at 2 s"),
        ({"light": (700, 1000)}, "in seconds"),
        ({"light": [(0.7, 0.3)]}, "not its duration"),
        ({"light": [0.7, 1.0, 2.0]}, "start and the end"),
        ({"light": (0.7, 1.0), "duration": 0.3}, "leave out"),
        ({"fading": 0.5}, "0.001 for 0.1%"),
        ({"binding": (1.0, 2.0)}, "True or False"),
        ({"channel": 1}, "channel="),
        ({"structure": 2}, "has 1 channel; choose with structure="),
        ({"pixel_size": 0.1}, "for reading a file"),
        ({"net": nd.generate.honeycomb(1.0, 12.0)}, "does not lie on the tubes"),
    ],
)
def test_a_statement_that_the_movie_contradicts_is_refused(movie, options, words):
    with pytest.raises(ValueError, match=words):
        nd.fit_movie(movie, **options)


def test_volumes_and_movies_without_units_are_refused(movie):
    for wrong, words in [
        (movie.expand_dims(z=3), "volume"),
        (movie.drop_vars("time"), "time stamps"),
        (movie.drop_vars("x"), "coordinates in um"),
        (movie.values, "DataArray"),
        (movie.where(movie.x > 0), "finite"),
        (
            movie.copy(data=100 + (movie - 100.0) * np.resize([1, 0.4], 40)[:, None, None]),
            "alternate",
        ),
        (movie[:7], "3 frames after the light"),
    ]:
        with pytest.raises(ValueError, match=words):
            nd.fit_movie(wrong)


def light_in(error):
    pattern = r"no network.*frame (\d+) .* x = (\S+), y = (\S+) um, with a radius of (\S+)"
    return [float(each) for each in re.search(pattern, str(error.value)).groups()]


def test_a_flat_sample_is_refused_with_its_light():
    y, x = np.indices((48, 48))
    spot = 1.0 * (np.hypot(x - 30, y - 20) < 8)
    frames = [0 * spot] * 3 + [gaussian_filter(spot, 1 + k) for k in range(9)]
    counts = np.random.default_rng(0).poisson(200 - 150 * np.array(frames))
    with pytest.raises(ValueError) as error:
        nd.fit_movie(with_axes(counts, 0.5, time=np.arange(12.0)))
    assert light_in(error) == pytest.approx([3, 15, 10, 4], abs=0.4)


@pytest.mark.parametrize(
    ("has_lines", "words"), [(False, "no network: no thin bright"), (True, "no network.*texture")]
)
def test_a_flat_sample_with_a_texture_like_tubes_is_refused(has_lines, words):
    rng, (y, x) = np.random.default_rng(0), np.indices((128, 128))
    spot = 1.0 * (np.hypot(x - 60, y - 64) < 18)
    hills = gaussian_filter(rng.normal(size=x.shape), 4)
    lines = gaussian_filter(1.0 * (abs(hills) < 0.01), 1.3)
    texture = 100 * (1 + lines / lines.max()) if has_lines else 60 * (1 + 6 * hills).clip(0)
    frames = [0 * spot] * 5 + [gaussian_filter(spot, 2 + 3 * k**0.5) for k in range(25)]
    counts = rng.poisson(10 + texture * (1 - 0.8 * np.array(frames)))
    with pytest.raises(ValueError, match=words), withheld():
        nd.fit_movie(with_axes(counts, 0.1, time=0.2 * np.arange(30)))


def test_the_real_frap_files_have_no_network(data_dir):
    with pytest.raises(ValueError) as error, warnings.catch_warnings(action="ignore"):
        nd.fit_movie(data_dir / "microscopes/droplet_frap.tif", pixel_size=1, interval=1)
    assert light_in(error)[:3] == pytest.approx([4, 28, 28.5], abs=0.9)
    pytest.importorskip("czifile")
    with warnings.catch_warnings(action="ignore"):
        movie = nd.read_movie(data_dir / "microscopes/flat_frap.czi")[:16]
    for each, slack in (movie, 0.2), (movie.drop_attrs(deep=False), 0.9):
        with pytest.raises(ValueError) as error:
            nd.fit_movie(each)
        assert light_in(error) == pytest.approx([10, 35.4, 35.4, 10.38], abs=slack)
