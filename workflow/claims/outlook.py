"""What the paper's Discussion and common practice expect, beside what the outlook found."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from workflow.claims.exact import Sweeps
from workflow.claims.table import SYNTHETIC, write_claims
from workflow.claims.verdicts import About, Claim, Range
from workflow.estimates import (
    Estimate,
    median,
    median_over_networks,
    of_kind,
    over_networks,
    pooled,
)
from workflow.machinery.merge import open_sweep

LEAD = (
    "What Scott et al. (2021), doi:10.1140/epje/s10189-021-00083-0, leave open, and what simpler "
    "models expect there, beside this run."
)
FEW_OUTLETS = "Half of the particles begin in the sheet, which only the sites near it drain."
CROSSING = "Crossing the flat part takes time, which a reservoir leaves out."
AT_ONCE = "A reservoir that holds an exit site absorbs at once, however wide it is."
SLOWER = "The search within the flat part takes twice as long."
SEARCH = "The way to an exit site takes time, and each site depletes the tubes around it."
NOT_FLAT = "Tubes run in all directions, which halves D in the plane, and detours lower it further."
TRAPS = "Particles wait at junctions where all tubes flow inwards, until one reverses."
CARRIED = "The tubes' own motion and the noise of tracing rival so slow a diffusion."
SUPPLY = "The tubes beside the channel empty, and narrow ones bring less calcium to it."
STRANGERS = "Tips also fuse with the fragments that lie beside them."


def judge_claims(job: Any) -> None:
    sweeps = {name: open_sweep(path) for name, path in job.input.items()}
    topics = (
        reservoirs_claims,
        sheets_claims,
        secretion_claims,
        frap_claims,
        flow_claims,
        remodelling_claims,
        calcium_claims,
    )
    claims = (claim for topic in topics for claim in topic(sweeps))
    lead = f"{LEAD} {SYNTHETIC}" if job.params.synthetic else LEAD
    write_claims(job, claims, "Beyond the paper", lead, source="expected")


def reservoirs_claims(sweeps: Sweeps) -> Iterator[Claim]:
    def slowdown(place: str, start: str) -> Estimate:
        found = of_kind(sweeps["outlook_reservoirs"], "er")["slowdown"]
        return over_networks(found.sel(share=0.5, place=place, start=start))

    claim = partial(Claim, "reservoirs")
    text = "Well mixed, time goes with volume. ER: slowdown with half of the volume"
    yield claim(f"{text} in junctions", About(2), lambda: slowdown("junctions", "anywhere"))
    text += " in one sheet"
    yield claim(text, About(2), lambda: slowdown("sheet", "anywhere"), FEW_OUTLETS)
    yield claim("the same from a start in the tubes", About(2), lambda: slowdown("sheet", "tubes"))


def sheets_claims(sweeps: Sweeps) -> Iterator[Claim]:
    def ratio(model: str, place: str) -> Estimate:
        found = of_kind(sweeps["outlook_sheets"], "er")["slowdown"].sel(share=0.4, place=place)
        return over_networks(found.sel(model=model, drop=True) / found.sel(model="sheet"))

    claim = partial(Claim, "sheets")
    for model, causes in ("reservoir", (CROSSING, AT_ONCE)), ("tangle", (SLOWER, SLOWER)):
        yield claim(
            f"A {model} can stand for a sheet. ER: search time as a {model} / that as a sheet, in "
            "place of 40% of the tubes, with exit sites on the tubes",
            About(1),
            partial(ratio, model, "tubes"),
            causes[0],
        )
        text = "the same with exit sites anywhere"
        yield claim(text, About(1), partial(ratio, model, "anywhere"), causes[1])


def secretion_claims(sweeps: Sweeps) -> Iterator[Claim]:
    def ratio(folding: float, docking: float) -> Estimate:
        found = of_kind(sweeps["outlook_export_times"], "er")["mean_time"]
        parts = found.sel(folding_time=folding, docking_rate=docking)
        return over_networks(parts.sum("step") / parts.drop_sel(step="diffusion").sum("step"))

    text = "For export, the ER is one compartment. ER: mean export time / that if well mixed,"
    for folding, docking in (1000, 30), (3, 0.3), (3, 30):
        cargo = f"for a cargo that folds in {folding} s and docks at {docking}/s"
        measure = partial(ratio, folding, docking)
        yield Claim("secretion", f"{text} {cargo}", About(1), measure, SEARCH)
        text = "the same"


def frap_claims(sweeps: Sweeps) -> Iterator[Claim]:
    def estimate(name: str) -> Estimate:
        return median(of_kind(sweeps["outlook_fits"], "er")[name])

    claim, text = partial(Claim, "frap"), "median estimate / true D"
    yield claim(
        f"The flat-membrane formula gives D. ER: {text}",
        About(1),
        lambda: estimate("flat"),
        NOT_FLAT,
    )
    yield claim(f"A fit on the network does. ER: {text}", About(1), lambda: estimate("on_network"))


def flow_claims(sweeps: Sweeps) -> Iterator[Claim]:
    def ratio(sweep: str, **point: float) -> Estimate:
        return over_networks(of_kind(sweeps[sweep], "er")["ratio"].sel({"speed": 20, **point}))

    claim, faster = partial(Claim, "flow"), Range(below=1)
    yield claim(
        "Flow of 20 µm/s (Holcman et al. 2018) speeds a search. ER: median time / that without, "
        "at 10 reversals/s",
        faster,
        lambda: ratio("outlook_flow", reversal_rate=10),
    )
    for rate in (1, 0.1):
        measure = partial(ratio, "outlook_flow", reversal_rate=rate)
        yield claim(f"the same at a rate of reversal of {rate}/s", faster, measure, TRAPS)
    yield claim(
        "the same for a steady, balanced flow", faster, lambda: ratio("outlook_circulation")
    )


def remodelling_claims(sweeps: Sweeps) -> Iterator[Claim]:
    def spreading(D: float) -> Estimate:
        film = of_kind(sweeps["outlook_movie"], "er").isel(network=0)
        if not film["is_measured"].all():
            raise LookupError("there is no measured movie, and a stand-in shows nothing")
        runs = film.sel(D=D).dropna("lag", subset=["movie"])
        if not (abs(runs["lag"] - 5) <= 1).any():
            raise LookupError("the movie has no lag within 1 s of 5 s")
        runs = runs.sel(lag=5, method="nearest")
        return _ratio(pooled(runs, "movie"), pooled(runs, "frozen"))

    def delay() -> Estimate:
        runs = of_kind(sweeps["outlook_mixing"], "mito").sel(fusion_rate=0.03)
        return median_over_networks(runs["mixed_time"] / runs["whole_time"])

    def exchange() -> Estimate:
        found = of_kind(sweeps["outlook_fusion"], "mito")["exchanged"]
        if not (abs(found["time"] - 100) <= 10).any():
            raise LookupError("the sweep has no time within 10 s of 100 s")
        found = found.sel(time=100, method="nearest")
        return median_over_networks(found.sel(reach=1, drop=True) / found.sel(reach=0.01))

    claim = partial(Claim, "remodelling")
    yield claim(
        "The paper: remodelling hardly affects local motion. ER: MSD on the movie / that on its "
        "frozen frames, after 5 s at D = 1 µm²/s",
        About(1),
        lambda: spreading(1),
    )
    for D in (0.1, 0.01):
        yield claim(f"the same at D = {D} µm²/s", About(1), partial(spreading, D), CARRIED)
    yield claim(
        "The paper: it may affect long times. Mitochondria: mixing time at 0.03 fusions/s / that "
        "when unbroken",
        Range(above=1),
        delay,
    )
    yield claim(
        "Fusion only mends breaks. Mitochondria: exchange between fragments after 100 s with a "
        "reach of 1 µm / that with 0.01 µm",
        About(1),
        exchange,
        STRANGERS,
    )


def calcium_claims(sweeps: Sweeps) -> Iterator[Claim]:
    def ratio(name: str, **change: float) -> Estimate:
        found = of_kind(sweeps["outlook_calcium"], "er").isel(time=-1)[name]
        usual = {"radius": 0.05, "buffer": 2.7}
        return over_networks(found.sel(usual | change, drop=True) / found.sel(usual, drop=True))

    claim = partial(Claim, "calcium")
    yield claim(
        "A channel sets its own flux. ER: calcium released from tubes of half the radius / that "
        "from normal ones",
        About(1),
        partial(ratio, "released", radius=0.025),
        SUPPLY,
    )
    text = "The buffer feeds a release. ER: calcium released without it / that with it"
    yield claim(text, Range(below=1), partial(ratio, "released", buffer=0))
    text = "It slows a refill. ER: time to half of the free calcium without it / that with it"
    yield claim(text, Range(below=1), partial(ratio, "half_time", buffer=0))


def _ratio(top: Estimate, bottom: Estimate) -> Estimate:
    ratio = top.value / bottom.value
    return Estimate(ratio, ratio * np.hypot(top.error / top.value, bottom.error / bottom.value))
