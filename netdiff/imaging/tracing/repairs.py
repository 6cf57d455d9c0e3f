"""Changes of topology between fits: try links that may be missing, and drop those without light.

Lengths are in units of the blur.
"""

import numpy as np
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.imaging.skeletons.spurs import side_branches
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.network.topology import components

SPUR = 1.0  # a shorter dead end cannot be told from a bright spot on its tube
SPECK = 4.0  # nor a shorter piece from a blob
KNOT = 0.4  # junctions that are closer than this are one
EYE = 6.0  # a shorter loop has no dark centre
GAP = 4.0  # the longest link that is tried from a dead end
DIM = 0.2  # of the brightness nearby: a fainter tube is taken for haze
EVIDENCE = 4.0  # standard deviations by which a tube's light must exceed zero


def tidied(lines: Polylines, blur: float) -> Polylines:
    """Without spurs, specks, knots and loops that are too small to be seen."""
    while len(lines.links):
        chains, paths, edge = lines.edges()
        lengths, degrees = paths.arc_lengths() / blur, lines.degrees[chains.ends]
        piece = components(len(lines.points), chains.ends)[chains.ends[:, 0]]
        unwanted = side_branches(chains.ends, lengths, lengths < SPUR)
        unwanted |= np.bincount(piece, lengths)[piece] < SPECK
        unwanted |= (chains.ends[:, 0] == chains.ends[:, 1]) & (lengths < EYE)
        unwanted |= _doubles(
            chains.ends, lengths, paths.locate(np.arange(len(lengths)), 0.5 + 0 * lengths) / blur
        )
        knots = (lengths < KNOT) & (degrees > 2).all(axis=1)
        if unwanted.any():
            lines = lines.only(~unwanted[edge])
        elif knots.any():
            lines = lines.contracted(knots[edge])
        else:
            break
    return lines


def _doubles(ends: Ints, lengths: Floats, middles: Floats) -> Bools:
    """The longer of two edges that join the same nodes and do not come apart."""
    pairs = np.sort(ends, axis=1)
    order = np.lexsort([lengths, *pairs.T])
    same = (np.diff(pairs[order], axis=0) == 0).all(axis=1)
    doubles = np.zeros(len(ends), dtype=bool)
    doubles[order[1:]] = same & (np.linalg.norm(np.diff(middles[order], axis=0), axis=1) < 1.5)
    return doubles


def pruned(lines: Polylines, scene: Scene, sensitivity: float) -> Polylines:
    """Without the tubes whose light could be noise or haze."""
    chains, _, edge = lines.edges()
    lengths, usual, information = lines.lengths, scene.usual(lines), scene.information(lines)
    share = np.bincount(edge, lengths * lines.brightness) / np.bincount(edge, lengths * usual)
    evidence = np.bincount(edge, information * lines.brightness) / np.sqrt(
        np.bincount(edge, information) + 1e-12
    )
    loose = (lines.degrees[chains.ends] == 1).sum(axis=1)
    weak = evidence * sensitivity < EVIDENCE * np.array([1, 1, 2])[loose]
    false = (share * sensitivity < DIM) | (weak & ((loose > 0) | (share < 0.5)))
    dark = lines.brightness * sensitivity < 0.5 * DIM * usual
    return tidied(lines.only(~false[edge] & ~dark), scene.blur)


def dead_ends(lines: Polylines) -> tuple[Ints, Floats, Ints]:
    """The point at each dead end, the unit vector that leads out of it, and its link."""
    link, side = np.nonzero(lines.degrees[lines.links] == 1)
    headings = (lines.steps / lines.lengths[:, None])[link] * (2 * side - 1)[:, None]
    return lines.links[link, side], headings, link


def run_out(lines: Polylines, scene: Scene) -> Polylines:
    """Lead the dead ends near a side of the picture out of it, since their light may come from there."""
    tips, headings, link = dead_ends(lines)
    ahead = lines.points[tips] + 3 * scene.blur * headings
    leaving = (depth(ahead, scene) < 0) & (depth(lines.points[tips], scene) > -scene.blur)
    links = np.column_stack([tips[leaving], len(lines.points) + np.arange(leaving.sum())])
    return lines.plus(ahead[leaving], links, lines.brightness[link[leaving]])


def depth(points: Floats, scene: Scene) -> Floats:
    """How far each point lies inside the picture's four sides."""
    half = (scene.spacing * scene.grey.shape / 2)[-2:]
    return np.min(half - np.abs((points + scene.spacing / 2)[:, -2:] - half), axis=1)


def bridged(lines: Polylines, scene: Scene) -> Polylines:
    """Join each dead end to a tube just ahead of it, unless the picture is dark in between."""
    tips, headings, link = dead_ends(lines)
    scale = scene.sigmas * scene.spacing
    gaps, near = KDTree(lines.points / scale).query(
        lines.points[tips] / scale, 12, distance_upper_bound=GAP
    )
    near = near.clip(max=len(lines.points) - 1)
    steps = lines.points[near] - lines.points[tips, None]
    cosines = np.sum(steps * headings[:, None], axis=2) / np.linalg.norm(steps, axis=2).clip(1e-9)
    cost = np.where(cosines > 0.5, gaps * (2 - cosines), np.inf)
    best = (np.arange(len(tips)), cost.argmin(axis=1))
    found = np.isfinite(cost[best]) & (depth(lines.points[tips], scene) > 0)
    links, first = np.unique(
        np.sort(np.column_stack([tips, near[best]])[found], axis=1), axis=0, return_index=True
    )
    trial = Polylines(lines.points, links, lines.brightness[link[found][first]])
    residual = scene.grey - scene.background - scene.drawn(lines)
    peak = (
        trial.brightness
        / np.prod(2 * np.sqrt(np.pi) * scene.sigmas)
        * 2
        * np.sqrt(np.pi)
        * scene.blur
    )
    lit = (scene.seen(residual, trial.middles) > 0.1 * peak) | (trial.lengths < 1.0 * scene.blur)
    return lines.plus(lines.points[:0], links[lit], trial.brightness[lit])
