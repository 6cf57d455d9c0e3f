"""D from a FRAP or photoactivation movie. Start reading at `fitting.py`."""

from netdiff.inference.movies.fitting import fit

__all__ = ["fit"]
