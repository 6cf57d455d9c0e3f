"""The data of the fit: the light of the registered frames, summed in patches along the tubes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.imaging.registration import Picture
from netdiff.imaging.tracing import spot_matrix
from netdiff.inference.movies.measure.outline import Outline
from netdiff.inference.movies.measure.pulse import Pulse
from netdiff.inference.movies.measure.recording import Recording
from netdiff.inference.movies.measure.view import View
from netdiff.inference.movies.model.geometry import Geometry

APART_BLURS, APART_RADII = 6.0, 0.4  # patches in the spot are the larger of these apart
GROWTH = 0.25  # of its distance from the spot, by which a patch outside is wider
REACH = 5.0  # blurs from a tube's centre line, within which its light is collected
IN_SPOT = 2.0  # blurs beyond the outline, within which some patch must lie
FAINT = 0.05  # of the median patch's light: a patch with less is left out
SLIDING = 1.5  # blurs over which light is spread, to find the tubes that lie on a border
SLIGHT = 0.003  # of the mean contact: patches with less do not touch
ACTIVATED = 0.98  # the quantile of the patches that is taken to be fully activated at its peak
DIMMEST = 0.3  # of the light that its tubes should give: the least that a patch can lose
AROUND, FAR = 1.0, 0.75  # radii beyond the outline, and the quantile of the patches' distances
SWELLING_FRAMES = 3  # over which the channel for structure is averaged, to lessen its noise
BLEACHED = 5.0  # times its median change in the spot, which is 3.4 standard deviations
SECTORS = 12  # about the spot, which the jackknife leaves out in turn


class Borders(NamedTuple):
    """What the errors of the patches depend on."""

    pixels: Floats  # in each patch
    pairs: Ints  # (border, 2): patches that touch
    contact: Floats  # for each border, how much tube or sheet lies on it
    flat: Floats  # the share of that which is sheet
    outer: Floats  # for each patch, how much tube lies on its border with no other patch


class Patches(NamedTuple):
    light: Floats  # (patch, frame)
    before: Floats  # the light of each patch before the pulse
    response: Floats  # how it would change if every molecule were converted
    pool: sparse.csr_array  # (patch, pixel): ones and zeros
    shares: sparse.csr_array  # (patch, cell): where each patch's light comes from
    centres: Floats  # (x, y)
    borders: Borders

    def on(self, geometry: Geometry) -> "Patches":
        """The same patches, with their light taken to come from another network."""
        return self._replace(shares=_shares(self.pool, geometry))

    def converted(self, movie: Recording, outline: Outline) -> tuple[Floats, Floats]:
        """By frame, roughly the amount that was converted in the spot, and in and around it."""
        away = outline.distance(movie, self.centres) / outline.radius
        far, fading = away >= np.quantile(away, FAR), 1.0
        if self.response[0] < 0:
            fading = self.light[far].sum(axis=0) / self.before[far].sum()
        amounts = np.sign(self.response[:, None]) * (self.light / fading - self.before[:, None])
        return amounts[away <= max(away.min(), 0)].sum(axis=0), amounts[away < AROUND].sum(axis=0)

    def sectors(self, centre: Floats) -> list[Ints]:
        """Two ways to divide the patches into sectors about a point."""
        x, y = (self.centres - centre).T
        angles = np.arctan2(y, x) * (SECTORS / 2) / np.pi
        return [np.floor(angles + turn).astype(int) % SECTORS for turn in (0, 1 / 2)]


def pool_light(
    movie: Recording, pulse: Pulse, view: View, outline: Outline, geometry: Geometry, blurs: Floats
) -> Patches:
    """Lay patches along the tubes, and sum the light of every frame in them."""
    blur, tubes = float(blurs.mean()), geometry.samples.positions
    apart = max(APART_BLURS * blur, APART_RADII * outline.radius)
    widths = apart + GROWTH * (distances := outline.distance(movie, tubes)).clip(0)
    centres = tubes[_spread_out(tubes, widths, np.argsort(distances, kind="stable"))]
    pool = _nearest_pixels(centres, tubes, movie.points, view.inside.ravel(), REACH * blur)
    drawn = pool @ geometry.drawing.sum(axis=1)
    if not (drawn[outline.distance(movie, centres) < IN_SPOT * blur] > 0).any():
        raise ValueError(
            f"no tube in the spot stays in view throughout {movie.name}: {pulse.described(movie)}. "
            "If the spot drifts out of the picture, cut the movie before it does"
        )
    kept = drawn > FAINT * np.median(drawn[drawn > 0])
    pool, centres, drawn = pool[kept], centres[kept], drawn[kept]

    def pooled(frames: Picture, background: Picture) -> Floats:
        moved = (view.motion.registered(frames, k, background) for k in range(len(frames)))
        return np.transpose([pool @ frame.ravel() for frame in moved]).astype(float)

    light, away = pooled(movie.frames, view.background), outline.distance(movie, centres)
    if movie.structure is not movie.frames:
        volumes = pooled(movie.structure, view.offset)
        light /= _swelling(volumes, pulse, away < 0)
        drawn = np.maximum(volumes.mean(axis=1), DIMMEST * drawn * volumes.mean() / drawn.mean())
    before = light[:, pulse.event.before].mean(axis=1)
    if pulse.event.sign > 0:
        response = drawn * np.quantile((light.T - before) / drawn, ACTIVATED, axis=1).max()
    else:
        response = -np.maximum(before, DIMMEST * drawn * abs(before.sum()) / drawn.sum())
    reach = pool @ spot_matrix(tubes, movie.shape, movie.spacing, SLIDING * blurs)
    return Patches(
        light=light,
        before=before,
        response=response,
        pool=pool,
        shares=_shares(pool, geometry),
        centres=centres,
        borders=_borders(pool, reach, geometry),
    )


def _shares(pool: sparse.csr_array, geometry: Geometry) -> sparse.csr_array:
    from_cells = pool @ geometry.drawing
    light = from_cells.sum(axis=1)
    return sparse.diags_array(1 / np.where(light > 0, light, np.inf)) @ from_cells


def _swelling(volumes: Floats, pulse: Pulse, in_spot: Bools) -> Floats:
    """How much each patch holds in each frame, relative to its mean, by the channel for structure.

    Dividing by it removes what tubes do when they slide, swell or leave the focus. That fails if
    the light also bleaches this channel, so the result is 1 if it changes in step with the light.
    """
    relative = volumes / volumes.sum(axis=0)  # without the channel's own fading
    relative /= relative.mean(axis=1, keepdims=True)
    spot, event = volumes[in_spot].sum(axis=0) / volumes.sum(axis=0), pulse.event
    span = event.first_after - event.last_before
    changes = np.abs(spot[span:] - spot[:-span])
    if changes[event.last_before] > BLEACHED * np.median(changes) + FAINT**2 * spot.mean():
        return np.ones(1)
    return ndimage.uniform_filter1d(relative, SWELLING_FRAMES, mode="nearest").clip(DIMMEST)


def pooling(groups: Ints, members: Ints, n_groups: int, n_members: int) -> sparse.csr_array:
    """The matrix that sums `members` into their `groups`."""
    ones = np.ones(len(members), np.float32)
    return sparse.csr_array((ones, (groups, members)), shape=(n_groups, n_members))


def _spread_out(points: Floats, widths: Floats, order: Ints) -> list[int]:
    """Take points in this order, and skip those within the width of one that was taken."""
    tree, free, taken = KDTree(points), np.ones(len(points), bool), []
    for point in order:
        if free[point]:
            taken.append(point)
            free[tree.query_ball_point(points[point], widths[point])] = False
    return taken


def _nearest_pixels(
    centres: Floats, tubes: Floats, pixels: Floats, usable: Bools, reach: float
) -> sparse.csr_array:
    """Give each pixel to the centre that is nearest to its nearest point on the tubes."""
    owners = KDTree(centres).query(tubes)[1]
    apart, nearest = KDTree(tubes).query(pixels, distance_upper_bound=reach)
    near = np.flatnonzero(np.isfinite(apart) & usable)
    return pooling(owners[nearest[near]], near, len(centres), len(pixels))


def _borders(pool: sparse.csr_array, reach: sparse.csr_array, geometry: Geometry) -> Borders:
    """`reach` is the share of each sample's light that each patch may get as the tubes slide."""
    amounts = geometry.amounts
    touching = sparse.triu(reach @ amounts @ reach.T, 1).tocoo()
    real = touching.data > SLIGHT * touching.data.mean()
    outer = reach @ (amounts @ (1 - reach.sum(axis=0)))
    pairs, contact = np.transpose(touching.coords)[real], touching.data[real]
    flat = ((reach * geometry.on_sheet) @ amounts @ reach.T).tocsr()[tuple(pairs.T)] / contact
    return Borders(pool.sum(axis=1), pairs, contact, flat, outer)
