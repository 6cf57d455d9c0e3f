"""Changes of topology between fits: add tubes that may be missing, and remove false ones.

Lengths are in units of the blur. Each function but `tidied` relies on the residual of its `scene`
being that of the `lines`.
"""

from copy import copy
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.imaging.arrays import group_means
from netdiff.imaging.skeletons.spurs import side_branches
from netdiff.imaging.tracing.fitting import NEARBY, Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.ridges import STRONG
from netdiff.imaging.tracing.smoothing import local_mean, smoothed
from netdiff.imaging.tracing.spots import Grey
from netdiff.network.topology import components

SPUR = 1.2  # a shorter dead end cannot be told from a bright spot on its tube
SPECK = 4.0  # nor a shorter separate piece from a blob
KNOT = 0.4  # junctions that are closer than this are merged
EYE = 6.0  # a shorter loop has no dark centre
REACH = 4.0  # the longest link that is added
DIM = 0.25  # of the brightness nearby: a fainter dead end is taken for haze
EVIDENCE = 3.2  # standard deviations by which the light of a dead end must exceed zero
SPROUT = 3.5  # standard deviations of unexplained light, at which a branch is tried
DIP = 0.42  # a gap is tried where this share of the expected brightness is missing
DARK = 0.4  # of the light that is drawn: a link along which the picture has less is false
TRIAL = 24  # steps of the fit in which a false gap closes again


def tidied(lines: Polylines, scene: Scene) -> Polylines:
    """Without spurs, specks, knots and loops that are too small to be seen through the blur."""
    while len(lines.links):
        chains, paths, edge = lines._replace(points=lines.points / scene.widths).edges()
        lengths, degrees = paths.arc_lengths(), lines.degrees[chains.ends]
        piece = components(len(lines.points), chains.ends)[chains.ends[:, 0]]
        unwanted = side_branches(chains.ends, lengths, lengths < SPUR)
        unwanted |= np.bincount(piece, lengths)[piece] < SPECK
        unwanted |= (chains.ends[:, 0] == chains.ends[:, 1]) & (lengths < EYE)
        middles = paths.locate(np.arange(len(lengths)), np.full(len(lengths), 0.5))
        unwanted |= _doubles(chains.ends, lengths, middles)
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


def pruned(lines: Polylines, scene: Scene) -> Polylines:
    """Without the tubes whose light could be noise or haze.

    Noise seldom joins a tube to another or to the picture's border, so such a link needs less light
    than a dead end. A piece that is loose at both ends needs more.
    """
    chains, _, edge = lines.edges()
    lengths, usual, information = lines.lengths, scene.usual(lines), scene.information(lines)
    light = lines.brightness * scene.sensitivity
    share = np.bincount(edge, lengths * light) / np.bincount(edge, lengths * usual)
    evidence: Any = np.bincount(edge, information * light)
    evidence /= np.sqrt(np.bincount(edge, information) * scene.sensitivity + 1e-12)
    tips, outside = lines.degrees[chains.ends] == 1, scene.depth(lines.points)[chains.ends] < 0
    loose = np.where(tips.all(axis=1), 2, (tips & ~outside).sum(axis=1))
    size: Any = np.bincount(edge, np.linalg.norm(lines.steps / scene.widths, axis=1))
    evidence *= np.where(loose == 1, 1 - 1 / size.clip(1), 1)  # its root is hidden in its tube
    false = share < DIM * np.array([0.25, 1, 1])[loose]
    plain = (share > 0.5) & ~tips.any(axis=1)  # a bright link needs no further evidence
    # Nor does a long, bright piece that lacks it only because of a misfit nearby.
    distrust = np.bincount(edge, scene.seen(scene.first_weight, lines.middles))
    distrust = distrust / (np.bincount(edge, scene.seen(scene.weight, lines.middles)) + 1e-30)
    long = size > SPECK * np.where(loose == 2, 1.5, 3)
    plain |= (share > 0.5) & long & (evidence * np.sqrt(distrust) > 3 * EVIDENCE)
    false |= (evidence < EVIDENCE * np.array([0.5, 1, 2.5])[loose]) & ~plain
    least = group_means(edge, narrowest_gap(lines, scene))
    false |= side_branches(chains.ends, size, size < np.minimum(least, 2 * SPUR))
    return tidied(lines.only(~false[edge] & (light > 0.25 * DIM * usual)), scene)


