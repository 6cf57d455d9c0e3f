"""A paragraph for a paper's methods, from what the sheet stated and what the fits recorded."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import pandas as pd
import scipy

from workflow.experiments.comparing import PLURALS, units_of

# As in CITATION.cff, which an installed netdiff does not have.
SOFTWARE = "The netdiff developers. netdiff: diffusion and reaction on tubular networks."
PAPER = (
    "Scott ZC, Brown AI, Mogre SS, Westrate LM, Koslover EF (2021). Diffusive search and "
    "trajectories on tubular networks: a propagator approach. The European Physical Journal E. "
    "doi:10.1140/epje/s10189-021-00083-0"
)
FITS = {
    "movies": "diffusion along the tubes was fitted to the light all over the picture by "
    "generalised least squares, which gave D and the mobile fraction",
    "movies with binding": "diffusion along the tubes and binding to a state at rest were fitted "
    "to the light all over the picture by generalised least squares, which gave D of the free "
    "state, the rates of binding and release, and the mobile fraction",
    "tracks": "D along the tubes was fitted by maximum likelihood, with the network's propagator",
    "tracks with states": "the D, shares and dwell times of the molecules' states were fitted by "
    "maximum likelihood, with the network's propagator; D is that of the fastest state",
}
MEASURED = {  # a fit's number, its name and its unit
    "frames": ("number of frames", ""),
    "points": ("number of points", ""),
    "interval": ("frame interval", " s"),
    "pixel_size": ("pixel size", " µm"),
    "spot_radius": ("fitted radius of the spot", " µm"),
    "localisation_error": ("localisation error", " µm"),
}
LEFT_OUT = {
    "excluded": "by our own judgement",
    "failed": "that could not be fitted",
    "undetermined": "in which the standard error of D was over half its value",
}
FILES = ("network", "roi", "nodes", "network-nodes")  # flags whose values mean nothing to a reader
# Flags that only say where in a file the data lie, or how fast to work.
UNSAID = ("series", "threads", "sheet", "encoding", "decimal", "column")


def methods(
    fits: pd.DataFrame,
    counted: list[tuple[dict[str, Any], dict[str, Any]]],
    conditions: pd.DataFrame,
    comparisons: pd.DataFrame,
    *,
    is_simulated: bool,
) -> list[str]:
    """The paragraph and its references. `counted` has the row and the result of each used fit."""
    records = [result.get("record", {}) for _, result in counted]
    versions = _listed(sorted({record["versions"] for record in records if record}))
    sentences = [
        "The movies were simulated." * is_simulated,
        f"Diffusivities (D) were fitted with {versions or 'netdiff'} [1], which builds on the "
        "propagator approach of Scott et al. [2].",
    ]
    for kind in FITS:
        if chosen := [(row, result) for row, result in counted if fitted_as(result) == kind]:
            sentences += _fitting(kind, chosen)
    sentences += _counting(fits, conditions) + _testing(comparisons)
    return [" ".join(filter(None, sentences)), f"[1] {SOFTWARE}", f"[2] {PAPER}"]


def fitted_as(result: dict[str, Any]) -> str:
    """The kind of a fit, as a key of `FITS`."""
    if "tracks" in result:
        return "tracks with states" if "state_D" in result else "tracks"
    return "movies with binding" if "D_effective" in result else "movies"


def _fitting(kind: str, chosen: list[tuple[dict[str, Any], dict[str, Any]]]) -> list[str]:
    found = pd.DataFrame([result | result.get("record", {}) for _, result in chosen])
    if kind.startswith("tracks"):
        data = _counted(len(found), "set") + " of single-particle tracks"
    else:
        protocols = Counter(found.get("protocol", [""] * len(found)))
        data = _listed(_counted(n, f"{name} movie".strip()) for name, n in protocols.items())
    sentences = [f"In {data}, {FITS[kind]}."]
    if kind.startswith("movies") and "network" in found:
        origins = {"traced": "traced from the registered frames", "given": "supplied"}
        ways = [origins[x] + _share(n, len(found)) for x, n in Counter(found.network).items()]
        sentences.append(f"The network was {_listed(ways)}.")
    ranges = [
        f"the {name} was {_range(found[key].dropna())}{unit}"
        for key, (name, unit) in MEASURED.items()
        if key in found and found[key].notna().any()
    ]
    if "state_D" in found:
        ranges.append(f"the number of states was {_range(found.state_D.map(len))}")
    if ranges:
        sentences.append(f"The {_listed(ranges).removeprefix('the ')}.")
    if options := _options([row["command"] for row, _ in chosen]):
        return [*sentences, f"All options had their defaults, except for {options}."]
    return [*sentences, "All options had their defaults."]


def _options(commands: list[list[str]]) -> str:
    """The flags of the commands, each with its values and with the number of fits that had it."""
    stated = defaultdict(list)
    for command in commands:
        own = defaultdict(list)
        for word in command[1 : command.index("--")]:
            flag, _, value = word.removeprefix("--").partition("=")
            own[flag].append(value.partition("=")[0] if flag == "regions" else value)
        for flag, values in own.items():
            is_needed = (command[0], flag) == ("fit-tracks", "network")
            if flag.removeprefix("network-") not in UNSAID and not is_needed:
                stated[flag].append("from a file" if flag in FILES else " and ".join(values))
    return _listed(
        f"--{flag} {' or '.join(dict.fromkeys(values))}".strip()
        + _share(len(values), len(commands))
        for flag, values in stated.items()
    )


def _counting(fits: pd.DataFrame, conditions: pd.DataFrame) -> list[str]:
    counts = Counter(fits.status)
    reasons = [f"{counts[status]} {why}" for status, why in LEFT_OUT.items() if counts[status]]
    cells = (
        f"{_counted(x.cells, 'cell')} for {x.condition} (from {x.rows_ok + x.rows_warned} of "
        f"{_counted(sum(fits.condition == x.condition), 'recording')})"
        for x in conditions.itertuples()
    )
    units = " or ".join(PLURALS[x] for x in ("day", "dish") if x in set(conditions.unit))
    return [
        f"Of {_counted(len(fits), 'recording')}, we left out {_listed(reasons)}." * bool(reasons),
        "No recording was left out." * (not reasons),
        f"We kept {_counted(counts['warned'], 'fit')} with a warning." * bool(counts["warned"]),
        f"The fits of each cell were averaged, which gave {_listed(cells)}.",
        "A condition's D is the arithmetic mean of its cells, with its standard error.",
        f"That error allows for differences between {units}, by a jackknife." * bool(units),
    ]


def _testing(comparisons: pd.DataFrame) -> list[str]:
    if comparisons.empty:
        return []
    sentences = [
        f"Each condition was compared with {comparisons.control[0]} by the ratio of the geometric "
        "means of D."
    ]
    for line in comparisons.itertuples():
        if pd.notna(line.p):
            sizes = units_of(line)
            if line.unit != "cell":
                sizes += f", with {line.cells:.0f} against {line.cells_control:.0f} cells"
            sentences.append(
                f"For {line.condition}, the 95% confidence interval and p are from a two-sided "
                f"{line.test} on log D, with {PLURALS[line.unit]} as the units ({sizes})."
            )
        else:
            sentences.append(f"For {line.condition}, no test was made.")
        sentences.append(line.for_methods)
    if comparisons.unit.isin(["day", "dish"]).any():
        sentences.append("Log D was averaged over cells, and then over any dishes within a day.")
    if (tested := comparisons.p.count()) > 1:
        sentences.append(
            f"The {tested} p values were adjusted by Holm's method; the intervals were not."
        )
    return [*sentences, f"The tests used SciPy {scipy.__version__}." * bool(tested)]


def _counted(n: int, noun: str) -> str:
    return f"{n} {noun}" + "s" * (n != 1)


def _share(n: int, total: int) -> str:
    return f" (in {n} of {total})" * (n < total)


def _range(values: pd.Series) -> str:
    ends = (f"{x:.0f}" if x >= 100 else f"{x:.3g}" for x in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))


def _listed(items: Iterable[str]) -> str:
    *most, last = [*items] or [""]
    return f"{', '.join(most)} and {last}" if most else last
