"""The job that writes the table of the paper's claims, and the table itself."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

from workflow.claims import exact, simulated
from workflow.claims.verdicts import DISAGREES, INCONCLUSIVE, Claim, verdict, wording
from workflow.estimates import Estimate
from workflow.machinery.files import write_csv
from workflow.machinery.merge import open_sweep
from workflow.machinery.pages import Table, write_page

METHOD = (
    "Our values come with one standard error, over networks where several were used, and none if "
    "they are exact for the case shown. A number that the paper gives with an error agrees if the "
    "two differ by at most {standard_errors:g} combined standard errors. Otherwise the paper's "
    "words are read as a range, in which 'about' allows {about:.0%}. Our value then agrees or "
    "disagrees if it lies {standard_errors:g} standard errors inside or outside that range, and is "
    "inconclusive if it is nearer the border or its error is unknown."
)
SYNTHETIC = (
    "The ER and mitochondria here are synthetic stand-ins, built to resemble measured networks. "
    "Rows about them say nothing new about cells."
)
NOT_THE_SAME_CELLS = "The networks are not the paper's own, so rows about them compare other cells."
NO_KNOWN_CAUSE = "Not established."
TERMS = (
    "MSD is the mean squared displacement, and tagMFPT the mean time to find a target on a random "
    "node."
)


class Row(NamedTuple):
    figure: str
    quantity: str
    paper: str
    value: float
    standard_error: float
    verdict: str
    note: str
    cause: str


def judge_claims(job: Any) -> None:
    sweeps = {name: open_sweep(path) for name, path in job.input.items()}
    claims = chain(
        exact.density_claims(sweeps, job.params.exit_site_density),
        exact.heterogeneity_claims(sweeps),
        exact.loading_claims(sweeps),
        exact.maturation_claims(sweeps),
        simulated.distribution_claims(sweeps),
        simulated.extreme_claims(sweeps),
        simulated.spreading_claims(sweeps),
        simulated.pair_claims(sweeps),
    )
    write_claims(
        job,
        claims,
        "The paper's claims",
        "Scott et al. (2021), doi:10.1140/epje/s10189-021-00083-0, beside this run. "
        + (SYNTHETIC if job.params.synthetic else NOT_THE_SAME_CELLS)
        + f" {TERMS}",
        source="paper",
    )


def write_claims(job: Any, claims: Iterable[Claim], title: str, lead: str, source: str) -> None:
    """Judge the claims, and write them as CSV and as a page. `source` titles the expectations."""
    rows = [judged(claim, **job.params.rules) for claim in claims]

    blanked = (["" if cell != cell else cell for cell in row] for row in rows)
    write_csv(job.output.csv, [Row._fields, *blanked])

    tally = Counter(row.verdict for row in rows)
    write_page(
        job.output,
        title,
        lead,
        "; ".join(f"{name}: {count}" for name, count in tally.most_common()).capitalize() + ".",
        Table(
            ["figure", "quantity", source, "ours", "verdict", "cause"],
            [[*row[:3], _ours(row), row.verdict, row.cause] for row in rows],
        ),
        METHOD.format(**job.params.rules),
    )


def judged(claim: Claim, standard_errors: float, about: float) -> Row:
    try:
        ours = Estimate(*map(float, claim.measure()))
        if ours.error < 1e-9 * abs(ours.value):  # rounding, among networks that are built alike
            ours = Estimate(ours.value)
        note = "the sweep has too few points there" if math.isnan(ours.value) else ""
    except LookupError as error:
        ours = Estimate(math.nan, math.nan)
        note = "the sweep lacks that point" if isinstance(error, KeyError) else str(error)
    outcome = verdict(claim.paper, ours, standard_errors, about)
    cause = {DISAGREES: claim.cause or NO_KNOWN_CAUSE, INCONCLUSIVE: claim.cause}.get(outcome, "")
    return Row(claim.figure, claim.quantity, wording(claim.paper), *ours, outcome, note, cause)


def _ours(row: Row) -> str:
    if row.note:
        return row.note
    if math.isnan(row.standard_error):
        return f"{row.value:.3g} (error unknown)"
    if row.standard_error == 0:
        return f"{row.value:.4g}"
    digits = max(0, 1 - math.floor(math.log10(row.standard_error)))
    return f"{row.value:.{digits}f} ± {row.standard_error:.{digits}f}"
