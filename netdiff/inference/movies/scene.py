"""What the movie shows of the cell: its motion, one sharp picture of it, and its network."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import spsolve

from netdiff._checks import Bools, Floats, Ints, recorded, show
from netdiff._spelling import option
from netdiff.analytic.meshes import even_points
from netdiff.imaging.registration import Motion, Pixels, align, pixel_noise, register, smoothed
from netdiff.imaging.tracing import spot_matrix, trace_picture
from netdiff.imaging.tracing.camera import calibrated
from netdiff.imaging.tracing.ridges import guess_blur
from netdiff.inference.movies.events import Event
from netdiff.inference.movies.recording import Recording
from netdiff.network.core import Network
from netdiff.network.paths import Paths, offsets_of

_AVERAGED = 40  # frames at most, in the picture that is traced


class View(NamedTuple):
    """The movie with its motion taken out."""

    motion: Motion
    reference: int  # the frame whose geometry all others are moved into
    picture: Pixels  # the structure's light above its background
    offset: float  # that background
    background: float  # of the channel that is fitted
    inside: Bools  # the pixels that never leave the picture
    shows_volume: bool  # false if the tubes only show where activated molecules have gone


class Scene(NamedTuple):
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
    shows_volume = event.sign < 0 or shows_tubes(frames[max(last - 9, 0) : last + 1])
    runs = [before, [last, *after]] if shows_volume else [after]
    early = frames[runs[0][:4]].mean(axis=0)
    if blur is None:
        width = float(guess_blur(calibrated(early), movie.spacing / movie.spacing[1]).mean())
    else:
        width = blur / movie.spacing.mean()
    width = float(np.clip(width, 0.8, min(movie.shape) / 16))
    motion = register(frames, movie.times, runs, width)

    dark = ndimage.gaussian_filter(early, 1.5 * width)
    dark = dark <= np.quantile(dark, 0.15)
    others = (runs[0][4:8] + after)[:4]  # the frames that chose these pixels would be too dark
    offset, found = (float(f[others][:, dark].mean()) for f in (frames, movie.frames))
    if background is not None:
        found, offset = background, background if frames is movie.frames else offset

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
    return View(motion, runs[0][0], total * ratio / share, offset, found, inside, shows_volume)


def shows_tubes(frames: Pixels) -> bool:
    """Whether the mean of some frames varies on a small scale by much more than its noise."""
    mean = frames.mean(axis=0)
    detail = ndimage.gaussian_filter(mean, 1.5) - ndimage.gaussian_filter(mean, 6.0)
    return bool(detail.var() > 3 * pixel_noise(mean) / (4 * np.pi * 1.5**2))


def traced_scene(movie: Recording, view: View, blur: float | None) -> Scene | None:
    """Trace the registered picture. None if it shows no tubes."""
    try:
        with warnings.catch_warnings(action="ignore"), recorded() as doubts:
            found = trace_picture(
                view.picture, movie.spacing, movie.name, blur=blur, progress=False
            )
    except ValueError as error:
        if "shows no tubes" in str(error):
            return None
        raise
    # Sheets and saturation are checked later, and only where they matter to the fit.
    doubts = [text for text in doubts if text.startswith(f"{movie.name} is noisy")]
    exits = np.flatnonzero(np.asarray(found.net.labels) == "border")
    return Scene(
        found.net, found.weights, found.brightness, found.blur, exits, found.sheet_mask, doubts
    )


def given_scene(movie: Recording, view: View, net: Network, blur: float | None) -> Scene:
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
        """The share of the picture's variance that is left, and the best brightness of each edge."""
        tubes, grey = drawn(sigma), picture.ravel() - np.quantile(picture, 0.15)
        whole, normal = tubes.sum(axis=1), tubes.T @ tubes
        mean, slack = whole @ grey / (whole @ whole), 1e-3 * normal.diagonal().max()
        normal = (normal + slack * sparse.eye_array(net.n_edges)).tocsc()
        best = spsolve(normal, tubes.T @ grey + slack * mean).clip(0.05 * abs(mean))
        return float(np.var(grey - tubes @ best) / np.var(grey)), best

    # It may have been traced on another frame.
    template = drawn(width).sum(axis=1).reshape(movie.shape)
    if template.any():
        pair = smoothed(picture, grid.blur), smoothed(template, grid.blur)
        shift = grid.spread(align(grid, *pair, np.zeros((2, *grid.shape)), grid.blur / 2)[0])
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
    traced = traced_scene(movie, view, blur) if view.shows_volume else None
    sheets = np.zeros(movie.shape, bool) if traced is None else traced.sheets
    return Scene(laid, areas / np.median(areas), brightness, np.full(2, width), exits, sheets, [])
