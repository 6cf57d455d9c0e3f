"""Exact results: edge formulas -> one sparse system -> moments, distributions, encounter times."""

from netdiff.analytic.light.experiment import frap, photoactivation
from netdiff.analytic.searches.encounter import encounter_time
from netdiff.analytic.searches.every_target import global_mfpt
from netdiff.analytic.searches.first_passage import FirstPassage
from netdiff.analytic.spreading.concentration import concentration
from netdiff.analytic.spreading.displacement import msd
from netdiff.analytic.spreading.supply import transport

__all__ = [
    "FirstPassage",
    "concentration",
    "encounter_time",
    "frap",
    "global_mfpt",
    "msd",
    "photoactivation",
    "transport",
]