def run_out(lines: Polylines, scene: Scene) -> Polylines:
    """Extend the dead ends near a side of the picture out of it, to explain light from there."""
    tips, headings, link = lines.dead_ends()
    ahead = lines.points[tips] + 3 * scene.blur * headings
    leaving = (scene.depth(ahead) < 0) & (scene.depth(lines.points[tips]) > 0)
    return lines.branched(tips[leaving], ahead[leaving], lines.brightness[link[leaving]])


def facing_gaps(lines: Polylines, scene: Scene, reach: float) -> tuple[Polylines, Ints]:
    """Links from dead ends to a tube just ahead of them, and the last link of each dead end."""
    tips, headings, link = lines.dead_ends()
    places = lines.points / scene.widths
    gaps, near = KDTree(places).query(places[tips], 12, distance_upper_bound=reach)
    near = near.clip(max=len(places) - 1)
    steps = lines.points[near] - lines.points[tips, None]
    cosines = np.sum(steps * headings[:, None], axis=2) / np.linalg.norm(steps, axis=2).clip(1e-9)
    cost = np.where(cosines > 0.5, gaps * (2 - cosines), np.inf)
    best = (np.arange(len(tips)), cost.argmin(axis=1))
    found = np.isfinite(cost[best]) & (scene.depth(lines.points[tips]) > 0)
    pairs = np.sort(np.column_stack([tips, near[best]])[found], axis=1)
    links, first = np.unique(pairs, axis=0, return_index=True)
    link = link[found][first]
    return Polylines(lines.points, links, lines.brightness[link]), link


def bridged(lines: Polylines, scene: Scene) -> Polylines:
    """Join each dead end to a tube just ahead of it, unless the picture is dark in between."""
    gaps, link = facing_gaps(lines, scene, REACH)
    spots = [gaps.middles + share * gaps.steps for share in (-1 / 3, 0, 1 / 3)]
    light = np.mean([scene.shortfall(points) for points in spots], axis=0)
    light *= np.hypot(gaps.lengths, 2 * np.sqrt(np.pi) * scene.blur)
    dark = (gaps.lengths - light / (gaps.brightness + 1e-12)) / scene.blur
    lit = dark < narrowest_gap(lines, scene)[link] + 0.5  # when in doubt, let `opened` decide
    return lines.plus(lines.points[:0], gaps.links[lit], gaps.brightness[lit])


def narrowest_gap(lines: Polylines, scene: Scene) -> Floats:
    """Around each link, the narrowest gap that can be told from a dim stretch of tube.

    That depends on how much the brightness scatters along the tubes, by noise or in truth. A
    scatter of 6%, as in a good picture of even tubes, gives 1.1 blurs; one of 13% gives 2.6.
    """
    edge, lengths = lines.edges()[2], lines.lengths
    measured = lines.brightness + scene.shortfall(lines.middles)
    total = np.bincount(edge, lengths)[edge]
    scatter = np.abs(measured - group_means(edge, measured, lengths)[edge])
    scatter = np.minimum(scatter / scene.usual(lines), 0.5)
    weights = lengths * ((total > 5 * scene.blur) + 0.01)
    nearby = local_mean(lines.middles, scatter, weights, 2 * NEARBY * scene.blur)
    return 0.75 + (nearby / 0.095) ** 2


