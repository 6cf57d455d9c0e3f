"""From the fits of an experiment to its tables, its tests, its figure and its methods."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy import stats

from netdiff._provenance import attributes
from workflow.experiments import tables
from workflow.experiments.command import record_of
from workflow.experiments.comparing import compare, table_of_comparisons, units_of
from workflow.experiments.drawing import draw
from workflow.experiments.methods import PAPER, SOFTWARE, methods
from workflow.machinery.code import ROOT

TRACKS = {"tracks": 100}


def fit(condition, cell, D, result=(), flags=(), excluded=False, **own):
    """A row of a sheet, and its result."""
    row = dict(name="m", file="", condition=condition, cell=str(cell), excluded=excluded, own=own)
    row["command"] = ["fit-tracks" if "tracks" in result else "fit-movie", *flags, "--", "m"]
    found = {"error": "no bleach"} if D is None else {"D": D, "D_error": 0.1, "warnings": []}
    return row, found | dict(result)


def group(condition, values, result=(), **own):
    return [fit(condition, k, D, result, **own) for k, D in enumerate(values)]


def summarised(lines):
    rows, results = map(list, zip(*lines, strict=True))
    fits = tables.table_of_fits(rows, results)
    used, design = tables.fits_that_count(fits, rows, results)
    cells, conditions = tables.table_of_cells(used), tables.table_of_conditions(fits, used)
    table = table_of_comparisons(used, conditions, conditions.condition[0], design)
    text = methods(fits, [lines[k] for k in used.index], conditions, table, is_simulated=False)
    return SimpleNamespace(
        conditions=conditions.set_index("condition"),
        cells=cells,
        comparisons=table,
        methods=text[0],
        draw=lambda: draw(used, cells, conditions, table),
    )


def compared(lines):
    (line,) = summarised(lines).comparisons.itertuples()
    return line


def assert_is(line, test):
    """That the comparison is scipy's."""
    assert [line.p, line.t, line.df] == pytest.approx([test.pvalue, test.statistic, test.df])
    assert np.log([line.ratio_low, line.ratio_high]) == pytest.approx(test.confidence_interval())


def welch(ours, theirs):
    return stats.ttest_ind(np.log(ours), np.log(theirs), equal_var=False)


def test_a_ratio_says_how_many_fits_did_not_determine_D():
    unbound = fit("mutant", 9, 2.0, {"D_error": None})
    table = summarised([*group("wt", [1, 2, 3]), *group("mutant", [2, 4, 5]), unbound])
    for text in table.comparisons.note[0], table.methods:
        assert "left out (1 of mutant and 0 of wt), which can bias the ratio" in text


def test_cells_are_the_replicates():
    table = summarised(
        [
            *[fit("wt", 1, D) for D in (0.9, 1.0, 1.1)],
            fit("wt", 2, 2.0),
            fit("wt", 3, 6.0, {"warnings": ["a sheet"]}),
            fit("wt", 4, 50.0, excluded=True),
            fit("wt", 5, None),
            fit("wt", 6, 0.01, {"warnings": ["too slow"]}),
            fit("ko", 1, 0.5),
            fit("dead", 1, None),
        ]
    ).conditions
    assert table.cells.to_dict() == {"wt": 3, "ko": 1, "dead": 0}
    wt, error = table.loc["wt"], np.sqrt(7 / 3)
    assert [wt.D, wt.D_error, wt.D_without_warnings] == pytest.approx([3, error, 1.5])
    assert wt.D_low == 0 and wt.D_high == pytest.approx(3 + 4.30265 * error)
    assert wt.filter(like="rows_").tolist() == [4, 1, 1, 1, 1]
    assert table.D["ko"] == 0.5 and np.isnan(table.D_error["ko"])


