import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import netdiff as nd
from tests.analytic.oracles import (
    STARTS,
    close,
    load_case,
    precise_moments,
    reference_cases,
    tangles,
)

RATES = [10.0**k for k in range(-12, 13, 2)]


@reference_cases("first_passage")
def test_reference_moments(case, data_dir):
    net, start = load_case(case, data_dir), nd.at_nodes(case["start"])
    search = nd.FirstPassage(net, case["targets"], rates=case.get("rates"), D=case["D"])
    found = {
        "mean_uniform": search.mean(),
        "variance_uniform": search.var(),
        "mean_from_start": search.mean(start),
        "variance_from_start": search.std(start) ** 2,
        "mean_over_nodes": search.by_node().mfpt.mean(),
    }
    for name, value in found.items():
        close(value, case[name], 1e-6)
    matured = [search.mean(nd.matured(start, k)) for k in case.get("maturation_rates", [])]
    close(matured, case.get("mean_after_maturation", []), 1e-6)


def test_high_moments_on_a_line():
    search = nd.FirstPassage(nd.Network([(0, 1), (1, 2)], [0.5, 1.5]), 0, D=3.0)
    for k in (40, 1, 2, 3, 4, 12):
        series = (-1) ** k * mp.eulernum(2 * k) / mp.factorial(2 * k)  # of sec
        close(search.moment(k, nd.at_nodes(2)), math.factorial(k) * series * (4 / 3) ** k, 1e-12)
    assert search.moment(0) == 1


@pytest.mark.parametrize("rate", RATES)
def test_one_rate_everywhere_is_exponential(knot, rate):
    net = nd.Network(knot.edges, knot.lengths * [1, 1e-9, 1, 1, 1e3, 1], radii=knot.radii)
    search = nd.FirstPassage(net, rates=rate, D=0.3)
    for start in STARTS:
        close([search.moment(k, start) * rate**k for k in (1, 2, 3, 6)], [1, 2, 6, 720], 1e-11)
    close(search.by_edge().variance, rate**-2, 1e-11)
    close(search.outcomes().on_edge.sum(), 1, 1e-12)


@pytest.mark.parametrize("rate", RATES)
def test_reactive_end_of_a_line(rate):
    inert, reactive, D = 2.0, 0.7, 1.3
    search = nd.FirstPassage(nd.Network([(0, 1), (1, 2)], [inert, reactive]), rates={1: rate}, D=D)
    alpha = math.sqrt(rate / D)
    expected = inert**2 / (2 * D) + 1 / rate + inert / (D * alpha * math.tanh(alpha * reactive))
    close(search.mean(nd.at_nodes(0)), expected, 1e-12)


@given(tangles(), st.sampled_from(range(len(STARTS))))
def test_moments_match_high_precision(problem, which):
    net, targets, rates = problem
    search = nd.FirstPassage(net, targets, rates=rates, D=0.7)
    start = STARTS[which]
    expected = precise_moments(net, targets, rates, 0.7, start, 3)
    close([search.moment(k, start) for k in (1, 2, 3)], expected, 1e-11)
    close(search.var(start), expected[1] - expected[0] ** 2, 1e-10)
    ends = search.outcomes(start)
    close(ends.at_target.sum() + ends.on_edge.sum() + ends.stranded, 1, 1e-12)


@pytest.mark.parametrize("maturation", [1e-12, 4.0, 4.0 + 1e-9, 1e12])
def test_maturation_at_any_rate_even_the_reaction_rate(knot, maturation):
    rates, start = np.array([0, 0, 4.0, 0, 0, 4.0]), nd.matured(nd.at_point(2, 0.4), maturation)
    search = nd.FirstPassage(knot, 3, rates=rates)
    expected = precise_moments(knot, [3], rates, 1.0, start, 2)
    close([search.mean(start), search.moment(2, start)], expected, 1e-11)


def test_remembered_maturation_follows_rates_and_diffusivity(knot):
    start = nd.matured(nd.at_nodes(0), 2.0)
    for edge, D in [(0, 1.0), (3, 1.0), (3, 2.0)]:
        rates = 5.0 * (np.arange(6) == edge)
        expected = precise_moments(knot, [], rates, D, start, 1)
        close(nd.FirstPassage(knot, rates=rates, D=D).mean(start), expected[0], 1e-11)