def opened(lines: Polylines, scene: Scene) -> Polylines:
    """Cut the tubes at dim links, and keep the cuts that do not close again in a trial fit."""
    edge = lines.edges()[2]
    # Two dead ends seldom face each other by chance, so a gap far from any junction must be wider.
    least = narrowest_gap(lines, scene) * np.where(lines.from_ends >= 2, 1.6, 1)
    mean = group_means(edge, lines.brightness, lines.lengths)
    expected = np.maximum(mean[edge], scene.usual(lines))
    dip = 1 - (lines.brightness + scene.shortfall(lines.middles)) / expected
    cuts = np.flatnonzero((lines.degrees[lines.links] > 1).all(axis=1) & (dip > DIP))
    cuts = cuts[_best_within(3.0, lines.middles[cuts] / scene.widths, dip[cuts])]
    kept = ~np.isin(np.arange(len(edge)), cuts)
    if kept.all() or not kept.any():
        return lines
    trial = Polylines(lines.points, lines.links[kept], lines.brightness[kept])
    trial = copy(scene).fit(trial, TRIAL, hinges=np.flatnonzero(lines.degrees > 2))
    before = lines.steps[cuts] / scene.widths
    after = Polylines.of(trial.points, lines.links[cuts]).steps / scene.widths
    gaps = np.sum(before * after, axis=1) / np.linalg.norm(before, axis=1).clip(1e-9)
    # A gap in a faint tube takes away little light, so it must be wider to be believed.
    at_point = np.zeros(len(lines.points))
    np.maximum.at(at_point, trial.links, trial.brightness[:, None])
    sides = at_point[lines.links[cuts]]
    share = sides.min(axis=1) / np.maximum(sides.max(axis=1), expected[cuts])
    gaps *= share**0.3
    kept[cuts] = gaps < least[cuts]
    # A false cut that splits the network does the most harm.
    first, second = components(len(lines.points), lines.links[kept])[lines.links[cuts].T]
    kept[cuts] |= (first != second) & (gaps < 1.6 * least[cuts])
    return lines.only(kept)


def without_dark_links(lines: Polylines, scene: Scene) -> Polylines:
    """Without the links whose light is plainly not in the picture.

    Where a misfit has left the pixels little weight, the fit draws smooth lines across the dark.
    """
    drawn, excess = (
        scene.seen(scene.model, lines.middles),
        scene.seen(scene.residual, lines.middles),
    )
    precision = np.sqrt(scene.seen(scene.first_weight, lines.middles) * scene.spot_area)
    dark = (drawn + excess < DARK * drawn) & (-excess * precision > STRONG)
    return lines.only(~dark) if dark.any() and not dark.all() else lines


def unexplained_spots(scene: Scene, deviations: float, weight: Grey) -> Floats:
    """The peaks of the residual that are so many standard deviations high."""
    score = smoothed(scene.residual, scene.sigmas) * np.sqrt(weight * scene.spot_area)
    high = score > deviations
    pixels, peaks = np.argwhere(high), np.argwhere(high & (score == maximum_filter(score, 3)))
    tree, others = KDTree(peaks / scene.sigmas), KDTree(pixels / scene.sigmas)
    near = tree.sparse_distance_matrix(others, 3.0, output_type="ndarray")
    lower = score[tuple(peaks.T)][near["i"]] < score[high][near["j"]]
    return np.delete(peaks, near["i"][lower], axis=0) * scene.spacing


def sprouted(lines: Polylines, scene: Scene) -> Polylines:
    """Add a branch towards each patch of unexplained light near a tube. The fit makes it grow."""
    tips = unexplained_spots(scene, SPROUT / np.sqrt(scene.sensitivity), scene.weight)
    distance, root = KDTree(lines.points / scene.widths).query(tips / scene.widths)
    usual = np.zeros(len(lines.points))
    usual[lines.links] = scene.usual(lines)[:, None]
    brightness = scene.shortfall(tips)
    new = (distance > 1) & (distance < REACH) & (brightness * scene.sensitivity > DIM * usual[root])
    return lines.branched(root[new], tips[new], np.minimum(2 * brightness, usual[root])[new])


def _best_within(distance: float, points: Floats, scores: Floats) -> Bools:
    """Whether each point has the highest score within a distance."""
    pairs = KDTree(points).query_pairs(distance, output_type="ndarray")
    best = np.ones(len(points), dtype=bool)
    best[np.where(scores[pairs[:, 0]] < scores[pairs[:, 1]], *pairs.T)] = False
    return best