def test_a_cell_counts_once_in_a_comparison_and_an_excluded_fit_not_at_all():
    lines = [*group("wt", [0.8, 2, 3]), fit("wt", 0, 1.2), fit("wt", 9, 50.0, excluded=True)]
    line = compared([*lines, *group("ko", [0.5, 0.7, 1.1, 0.6]), fit("ko", 9, None)])
    assert_is(line, welch([0.5, 0.7, 1.1, 0.6], [1, 2, 3]))
    assert line.ratio == pytest.approx(stats.gmean([0.5, 0.7, 1.1, 0.6]) / stats.gmean([1, 2, 3]))
    assert (line.test, line.unit, line.n, line.n_control) == ("Welch's t test", "cell", 4, 3)


@pytest.mark.parametrize("title", ["day", "DATE", "Imaging day", "exp_date", "Date (y-m-d)"])
def test_days_that_hold_both_conditions_are_paired(title):
    """Cells are numbered anew each day, and the time of day is no part of a date."""
    days = {"wt": [[1, 4], [3], [8, 2], [50]], "ko": [[1], [1, 4], [3, 3, 3]]}
    line = compared(
        [
            fit(name, cell, D, **{title: f"2024-05-0{day + 1} 1{cell}:30"})
            for name in days
            for day, values in enumerate(days[name])
            for cell, D in enumerate(values)
        ]
    )
    assert_is(line, stats.ttest_rel(np.log([1, 2, 3]), np.log([2, 3, 4])))
    assert (line.test, line.unit, line.cells, line.cells_control) == ("paired t test", "day", 6, 5)
    assert "left out: 2024-05-04" in line.note and units_of(line) == "3 paired days"


def test_a_conditions_error_is_from_its_days_or_else_its_dishes():
    values = {"a": [1.0, 1.2], "b": [2.0, 2.2], "c": [4.0, 4.2]}
    lines = [
        line
        for x, D in values.items()
        for line in group("wt", D, day=x, dish="1") + group("ko", D, day="a", dish=x)
    ]
    alike = group("alike", [1, 3], day="a", dish="1") + group("alike", [3, 1], day="b", dish="1")
    table, means = summarised(lines + alike), [1.1, 2.1, 4.1]
    for name, unit in ("wt", "day"), ("ko", "dish"):
        line = table.conditions.loc[name]
        assert (line.unit, line.n, line.cells) == (unit, 3, 6)
        assert line.D_error == pytest.approx(stats.sem(means))
        assert line.D_high == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval().high)
    assert table.conditions.D_error["alike"] == pytest.approx(stats.sem([1, 3, 3, 1]))
    assert "allows for differences between days or dishes" in table.methods


def test_a_conditions_interval_covers_if_days_differ_and_have_unequal_numbers_of_cells():
    rng, day = np.random.default_rng(0), np.repeat(range(4), [9, 3, 6, 4])
    lines = [
        fit(str(trial), cell, D, day=str(day[cell]))
        for trial in range(600)
        for cell, D in enumerate(5 + 0.6 * rng.normal(size=4)[day] + rng.normal(0, 0.4, day.size))
    ]
    rows, results = map(list, zip(*lines, strict=True))
    fits = tables.table_of_fits(rows, results)
    table = tables.table_of_conditions(fits, tables.fits_that_count(fits, rows, results)[0])
    covers = (table.D_low < 5) & (table.D_high > 5)  # 58% with the cells' own standard error
    assert covers.mean() == pytest.approx(0.943, abs=0.03)  # from 100,000 trials; three errors


def test_a_gap_among_the_days_merges_no_cells():
    days = ["9.1.2026", "10.1.2026", ""]
    lines = [fit(name, 1, 1.0, day=day) for name in ("wt", "ko") for day in days]
    assert summarised(lines).conditions.cells.tolist() == [3, 3]
    assert "formats" not in compared([x for x in lines if x[0]["own"]["day"]]).note


@pytest.mark.parametrize("title", ["dish", "Dish #", "Well", "coverslip_id", "Day"])
def test_dishes_or_days_within_a_condition_are_the_units(title):
    units = {"a": [1, 4], "b": [3], "c": [1, 1, 1], "d": [1, 2.25]}
    lines = [group("wt" if x in "ab" else "ko", D, **{title: x}) for x, D in units.items()]
    assert_is(compared([line for unit in lines for line in unit]), welch([1, 1.5], [2, 3]))


