"""What the movie shows of the cell: its motion, one sharp picture of it, and its network."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import spsolve

from netdiff._checks import Bools, Floats, Ints, show
from netdiff._spelling import option
from netdiff.analytic.meshes import even_points
from netdiff.imaging.registration import Motion, Picture, denoised, follow_tubes, match_frame
from netdiff.imaging.tracing import NoTubesError, estimate_blur, spot_matrix, trace_picture
from netdiff.inference.movies.events import Event, shows_tubes
from netdiff.inference.movies.recording import Recording
from netdiff.network.core import Network
from netdiff.network.paths import Paths, offsets_of

_AVERAGED = 40  # frames at most, in the picture that is traced
_BACKGROUND = 50  # blurs, over which the background may change


class View(NamedTuple):
    """The movie with its motion taken out."""

    motion: Motion
    reference: int  # the frame whose geometry all others are moved into
    picture: Picture  # the structure's light above its background
    offset: Picture  # that background
    background: Picture  # of the channel that is fitted
    inside: Bools  # the pixels that never leave the picture
    shows_volume: bool  # false if the tubes only show where activated molecules have gone
    doubts: list[str]  # warnings about what the user stated


class Tubing(NamedTuple):
    """The network, with positions relative to the first pixel."""

    net: Network
    areas: Floats  # relative cross-sections
    brightness: Floats  # per length of each edge
    blur: Floats  # (y, x)
    exits: Ints  # the nodes at which tubes leave the picture
    sheets: Bools  # by pixel
    doubts: list[str]  # warnings about the tracing


def steady_view(
    movie: Recording, event: Event, blur: float | None, background: float | None
) -> View:
    """Register the frames, and average those that agree well with the reference frame."""
    frames, last = movie.structure, event.last_before
    after, before = list(range(event.first_after, len(frames))), list(range(last, -1, -1))
    shows_volume = event.sign < 0 or shows_tubes(frames[event.before])
    runs = [before, [last, *after]] if shows_volume else [after]
    early = frames[runs[0][:4]].mean(axis=0)
    seen = estimate_blur(early)
    width = seen if blur is None else blur / movie.spacing.mean()
    width = float(np.clip(width, 0.8, min(movie.shape) / 16))
    motion = follow_tubes(frames, movie.times, runs, width)

    others = (runs[0][4:8] + after)[:4]  # in the frames that choose them, dark pixels are too dark
    means = frames[others].mean(axis=0), movie.frames[others].mean(axis=0)
    offset, found = (_dark_level(early, mean, width) for mean in means)
    doubts = []
    if blur is not None and not 0.6 < width / seen < 1.6:
        doubts.append(
            f"{option('blur', blur)} is far from the {seen * movie.spacing.mean():.2g} um that the "
            "tubes show, so D may be wrong; it is a standard deviation, or 0.42 of the full width"
        )
    if background is not None:
        if abs(background - found.mean()) > 0.05 * np.ptp(ndimage.gaussian_filter(means[1], width)):
            doubts.append(
                f"{option('background', background)} is far from the {found.mean():.4g} that is "
                "seen between the tubes, so D and the mobile fraction may be wrong"
            )
        found = np.full(movie.shape, background)
        offset = found if frames is movie.frames else offset

    first, limit = runs[0][: _AVERAGED // 2], _AVERAGED - min(len(runs[0]), _AVERAGED // 2)
    numbers = first + [k for k in after if k not in first][:limit]
    anchor, total = np.zeros((2, *movie.shape))
    share = 0.0
    for k in numbers:
        # A frame counts less the further its tubes have moved, since the warp distorts their blur.
        weight = 1 / (1 + (motion.wander(runs[0][0], k) / (0.6 * width)) ** 4)
        frame = weight * motion.registered(frames, k, offset, order=3)
        total += frame
        if k in first:
            anchor, share = anchor + frame, share + weight
    # Take the fine detail from all frames, and the brightness from those before the light.
    guide = ndimage.gaussian_filter(total, width).clip(0)
    top, bottom = (ndimage.gaussian_filter(p * guide, 3 * width) for p in (anchor, total))
    slack = 0.01 * np.abs(bottom).mean() + 1e-30
    ratio = (top + slack * top.sum() / bottom.sum()) / (bottom.clip(0) + slack)
    inside = np.ones(movie.shape, bool)
    for k in range(0, len(frames), len(frames) // 50 + 1):
        inside &= motion.grid.inside(motion.shifts[k])
    return View(
        motion, runs[0][0], total * ratio / share, offset, found, inside, shows_volume, doubts
    )


def _dark_level(guide: Picture, picture: Picture, blur: float) -> Picture:
    """A smooth surface through the pixels of `picture` that are locally darkest in `guide`."""
    guide = ndimage.gaussian_filter(guide, 1.5 * blur)
    above = guide - ndimage.minimum_filter(guide, int(_BACKGROUND * blur))
    dark = (above <= np.quantile(above, 0.2)) + 1e-6
    sums = [dark * picture, dark]
    for _ in range(3):
        sums = [ndimage.uniform_filter(each, int(_BACKGROUND * blur / 2)) for each in sums]
    return sums[0] / sums[1]


def traced_tubing(movie: Recording, view: View, blur: float | None) -> Tubing | None:
    """Trace the registered picture. None if it shows no tubes."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = trace_picture(
                view.picture, movie.spacing, movie.name, blur=blur, progress=False
            )
    except NoTubesError:
        return None
    # Sheets and saturation are checked later, and only where they matter to the fit.
    doubts = [str(x.message) for x in caught if getattr(x.message, "topic", "") == "noisy picture"]
    exits = np.flatnonzero(np.asarray(found.net.labels) == "border")
    return Tubing(
        found.net, found.weights, found.brightness, found.blur, exits, found.sheet_mask, doubts
    )


