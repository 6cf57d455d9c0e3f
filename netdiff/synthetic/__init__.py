"""Simulated data with known answers, for testing the fits and for trying the commands.

Molecules are moved by the particle simulator. Nothing here uses `analytic`, `imaging` or
`inference`, so a fit that recovers the true values has been checked independently.
"""

from netdiff.synthetic.examples import write_examples

__all__ = ["write_examples"]