def test_dishes_that_all_hold_both_conditions_are_paired():
    values = {"wt": [2, 3, 4], "ko": [1, 2, 3]}
    lines = [fit(name, 1, D, dish=str(k)) for name in values for k, D in enumerate(values[name])]
    assert_is(compared(lines), stats.ttest_rel(np.log([1, 2, 3]), np.log([2, 3, 4])))
    assert_is(compared([*lines, fit("wt", 1, 5, dish="3")]), welch([1, 2, 3], [2, 3, 4, 5]))


def test_one_shared_day_is_compared_within_itself():
    wt = group("wt", [2, 3, 4], day="1") + group("wt", [9, 8], day="2")
    line = compared(wt + group("ko", [1, 2, 3], day="1"))
    assert_is(line, welch([1, 2, 3], [2, 3, 4]))
    assert "within one day" in line.note


@pytest.mark.parametrize(
    ("wt", "ko", "reason"),
    [
        ({"day": "Mon"}, {"day": "Tue"}, "'ko' has only one day"),
        ({"dish": "a"}, {"dish": "b"}, "'ko' has only one dish"),
        ({"day": "1", "dish": "1"}, {"day": "1", "dish": "1"}, "'ko' has only one dish"),
        ({"day": "Mon"}, {"day": "NA"}, "'day' is empty in 3 of the rows"),
        ({"day": "Mon"}, {"day": "mon"}, "'mon' may be 'Mon' in another spelling"),
        ({"day": "2026-03-01"}, {"day": "01/03/2026"}, "are in different formats"),
        ({"day": "1 Mar 2026"}, {"day": "1 03 2026"}, "are in different formats"),
        ({"day": "1", "date": "5.1."}, {"day": "1", "date": "6.1."}, "group the rows differently"),
        ({}, {"result": TRACKS}, "share no kind of fit"),
        ({}, {"result": {"D_effective": 1.0}}, "share no kind of fit"),
    ],
)
def test_a_design_that_supports_no_test_gets_none(wt, ko, reason):
    found = summarised(group("wt", [2, 4, 8], **wt) + group("ko", [1, 2, 4], **ko))
    (line,) = found.comparisons.itertuples()
    assert line.ratio == pytest.approx(0.5) and reason in line.note
    assert np.isnan([line.p, line.p_holm, line.ratio_low, line.ratio_high]).all()
    assert "For ko, no test was made" in found.methods and "t test" not in found.methods


def test_copies_are_not_tested_and_an_unclear_column_is_pointed_out():
    line = compared(group("wt", [2, 2], batch="1", day="") + group("ko", [1, 1], batch="2", day=""))
    assert np.isnan(line.p) and "do not scatter" in line.note and "'batch' is only" in line.note


def test_movies_and_tracks_are_pooled_only_in_an_equal_mix():
    movies = group("wt", [2, 3, 4]) + group("ko", [1, 2, 3])
    tracks = [fit("wt", "t", 7, TRACKS), fit("ko", "t", 5, TRACKS)]
    assert_is(compared(movies + tracks), welch([1, 2, 3, 5], [2, 3, 4, 7]))
    line = compared([*movies, *tracks, fit("wt", "u", 9, TRACKS)])
    assert_is(line, welch([1, 2, 3], [2, 3, 4]))
    assert "Only the fits of movies" in line.note


