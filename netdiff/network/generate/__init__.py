"""Made-up networks: simple shapes, random changes to them, and stand-ins for organelles."""

from netdiff.network.generate.disorder import decimate, jitter
from netdiff.network.generate.organelles import er_like, mito_like
from netdiff.network.generate.remodelling import fission_fusion
from netdiff.network.generate.shapes import honeycomb, line, ring, star

__all__ = [
    "decimate",
    "er_like",
    "fission_fusion",
    "honeycomb",
    "jitter",
    "line",
    "mito_like",
    "ring",
    "star",
]