def given_tubing(movie: Recording, view: View, net: Network, blur: float | None) -> Tubing:
    """Lay the user's network on the picture, and measure its blur and each tube's brightness."""
    if not isinstance(net, Network) or net.positions is None or net.volumes is not None:
        raise ValueError(f"net must be a Network with positions and no reservoirs, got {show(net)}")
    grid, picture = view.motion.grid, view.picture
    width = blur or grid.blur * float(movie.spacing.mean())
    edges, fractions = even_points(np.ceil(net.lengths / width).astype(np.int64))
    points = net._geometry.locate(edges, fractions)[:, :2] - movie.origin
    counts = np.bincount(edges)
    lengths = (net.lengths / (counts - 1))[edges] * np.where(fractions % 1 == 0, 0.5, 1)
    by_edge = sparse.csr_array((lengths, (np.arange(len(edges)), edges)))

    def drawn(sigma: float) -> sparse.csr_array:
        return spot_matrix(points, movie.shape, movie.spacing, sigma) @ by_edge

    def weighed(sigma: float) -> tuple[float, Floats]:
        """The share of the picture's variance that is left, and each edge's best brightness."""
        tubes, grey = drawn(sigma), picture.ravel() - np.quantile(picture, 0.15)
        whole, normal = tubes.sum(axis=1), tubes.T @ tubes
        mean, slack = whole @ grey / (whole @ whole), 1e-3 * normal.diagonal().max()
        normal = (normal + slack * sparse.eye_array(net.n_edges)).tocsc()
        best = spsolve(normal, tubes.T @ grey + slack * mean).clip(0.05 * abs(mean))
        return float(np.var(grey - tubes @ best) / np.var(grey)), best

    # It may have been traced on another frame.
    template = drawn(width).sum(axis=1).reshape(movie.shape)
    if template.any():
        pair = denoised(picture, grid.blur), denoised(template, grid.blur)
        shift = grid.spread(match_frame(grid, *pair, np.zeros((2, *grid.shape)), grid.blur / 2)[0])
        at = movie.pixels_at(points)
        moves = [ndimage.map_coordinates(s, at, order=1, mode="nearest") for s in shift]
        points += (np.transpose(moves) * movie.spacing)[:, ::-1]
    if template.any() and blur is None:
        bounds, options = (width / 2, 2 * width), {"xatol": 0.02 * width}
        width = minimize_scalar(lambda s: weighed(s)[0], bounds=bounds, options=options).x
    left, brightness = weighed(width) if template.any() else (1.0, net.lengths)
    if left > 0.6:
        raise ValueError(
            f"the network does not lie on the tubes of {movie.name}; it must be in um, with x to "
            "the right, y downwards and the centre of the first pixel at "
            f"{show(movie.origin)}. Without {option('net', flag='--network')}, the movie is traced"
        )
    areas = brightness if net.radii is None and view.shows_volume else net._areas
    paths = Paths(points, offsets_of(counts), fractions)
    nodes = net.positions[:, :2] - movie.origin
    nodes[net._ends] = points[paths.end_rows]
    laid = Network(net._ends, net.lengths, positions=nodes, paths=paths)
    at, size = movie.pixels_at(nodes).T, np.array(movie.shape)
    margin = np.minimum(at, size - 1 - at).min(axis=1) * movie.spacing.mean()
    exits = np.flatnonzero((laid.degrees == 1) & (np.abs(margin) < 3 * width))
    brightness = brightness if view.shows_volume else areas
    traced = traced_tubing(movie, view, blur) if view.shows_volume else None
    sheets = np.zeros(movie.shape, bool) if traced is None else traced.sheets
    return Tubing(laid, areas / np.median(areas), brightness, np.full(2, width), exits, sheets, [])
