"""Tracing raw pictures: its accuracy, and its speed beside sato, a threshold and skeletonize."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from skimage.filters import sato, threshold_otsu
from skimage.morphology import skeletonize

import netdiff as nd
from benchmarks.harness import DATA, Row, er_network, in_new_process, peak_gigabytes, race, timed
from tests.pictures import (
    PROCESSES,
    along,
    f1_score,
    photographed,
    processed,
    search_ratios,
    swollen_tubes,
    with_sheets,
)

RIVAL = "sato, Otsu, skeletonize"
SIGMAS = (1, 2, 3)  # pixels; the blur of every picture here lies between them
YEAST = {"yeast_1.tif": 46.58, "yeast_3.tif": 15.97}  # um, as MitoGraph finds them
YEAST_VOXEL = {"x": 0.056, "y": 0.056, "z": 0.2}


def rival(picture: Any, sigmas: Any = SIGMAS) -> Any:
    ridges = sato(picture.astype(float), sigmas, black_ridges=False)
    return skeletonize(ridges > threshold_otsu(ridges))


def both(picture: Any, pixel: Any) -> tuple[nd.Network, nd.Network]:
    """The network as netdiff traces it, and as the rival does."""
    with warnings.catch_warnings(action="ignore"):
        return nd.trace(picture, pixel), nd.from_mask(rival(picture), pixel, invert=False)


def f1(found: nd.Network, true: nd.Network, within: float) -> float:
    return f1_score(along(found, within / 6)[0], along(true, within / 6)[0], within)


def compared(work: str, beside: str, scores: Any, unit: str, *limits: Any) -> Row:
    """The mean over several pictures, with its range and the rival's mean."""
    ours, theirs = scores
    detail = f"from {min(ours):.3f} to {max(ours):.3f}; {RIVAL}: {np.mean(theirs):.3f}"
    return Row(work, beside, float(np.mean(ours)), unit, *limits)._replace(detail=detail)


def straightened() -> nd.Network:
    """The ER network with the lengths of its drawing."""
    net = er_network()[0]
    return nd.Network(net._ends, positions=net.positions)


def tracing_simulated() -> Iterator[Row]:
    scores = []
    for seed in range(4):
        picture, true = photographed(straightened(), seed=seed)
        true = true.replace(radii=None)
        scores.append(
            [
                (
                    f1(n, true, 0.06),
                    n.total_length / true.total_length,
                    search_ratios(n, true).mean(),
                )
                for n in both(picture, 0.08)
            ]
        )
    f1s, lengths, times = np.transpose(scores)
    work = f"trace, 4 simulated pictures of {er_network()[1]}"
    yield compared(work, "the truth", f1s, "F1 within 0.06 um", 0.96)
    yield compared(work, "the truth", lengths, "x its length", 0.96, 1.04)
    yield compared(work, "the truth", times, "x its search times", 0.97, 1.03)


def tracing_processed() -> Iterator[Row]:
    scores = []
    for seed, kind in product(range(4), PROCESSES):
        net = nd.generate.er_like(seed=seed, n_nodes=200)
        raw, true = photographed(net, dark=15, seed=seed)
        picture, factor = processed(raw, kind, seed)
        nets = both(picture, 0.08 / factor)
        scores.append(
            [(n.total_length / true.total_length, n.n_loops / true.n_loops) for n in nets]
        )
    lengths, loops = np.transpose(scores)
    work = f"trace, {len(scores)} simulated pictures that were {', '.join(PROCESSES)}"
    yield compared(work, "the truth", lengths, "x its length", 0.9, 1.1)
    yield compared(work, "the truth", loops, "x its loops", 0.7, 1.3)


def tracing_wide() -> Iterator[Row]:
    areas, widths = [], []
    for seed, density in enumerate((4, 5, 6.4, 8, 10, 12)):
        picture, mask = with_sheets(density, seed)
        with warnings.catch_warnings(action="ignore"):
            areas.append(nd.trace(picture, 0.08, full_output=True).sheet_mask.sum() / mask.sum())
        picture, _, radii = swollen_tubes(solid=True, seed=seed)
        found = nd.trace(picture, 0.05, radius=radii.min()).radii
        assert found is not None
        widths.append(found.max() / radii.max())
    for work, ratios, unit, slack in (
        ("sheets", areas, "x their area", 0.1),
        ("tubes that swell 2.2-fold", widths, "x their largest radius", 0.2),
    ):
        detail = f"from {min(ratios):.3f} to {max(ratios):.3f}"
        work = f"trace, {len(ratios)} simulated pictures of {work}"
        yield Row(work, "the truth", float(np.mean(ratios)), unit, 1 - slack, 1 + slack, detail)


