"""D from single-particle tracks, by maximum likelihood. Start reading at `fitting.py`."""

from netdiff.inference.tracks.fitting import fit_tracks

__all__ = ["fit_tracks"]