def test_several_comparisons_are_adjusted_and_drawn():
    values = {"wt": [4, 5, 6], "a": [3, 4, 5], "b": [1, 1.5, 2], "one": [2], "dead": [None]}
    found = summarised([line for name, D in values.items() for line in group(name, D)])
    a, b, one, dead = found.comparisons.itertuples()
    assert [a.p_holm, b.p_holm] == pytest.approx([a.p, 2 * b.p])
    assert "'one' has only one cell" in one.note and "No fit of 'dead'" in dead.note
    assert "The 2 p values were adjusted by Holm's method" in found.methods
    ax = found.draw().axes[-1]
    assert ax.containers[0][0].get_ydata()[:3].tolist() == [a.ratio, b.ratio, one.ratio]
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert (
        labels[1].endswith(f"3 against 3\ncells\nHolm's p = {b.p_holm:.2g}")
        and labels[3] == "dead\nnot tested"
    )


def test_an_experiment_in_which_every_row_failed_is_still_drawn():
    figure = summarised([fit("wt", 1, None, day="1"), fit("ko", 1, None, day="1")]).draw()
    figure.draw_without_rendering()
    assert figure.axes[0].get_xticklabels()[0].get_text() == "wt\n0 cells"


# For the control and the other condition: the number of cells in each dish of each day.
DESIGNS = {
    "cells": ([], [[[6]], [[6]]]),
    "few cells against many": ([], [[[12]], [[2]]]),
    "dishes": (["dish"], [[[5, 2, 8, 4]], [[3, 6, 4, 9]]]),
    "paired days": (["day"], [[[6], [2], [5], [4]], [[3], [7], [5], []]]),
    "days and dishes": (["day", "dish"], [[[3, 2], [4], [2, 5]], [[4], [2, 2], [3, 1]]]),
    "separate days": (["day"], [[[4], [5], [3], [], [], []], [[], [], [], [5], [2], [6]]]),
}


def simulated(name, trials, ratio, seed=1):
    """Comparisons with effects of the day, of the day on the response, and of the dish.

    Each is there if the sheet has its column. The treated cells scatter twice as widely.
    """
    rng, (levels, layout) = np.random.default_rng(seed), DESIGNS[name]
    lines = [
        fit(
            str(treated),
            cell,
            1.0,
            **{x: {"day": str(day), "dish": f"{treated}-{dish}"}[x] for x in levels},
        )
        for treated, days in enumerate(layout)
        for day, dishes in enumerate(days)
        for dish, cells in enumerate(dishes)
        for cell in range(cells)
    ]
    rows, results = map(list, zip(*lines, strict=True))
    used, design = tables.fits_that_count(tables.table_of_fits(rows, results), rows, results)
    treated = (used.condition == "1").to_numpy()
    log_D = np.log(ratio) * treated + 0.15 * (1 + treated) * rng.normal(size=(trials, len(used)))
    for keys, size in ((["day"], 0.3), (["day", "condition"], 0.15), (["dish", "day"], 0.15)):
        if keys[0] in levels:
            groups = used.groupby([key for key in keys if key in used]).ngroup().to_numpy()
            log_D += size * rng.normal(size=(trials, groups.max() + 1))[:, groups]
    return pd.DataFrame(compare(used.assign(D=np.exp(x)), "1", "0", design) for x in log_D)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_false_findings_are_rare_and_the_interval_covers(name):
    """Under a true ratio of 1, the interval's misses and the false findings are the same events."""
    table = simulated(name, 200, 1.0)
    covers = (table.ratio_low < 1) & (table.ratio_high > 1)
    assert covers.equals(table.p > 0.05) and covers.mean() > 0.9
    assert (table.p < 0.5).mean() > 0.35  # nor is the test too timid
    shifted = simulated(name, 3, 0.7)[ends := ["ratio_low", "ratio_high"]]
    assert shifted.to_numpy() == pytest.approx(0.7 * simulated(name, 3, 1.0)[ends].to_numpy())


