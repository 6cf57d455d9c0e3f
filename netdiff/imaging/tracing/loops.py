"""False loops, which the fit draws where a tube is wider or more uneven than its model.

A picture shows a loop only if the inside is darker than every side.
"""

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats, Ints
from netdiff.imaging.arrays import group_argmin, group_means, nearest_pixels
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.repairs import tidied
from netdiff.imaging.tracing.smoothing import smoothed

# The values were chosen on real mitochondria, and so that clean simulations keep their small loops.
DARKER = 0.25  # of a side's peak; two tubes that are 3 blurs apart have such a valley between them
DISTRUSTED = 4.0  # the factor by which a misfit must have lowered the weights of the pixels


def without_lit_loops(lines: Polylines, scene: Scene, sheets: Bools) -> Polylines:
    """Remove the dimmest side of each loop in a plane whose inside is about as bright as that side.

    Where the model matches the pixels, it resolves more than the eye and is believed. The lines in
    sheets stay too, since they carry the sheets' light.
    """
    if scene.grey.ndim == 3:
        return lines
    soft, distrust = smoothed(scene.grey, scene.sigmas / 2), scene.first_weight / scene.weight
    while len(lines.links):
        edge, pixels = lines.edges()[2], (lines.middles / scene.spacing).T
        level, peak, doubt = (
            group_means(edge, ndimage.map_coordinates(picture, pixels, order=1, mode="nearest"))
            for picture in (soft, scene.model, distrust)
        )
        in_sheet = group_means(edge, scene.pixel_values(sheets, lines.middles)) > 0.5
        faces = _faces(lines, scene)
        darkest = np.full(faces.max() + 1, np.inf, dtype=np.float32)
        np.minimum.at(darkest, faces.ravel(), soft.ravel())
        darkest[faces[[0, -1]]] = darkest[faces[:, [0, -1]]] = -np.inf  # these are not enclosed
        face, side = _dimmest_sides(faces, lines, edge, level, scene)
        lit = level[side] - darkest[face] < DARKER * peak[side]
        false = side[lit & (doubt[side] > DISTRUSTED) & ~in_sheet[side]]
        if not len(false):
            break
        lines = tidied(lines.only(~np.isin(edge, false)), scene)
    return lines


def _faces(lines: Polylines, scene: Scene) -> Ints:
    """A number for each area that the lines divide the plane into, and zero on the lines."""
    drawn = np.zeros(scene.grey.shape, dtype=bool)
    middles, steps = lines.middles / scene.spacing, lines.steps / scene.spacing
    for share in np.linspace(-0.5, 0.5, 2 + int(2 * np.abs(steps).max())):
        drawn[nearest_pixels(middles + share * steps, drawn.shape)] = True
    return ndimage.label(~drawn)[0]


def _dimmest_sides(
    faces: Ints, lines: Polylines, edge: Ints, level: Floats, scene: Scene
) -> tuple[Ints, Ints]:
    """Faces, and for each the dimmest of the edges that border it along most of their length."""
    across = lines.steps[:, ::-1] * [1, -1] / lines.lengths[:, None] * scene.spacing.max()
    left, right = (scene.pixel_values(faces, lines.middles + k * across) for k in (-1, 1))
    divides = np.tile((left != right) & (left > 0) & (right > 0), 2)
    pairs = np.array([np.append(left, right), np.tile(edge, 2)])[:, divides]
    pairs, shared = np.unique(pairs, axis=1, return_counts=True)
    face, side = pairs[:, shared > np.bincount(edge)[pairs[1]] / 2]
    dimmest = group_argmin(face, level[side])
    return face[dimmest], side[dimmest]
