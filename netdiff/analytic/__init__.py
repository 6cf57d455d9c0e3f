"""Exact results: edge formulas -> one sparse system -> moments, distributions, encounter times."""

from netdiff.analytic.every_target import global_mfpt
from netdiff.analytic.first_passage import FirstPassage

__all__ = ["FirstPassage", "global_mfpt"]
