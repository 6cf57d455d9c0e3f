"""Access lengths: extra length at the mouth of a tube, for the time taken to find that mouth.

The whole access length is drawn on the first millionth of the tube's path. Every other point of
the tube thus keeps its true distance from the far end, and a cut gives the same network whether it
is made before or after the reservoir.
"""

import numpy as np

from netdiff._checks import Bools, Floats
from netdiff.network.paths import Paths, last_not_above, offsets_of

MOUTH = 1e-6  # the share of a path on which the access length is drawn
LONGEST_MOUTH = 1e-4  # the same after later cuts have shortened the path


def with_access(paths: Paths, lengths: Floats, access: Floats) -> Paths:
    """The paths after `access`, shape (n_edges, 2), is added at the two ends of each edge."""
    edges, ends = np.nonzero(access)
    at = np.where(ends, 1 - MOUTH, MOUTH)
    rows = 1 + last_not_above(paths.fractions, at, *paths.end_rows[edges].T)
    marked = Paths(
        np.insert(paths.points, rows, paths.locate(edges, at), axis=0),
        offsets_of(paths.counts + np.count_nonzero(access, axis=1)),
        np.insert(paths.fractions, rows, at),
    )
    return _lengthened(marked, lengths, access)


def mouths(paths: Paths) -> Bools:
    """Which ends of the paths have the very short segment that marks an access length."""
    steps = paths.steps()[paths.end_rows + np.array([1, 0])]
    return (steps > 0) & (steps < LONGEST_MOUTH * paths.arc_lengths()[:, None])


def restore_access(paths: Paths, lengths: Floats) -> Paths:
    """For text files, which store only the points of a path and not where each lies on its edge.

    What an edge has in length beyond its drawing is put back at its marked ends, in equal parts.
    """
    drawn, marked = paths.arc_lengths(), mouths(paths)
    excess = (lengths - drawn).clip(0) / marked.sum(axis=1).clip(1)
    evenly = Paths.through(paths.points, paths.offsets)
    return _lengthened(evenly, np.where(drawn > 0, drawn, 1.0), marked * excess[:, None])


def _lengthened(paths: Paths, lengths: Floats, access: Floats) -> Paths:
    """Add the `access` lengths to the first and the last segment of each path."""
    total = lengths + access.sum(axis=1)
    scale, shift = (np.repeat(x / total, paths.counts) for x in (lengths, access[:, 0]))
    fractions = paths.fractions * scale + shift
    fractions[paths.end_rows] = 0.0, 1.0
    return paths._replace(fractions=fractions)