def tracing_real() -> Iterator[Row]:
    if not (DATA / "pictures").is_dir():
        return
    import tifffile

    def search(net: nd.Network) -> float:
        return float(nd.global_mfpt(net.largest_component()).mean())

    scores = []
    frames, masks = (
        tifffile.imread(DATA / name)[::3] for name in ("pictures/er_movie.tif", "er/movie_mask.tif")
    )
    for picture, mask in zip(frames, masks, strict=True):
        true = nd.from_mask(mask, 0.16, invert=False)
        scores.append(
            [
                (f1(n, true, 0.24), n.total_length / true.total_length, search(n) / search(true))
                for n in both(picture, 0.16)
            ]
        )
    f1s, lengths, times = np.transpose(scores)
    work, beside = f"trace, {len(frames)} frames of er_movie.tif", "its authors' masks"
    yield compared(work, beside, f1s, "F1 within 0.24 um", 0.93)
    yield compared(work, beside, lengths, "x their length", 0.88, 1.12)
    yield compared(work, beside, times, "x their global_mfpt", 0.88, 1.12)
    for name, length in YEAST.items():
        nets = both(tifffile.imread(DATA / "pictures" / name), YEAST_VOXEL)
        ours, theirs = (net.total_length / length for net in nets)
        detail = f"{RIVAL}: {theirs:.2f}"
        yield Row(f"trace, {name}", "MitoGraph", ours, "x its length", 0.8, 1.2, detail)
    pairs = []
    for name in ("sim_mito_0", "sim_mito_5"):
        picture = tifffile.imread(DATA / f"pictures/{name}.tif")
        true = nd.read(DATA / f"pictures/{name}_mask.tif", pixel_size=1.0, invert=False)
        nets = both(picture[..., 0], 1.0)
        pairs.append([(f1(n, true, 4), n.total_length / true.total_length) for n in nets])
    f1s, lengths = np.transpose(pairs)
    work = "trace, 2 super-resolved pictures of mitochondria"
    yield compared(work, "their authors' masks", f1s, "F1 within 4 pixels", 0.65)
    yield compared(work, "their authors' masks", lengths, "x their length", 0.8, 1.5)


def tiled(shape: tuple[int, ...]) -> tuple[Any, Any]:
    """A simulated plane or volume, repeated to fill a shape, and its pixel size."""
    pixel: Any
    if len(shape) == 2:
        picture, pixel = photographed(straightened())[0], 0.08
    else:
        optics: Any = {"pixel": (0.06, 0.06, 0.2), "blur": (0.11, 0.11, 0.3), "photons": 8000.0}
        picture = photographed(nd.generate.mito_like(seed=1), thickness=0.15, **optics)[0]
        pixel = {"x": 0.06, "y": 0.06, "z": 0.2}
    missing = np.maximum(np.subtract(shape, picture.shape), 0)
    picture = np.pad(picture.astype(np.uint16), [(0, n) for n in missing], mode="wrap")
    return picture[tuple(map(slice, shape))], pixel


def tracing_speed() -> Iterator[Row]:
    for shape, rounds in (((512, 512), 3), ((40, 128, 128), 1)):
        picture, pixel = tiled(shape)
        jobs = (
            partial(nd.trace, picture, pixel),
            partial(rival, picture),
            partial(rival, picture, [1.6]),
        )
        ours, theirs, single = race(*jobs, rounds=rounds)
        detail = f"{ours:.2f} s against {theirs:.2f} s at 3 scales, or {single:.2f} s at 1"
        work = f"trace, {' x '.join(map(str, shape[::-1]))} pixels"
        yield Row(work, RIVAL, ours / theirs, "x its time", at_most=10, detail=detail)


def cost(shape: tuple[int, ...]) -> tuple[float, float]:
    """The seconds and the gigabytes that tracing takes, beyond those of loading its code."""
    picture, pixel = tiled(shape)
    nd.trace(picture[..., :100, :100], pixel)
    before = peak_gigabytes()
    seconds, _ = timed(nd.trace, picture, pixel)
    return seconds, peak_gigabytes() - before


def tracing_scaling() -> Iterator[Row]:
    for small, large in (((1024, 1024), (2048, 2048)), ((50, 256, 256), (50, 512, 512))):
        (t1, m1), (t4, m4) = (in_new_process(cost, shape) for shape in (small, large))
        work = f"trace, {' x '.join(map(str, large[::-1]))} pixels"
        beside = "a quarter of the pixels"
        yield Row(work, beside, t4 / t1, "x its time", at_most=5.5, detail=f"{t4:.0f} s")
        per_pixel = 1e9 * m4 / np.prod(large)
        detail = f"{m4:.2f} GB, against {m1:.2f} GB"
        yield Row(work, "its pixels", per_pixel, "bytes each", at_most=200, detail=detail)


BENCHMARKS = [
    tracing_simulated,
    tracing_processed,
    tracing_wide,
    tracing_real,
    tracing_speed,
    tracing_scaling,
]
