"""D from a FRAP or photoactivation movie. Start reading at `fitting.py`."""

from netdiff.inference.movies.fitting import fit_frames

__all__ = ["fit_frames"]
