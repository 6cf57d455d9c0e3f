"""What the lines do not explain: single doubtful places, and pictures without tubes.

Lengths are in units of the blur, and grey levels in units of the peak of a usual tube.
"""

import numpy as np

from netdiff._checks import Bools, Floats
from netdiff.imaging.tracing.areas import grown
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.repairs import facing_gaps, unexplained_spots
from netdiff.imaging.tracing.sheets import share_of_light
from netdiff.imaging.tracing.smoothing import smoothed
from netdiff.imaging.tracing.spots import Grey
from netdiff.network.topology import components

# Single places. The values were chosen so that a clean simulation has next to no marks.
FAINT = 0.35  # of the brightness nearby: a fainter tube is marked as doubtful
NARROW_GAP = 3.0  # blurs; a dead end that is nearer than this to a tube may be joined to it
SPOT_EVIDENCE = 6.0  # standard deviations of unexplained light, which noise alone never reaches
SPOT_LIGHT = 0.6  # of the median brightness: less unexplained light is not marked
GLARE = 5.0  # peaks; an object that is brighter than this hides the tubes around it

# Whole pictures. The values part the tests' pictures with tubes from those without.
SKEWED = 0.3  # the least skewness of the detail of bright lines; that of smooth noise is 0
NOISY = 8.0  # standard deviations; tubes that exceed the noise by less get false gaps and links
SPARSE = 60  # blurs; less line in all may be a few blobs
SHORT = 30  # blurs; if no piece is longer, the pieces may be dirt
WORM = 150  # blurs; lines can be strung this far through the grains of correlated noise
BLINDING = 3 * GLARE  # peaks; lines beside so bright a spot may be only its flanks
SHORTEST = 8  # blurs; a picture without a longer piece has no tubes
ALL_SHEET = 0.85  # of the light; a flat disc has more within its outline, and the rest at its rim
RINGING = 5.0  # blurs from a sheet, over which its rim shows in the picture's detail
ROOM = 16  # blurs; nor has one whose longest side is shorter
# The share of the detail that the lines may leave unexplained, if the picture is
LEFT_IF_SYMMETRIC = 0.15  # not skewed
LEFT_IF_SPARSE = 0.1  # sparse
LEFT_IF_SHORT = 0.3  # of short pieces, or blinded
LEFT_IF_GRAINY = 0.45  # of such worms; they leave 0.5 to 0.7, and real mitochondria 0.3
LEFT_OTHERWISE = 0.8  # none of these


def doubtful_places(lines: Polylines, scene: Scene, sheets: Bools) -> Floats:
    """The middles of faint tubes and of narrow gaps, and light that no tube explains."""
    _, paths, edge = lines.edges()
    share = np.bincount(edge, lines.brightness) / np.bincount(edge, scene.usual(lines))
    faint = np.flatnonzero(share < FAINT)
    middles = paths.locate(faint, np.full(len(faint), 0.5))
    spots = unexplained_spots(scene, SPOT_EVIDENCE, scene.first_weight)
    bright = scene.shortfall(spots) > SPOT_LIGHT * np.median(lines.brightness)
    places = np.vstack([middles, facing_gaps(lines, scene, NARROW_GAP)[0].middles, spots[bright]])
    return places[~scene.pixel_values(sheets, places)]


def glare(lines: Polylines, scene: Scene) -> float:
    """The height of the brightest spot that the lines do not explain."""
    peak = np.median(scene.pixel_values(scene.model, lines.middles))
    return float(smoothed(scene.residual, scene.sigmas / 2).max() / (peak + 1e-30))


def clarity(lines: Polylines, scene: Scene) -> float:
    """The standard deviations by which a short stretch of a usual tube exceeds the noise."""
    variance = scene.seen(scene.scaled.variance, lines.middles) * scene.spot_area + 1e-30
    return float(np.median(lines.brightness * 2 * np.sqrt(np.pi) * scene.blur / np.sqrt(variance)))


def looks_like_tubes(lines: Polylines, scene: Scene, sheets: Bools) -> bool:
    """Whether the picture has tubes, as a whole or else beside its sheets.

    The rim of a bright sheet can outweigh all the tubes. A flat sample is a sheet with none.
    """
    inside = ~scene.scaled.blank
    if sheets.any():
        beside = inside & ~grown(sheets, RINGING, scene.sigmas)
        tubes = lines.only(scene.pixel_values(beside, lines.middles))
        if tubes.lengths.sum() > SPARSE * scene.blur:
            if _explain(tubes, scene, beside):
                return True
        elif share_of_light(sheets, scene) > ALL_SHEET:
            return False
    return _explain(lines, scene, inside)


def _explain(lines: Polylines, scene: Scene, where: Bools) -> bool:
    """Whether the lines explain enough of the detail in a part of the picture.

    Lines can be laid along the ridges of any texture. But smooth noise, and the rim of a flat
    sample, are as much dark as bright, and blobs or dirt give only short lines. Lines of those
    kinds must explain nearly all of the detail. Noise that is not white is known only roughly, so
    it excuses nothing if the lines themselves barely exceed it.
    """

    def detail(picture: Grey) -> Grey:
        return (smoothed(picture, scene.sigmas) - smoothed(picture, 2 * scene.sigmas))[where]

    seen, left, ndim = detail(scene.grey), detail(scene.residual), scene.grey.ndim
    skewness = np.mean(seen * seen * seen) / np.mean(seen**2) ** 1.5
    noise = scene.scaled.variance[where].mean() / scene.spot_area
    noise *= 1 + 0.5**ndim - 2 * 0.4 ** (ndim / 2)  # what the two filters let through
    noise *= scene.scaled.is_white or clarity(lines, scene) > NOISY
    unexplained = (np.mean(left**2) - noise) / max(np.mean(seen**2) - noise, 1e-30)
    pieces = components(len(lines.points), lines.links)[lines.links[:, 0]]
    longest = np.bincount(pieces, lines.lengths).max() / scene.blur
    if skewness < SKEWED:
        allowed = LEFT_IF_SYMMETRIC
    elif lines.lengths.sum() < SPARSE * scene.blur:
        allowed = LEFT_IF_SPARSE
    elif longest < SHORT or glare(lines, scene) > BLINDING:
        allowed = LEFT_IF_SHORT
    elif longest < WORM and not scene.scaled.is_white:
        allowed = LEFT_IF_GRAINY
    else:
        allowed = LEFT_OTHERWISE
    has_room = np.max(scene.grey.shape / scene.sigmas) > ROOM and longest > SHORTEST
    return bool(has_room and unexplained < allowed * max(scene.sensitivity, 1))
