"""Verdicts, and the statistics behind them."""

import numpy as np
import pytest
import xarray as xr

from workflow.claims.exact import density_claims
from workflow.claims.outlook import remodelling_claims
from workflow.claims.table import judged
from workflow.claims.verdicts import About, Claim, Quoted, Range, verdict
from workflow.estimates import Estimate, across, average, best_reach, median, median_over_networks


@pytest.mark.parametrize(
    ("paper", "ours", "expected"),
    [
        (Quoted(1, 0.03), (1.09, 0.04), "agrees"),
        (Quoted(1, 0.03), (1.11, 0.04), "disagrees"),
        (Quoted(0), (0, 0), "agrees"),
        (About(-1), (-1.05, 0.01), "agrees"),
        (About(-1), (-1.09, 0.01), "inconclusive"),
        (About(-1), (-0.8, 0.01), "disagrees"),
        (Range(below=3), (2, 0.4), "agrees"),
        (Range(below=3), (3.5, 0.4), "inconclusive"),
        (Range(below=3), (4, 0.4), "disagrees"),
        (Range(0, 1), (0, 0), "disagrees"),
        (Quoted(1, 0.1), (1, np.nan), "inconclusive"),
        (About(1), (np.nan, np.nan), "not tested"),
    ],
)
def test_verdict(paper, ours, expected):
    assert verdict(paper, Estimate(*ours), standard_errors=2, about=0.1) == expected


@pytest.mark.parametrize(
    ("ours", "known", "shown"),
    [(1, "A limit.", ""), (2, "A limit.", "A limit."), (2, "", "Not established.")],
)
def test_cause_stands_beside_a_disagreement_only(ours, known, shown):
    claim = Claim("figure", "quantity", About(1), lambda: Estimate(ours), known)
    assert judged(claim, 2, 0.1).cause == shown


def test_average_has_the_standard_error():
    value, error = average(
        xr.DataArray([[1, 3, np.nan], [5, np.nan, np.nan]], dims=("x", "replicate"))
    )
    np.testing.assert_array_equal(value, [2, 5])
    np.testing.assert_array_equal(error, [1, np.nan])


@pytest.mark.parametrize(("values", "error"), [([1, 1, 1, 1], 0.1), ([0, 0, 0, 4], 1)])
def test_error_across_networks_is_at_least_that_of_sampling(values, error):
    runs = xr.Dataset({"x": ("network", values), "x_error": ("network", [0.2] * 4)})
    found = across(runs.expand_dims("replicate"), "x", "network", "replicate")
    assert list(map(float, found)) == pytest.approx([1, error])


@pytest.mark.parametrize("n", [5, 9, 60])
def test_two_errors_of_a_median_cover_the_truth_and_are_seldom_far_too_small(n):
    samples = np.random.default_rng(1).lognormal(0, 0.5, (1000, n))
    values, errors = np.transpose([median(sample) for sample in samples])
    assert 0.92 < np.mean(abs(values - 1) < 2 * errors) < 0.98
    assert np.mean(errors < values.std() / 4) < 0.02


def test_more_replicates_of_the_same_networks_do_not_shrink_the_error_of_a_median():
    once = xr.DataArray(np.c_[[1, 2, 3, 4, 4, 5, 8, 9, np.inf]], dims=("network", "replicate"))
    found = median_over_networks(once)
    assert found.value == 4 and 1 < found.error < 4
    assert median_over_networks(once.isel(replicate=[0] * 20)) == found


@pytest.mark.parametrize(("lags", "ratio"), [([1, 4.8, 9], 2), ([0.5, 1], None)])
def test_a_claim_about_5_s_needs_a_lag_near_5_s(lags, ratio):
    ones = xr.DataArray(np.ones(len(lags)), {"lag": lags})
    ones = ones.expand_dims(network=["film"], D=[1], replicate=1)
    movie = ones * xr.where(ones["lag"] > 4, 2, 1)
    film = xr.Dataset({"movie": movie, "frozen": ones, "movie_error": ones, "frozen_error": ones})
    film = film.assign(is_measured=True).assign_coords(network_kind=("network", ["er"]))
    claim = next(remodelling_claims({"outlook_movie": film}))
    if ratio:
        assert claim.measure().value == ratio
    else:
        with pytest.raises(LookupError, match="no lag within 1 s of 5 s"):
            claim.measure()


def test_best_reach_is_uncertain_only_where_the_curve_is_flat():
    reach = np.arange(10.0)
    noise = np.random.default_rng(1).normal(size=(2, 10, 50))
    curves = np.array([10 * (reach - 3) ** 2, 0 * reach])[..., None] + noise
    value, error = best_reach(
        xr.DataArray(curves, {"reach": reach}, ("curve", "reach", "replicate"))
    )
    assert value[0] == 3
    assert error[0] == pytest.approx(12**-0.5)
    assert error[1] > 1


@pytest.mark.parametrize("kind", ["er", "mito"])
def test_exponents_are_those_of_a_known_law(kind):
    targets = 2 ** np.arange(11)
    density = targets / 1024
    time = np.where(targets <= 16, 1 / targets, 16 / targets**2)
    coords = {"network": ["a", "b"], "network_kind": ("network", [kind] * 2), "targets": targets}
    found = xr.Dataset({"mfpt": ("targets", time), "density": ("targets", density)})
    found = found.assign(mean_length=0.5, weighted_length=1.0).expand_dims(network=2, replicate=1)
    sweeps = dict.fromkeys(["edge_lengths", "target_density"], found.assign_coords(coords))
    rows = [judged(claim, 2, 0.1) for claim in density_claims(sweeps, exit_site_density=0.25)]
    if kind == "er":
        assert [row.value for row in rows] == pytest.approx([0.5, 1, 1, 2, 2, 2])
    else:
        assert {(row.verdict, row.note) for row in rows} == {
            ("not tested", "no network is of kind er")
        }


def test_loading_optimum_matches_an_independent_calculation(jobs):
    found = jobs().sweep("loading").isel(replicate=0)
    assert found["best_share"].values == pytest.approx([0, 0.1387, 0.1248, 0.0361], abs=1e-4)
    assert found["best_time"].values[1:] == pytest.approx([0.0423787, 0.0021144, 5.02472e-5], 1e-5)


@pytest.mark.parametrize(
    "name", ["simulated_means", "fastest_arrivals", "spreading", "pairs_on_line"]
)
def test_simulated_points_lie_on_the_exact_curves(jobs, name):
    found = jobs().sweep(name)
    if name == "fastest_arrivals":
        found = found.sel(n=found["n_simulated"])
    scores = (found["simulated"] - found["exact"]) / found["simulated_error"]
    assert np.abs(scores.values).max() < 5
