"""Exact results: edge formulas -> one sparse system -> moments, distributions, encounter times."""

from netdiff.analytic.displacement import msd
from netdiff.analytic.encounter import encounter_time
from netdiff.analytic.every_target import global_mfpt
from netdiff.analytic.first_passage import FirstPassage
from netdiff.analytic.light import frap, photoactivation
from netdiff.analytic.recovery import fit_frap
from netdiff.analytic.spreading import concentration
from netdiff.analytic.supply import transport

__all__ = [
    "FirstPassage",
    "concentration",
    "encounter_time",
    "fit_frap",
    "frap",
    "global_mfpt",
    "msd",
    "photoactivation",
    "transport",
]