def test_rates_and_shares_are_summarised_where_they_were_determined():
    def binding(rate, error):
        return {"off_rate": rate, "off_rate_error": error, "D_effective": 1.0}

    def states(shares, high=0.2):
        values = {"state_share": shares, "state_D": 1.0, "dwell_time": 0.1, "dwell_time_low": 0.05}
        values |= {f"{key}_error": 0.01 for key in list(values)[:3]} | {"dwell_time_high": high}
        return TRACKS | {
            k: x if x is shares else dict.fromkeys(shares, x) for k, x in values.items()
        }

    table = summarised(
        [
            *(fit("a", cell, 1.0, binding(x, 0.1)) for cell, x in [(1, 1.0), (1, 3.0), (2, 4.0)]),
            fit("a", 3, 1.0, binding(90.0, 80.0)),
            fit("b", 1, 1.0, states({"free": 0.6, "bound": 0.4})),
            fit("b", 2, 1.0, states({"free": 1.0}, high=None)),
            fit("b", 3, 1.0, TRACKS),
        ]
    ).conditions
    a, b = table.loc["a"], table.loc["b"]
    assert [a.off_rate, a.off_rate_error, a.off_rate_cells] == pytest.approx([3, 1, 2])
    assert [b.state_share_free, b.state_share_bound] == pytest.approx([0.8, 0.2])
    assert [b.state_share_bound_cells, b.dwell_time_free_cells, b.off_rate_cells] == [2, 1, 0]
    assert "on_rate" not in table and np.isnan(a.state_share_free)


def test_the_methods_say_what_was_done_to_the_fits_that_count():
    def movie(protocol, interval):
        record = dict(versions="netdiff 0.1 (numpy 2)", network="traced", protocol=protocol)
        return {"record": record | {"interval": interval}}

    text = summarised(
        [
            fit("wt", 1, 2.0, movie("FRAP", 0.2), ["--blur=0.1", "--roi=my/a.roi"]),
            fit("wt", 2, 3.0, movie("FRAP", 0.2), ["--blur=0.12"]),
            fit("wt", 3, 3.0, movie("FRAP", 9.0), ["--fading=0.01"], excluded=True),
            fit("ko", 1, 1.0, movie("FLIP", 0.5), ["--blur=0.1"]),
            fit("ko", 2, 1.5, movie("FRAP", 0.2), ["--blur=0.1"]),
            fit("ko", 3, None),
        ]
    ).methods
    for fact in (
        "netdiff 0.1 (numpy 2)",
        "In 3 FRAP movies and 1 FLIP movie",
        "frame interval was 0.2 to 0.5 s",
        "except for --blur 0.1 or 0.12 and --roi from a file (in 1 of 4).",
        "Of 6 recordings, we left out 1 by our own judgement and 1 that could not be fitted",
        "2 cells for wt (from 2 of 3 recordings) and 2 cells for ko",
        "two-sided Welch's t test on log D, with cells as the units",
    ):
        assert fact in text
    assert [word for word in ("fading", "tracks", "binding", "Holm") if word in text] == []


def test_the_citations_are_those_of_the_project():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    (paper,) = citation["references"]
    assert citation["title"] in SOFTWARE and citation["authors"][0]["name"] in SOFTWARE
    facts = [paper[key] for key in ("title", "journal", "year", "doi")]
    assert all(str(x) in PAPER for x in facts + [x["family-names"] for x in paper["authors"]])


@pytest.mark.parametrize(
    ("experiment", "ends", "protocol"),
    [
        ("frap", [1.5], "FRAP"),
        ("frap", [1.5, 2.5], "FLIP"),
        ("photoactivation", [1.5], "photoactivation"),
        ("photoactivation", [1.5, 2.5], "repeated photoactivation"),
        ("photoactivation", [3.0], "continuous photoactivation"),
    ],
)
def test_the_protocol_is_the_one_that_the_fit_found(experiment, ends, protocol, tmp_path):
    attrs = attributes(fit="movie", experiment=experiment, network="given")
    coords = {"stamp": ("time", [0, 1, 2, 3.0]), "x": [0, 0.1]}
    xr.Dataset({"light_end": ("period", ends)}, coords, attrs).to_netcdf(tmp_path / "a.nc")
    assert record_of(tmp_path / "a.nc")["protocol"] == protocol
