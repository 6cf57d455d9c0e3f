"""Exact results: edge formulas -> one sparse system -> moments, distributions, encounter times."""

from netdiff.analytic.displacement import msd
from netdiff.analytic.encounter import encounter_time
from netdiff.analytic.every_target import global_mfpt
from netdiff.analytic.first_passage import FirstPassage
from netdiff.analytic.spreading import concentration
from netdiff.analytic.supply import transport

__all__ = ["FirstPassage", "concentration", "encounter_time", "global_mfpt", "msd", "transport"]