def test_outcomes_on_a_star():
    net = nd.Network([("c", "a"), ("c", "b"), ("c", "d")], [1, 2, 1], radii=[1, 2, 1])
    found = nd.FirstPassage(net, ["b", "a"], rates={2: 4.0}).outcomes(nd.at_nodes("c"))
    flux = np.array([4 / 2, 1 / 1, 2 * math.tanh(2)])
    assert found.node.values.tolist() == ["b", "a"]
    close([*found.at_target, found.on_edge[2]], flux / flux.sum(), 1e-13)


def test_tables_agree_with_single_starts(knot, tmp_path):
    search = nd.FirstPassage(knot, 3, rates={2: 4}, D=2.5)
    nodes, edges = search.by_node(), search.by_edge()
    close(nodes.variance, [search.var(nd.at_nodes(i)) for i in knot.node_ids], 1e-12)
    close(edges.mfpt, [search.mean(nd.on_edges(e)) for e in knot.edge_ids], 1e-12)
    close(edges.variance, [search.var(nd.on_edges(e)) for e in knot.edge_ids], 1e-12)
    for result in (nodes, edges, search.outcomes(), nd.global_mfpt(knot).to_dataset()):
        result.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)
    search.sf(1.0)
    assert pickle.loads(pickle.dumps(search)).mean() == search.mean()


def test_stranded_starts_are_infinite_and_others_finite():
    net = nd.Network([(0, 1), (2, 3)], [1.0, 3.0], node_ids=range(5))
    search = nd.FirstPassage(net, 0)
    close(search.mean(nd.at_nodes(1)), 0.5, 1e-14)
    assert search.var(nd.matured(nd.on_edges(0), 1.0)) < 1
    assert search.outcomes().stranded == 0.75
    assert search.outcomes(nd.matured(nd.at_nodes(), 1.0)).stranded == pytest.approx(0.6)
    for ask in (
        search.mean,
        search.std,
        lambda: search.moment(3, nd.at_point(1, 1.0)),
        lambda: search.by_node().variance[4],
        lambda: search.by_edge().mfpt[1],
        lambda: search.fastest(100),
        lambda: search.ppf(0.5),
        lambda: nd.global_mfpt(net).min(),
        lambda: nd.encounter_time(net),
    ):
        with pytest.warns(UserWarning, match="largest_component") as caught:
            assert ask() == math.inf
        assert len(caught) == 1


@given(tangles())
def test_global_mfpt_is_each_single_search(problem):
    net = problem[0]
    expected = [nd.FirstPassage(net, node, D=2.0).mean() for node in net.node_ids]
    close(nd.global_mfpt(net, D=2.0), expected, 1e-11)


def test_global_mfpt_beside_an_isolated_node():
    with pytest.warns(UserWarning, match="largest_component"):
        times = nd.global_mfpt(nd.Network([(1, 2)], [3.0], node_ids=[0, 1, 2]))
    close(times, [np.inf, 3, 3], 1e-14)


@reference_cases("encounter", having="file")
def test_reference_global_mfpt(case, data_dir):
    found = nd.global_mfpt(load_case(case, data_dir)).mean()
    close(found, case["target_averaged_mfpt"], 1e-6)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda net: nd.FirstPassage(net), "nothing absorbs"),
        (lambda net: nd.FirstPassage(net, 99), "99"),
        (lambda net: nd.FirstPassage(net, 0, D=0), "D must be positive"),
        (lambda net: nd.FirstPassage(net, 0).mean(3), "at_nodes"),
        (lambda net: nd.FirstPassage(net, 0).sf(1, [3]), "at_nodes"),
        (lambda net: nd.FirstPassage(net, 0).moment(1.5), "1.5"),
        (lambda net: nd.FirstPassage(net, rates=1e-12).moment(30), "overflows"),
        (lambda net: nd.FirstPassage(net, 0).sf([1, np.nan]), "NaN"),
        (lambda net: nd.FirstPassage(net, 0).ppf([0.5, 1.5]), "1.5"),
        (lambda net: nd.FirstPassage(net, 0).ppf(-0.1), "-0.1"),
        (lambda net: nd.FirstPassage(net, 0).fastest(0), "at least 1"),
        (lambda net: nd.global_mfpt("net.nc"), "nd.read"),
        (lambda net: nd.encounter_time(net, rtol=0), "rtol"),
        (lambda net: nd.concentration(net, [-1], start=None), "-1"),
        (lambda net: nd.concentration(net, 1, start=None, spacing=1e-12), "spacing"),
        (lambda net: nd.msd(nd.Network(net.edges, 1.0), 1), "positions"),
    ],
)
def test_bad_arguments_are_named(knot, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(knot)
