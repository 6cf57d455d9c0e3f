"""A simulated experiment with the few settings that a user chooses at the microscope."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from netdiff._checks import positive, whole
from netdiff._progress import progress_bar
from netdiff._spelling import option
from netdiff.synthetic.examples import MOVIES, adding_to
from netdiff.synthetic.microscope import write_ome_tiff
from netdiff.synthetic.movies import MovieSetup, simulate_movie

USUAL = MOVIES["frap.ome.tif"]
CONDITIONS = {"control": 1.0, "treated": 0.7}  # the true D of each, over that of the control
SPOTS = 0.5, 5.0  # um: a smaller spot may miss every tube, and a larger one is slow to simulate
# Intervals, in units of spot^2 / D. The usual one is that of the tutorial's movie. Beyond the
# limits, the movie shows none of the recovery, or it is over by the first frame.
USUAL_INTERVAL, INTERVALS = 0.133, (0.001, 2.0)
MOST_LIGHT = 1e5  # photons from a um of tube in a frame; more would saturate the camera
FIELD = 5.0  # radii of the spot: the least width of the picture
MOST_PARTICLES = 50_000  # bounds the time that a large spot takes
FLIP_REPEAT = 5  # frames from one pulse to the next
WEAK_DOSE = 0.3  # hits of a molecule in one frame, for light that is left on

_README = """\
These movies are SIMULATED, by `netdiff example`. None is from a microscope.

experiments.tsv lists them with their true D in um^2/s, for `snakemake experiments`. Each cell has a
network of its own. The cells of a condition have the same D, which real cells do not.

protocol   {protocol}
spot       a disc of radius {s.radius:g} um
frames     {s.frames}, of which {s.frames_before} are before the light, {s.interval:g} s apart
pulses     {s.duration:g} s long
light      {s.photons:g} photons from a um of tube in each frame
pictures   {s.pixels[0]} pixels of {s.pixel_size:g} um across, with a blur of sigma = {s.blur:g} um

The mobile fraction is {s.mobile_fraction:g}, and each frame bleaches {s.fading:.1%} of the \
molecules.
The tubes wander and the stage drifts.
"""


def write_plan(
    directory: str | PathLike[str],
    *,
    D: float = USUAL.D,
    protocol: str = "frap",
    spot: float = USUAL.radius,
    interval: float | None = None,
    light: float = USUAL.photons,
    cells: int = 6,
    overwrite: bool = False,
) -> list[Path]:
    """Write a movie for each cell of each of the `CONDITIONS`, their sheet, and README.txt."""
    setup = planned(D, protocol, spot, interval, light)
    numbers = range(1, whole(option("cells"), cells) + 1)
    lines = ["file\tcondition\tcell\ttrue_D" + "\tchannel\tstructure" * setup.activation]
    with (
        adding_to(directory, overwrite) as (folder, files),
        progress_bar(len(CONDITIONS) * len(numbers), "movies") as bar,
    ):
        for place, (condition, ratio) in enumerate(CONDITIONS.items()):
            for cell in numbers:
                name = f"{condition}_{cell}.ome.tif"
                own = replace(setup, D=ratio * setup.D, seed=len(CONDITIONS) * cell + place)
                write_ome_tiff(folder / name, simulate_movie(own))
                lines.append(f"{name}\t{condition}\t{cell}\t{own.D:g}" + "\t0\t1" * own.activation)
                bar.update()
        (folder / "experiments.tsv").write_text("\n".join(lines) + "\n")
        (folder / "README.txt").write_text(_README.format(protocol=protocol, s=setup))
    return files


def planned(
    D: float, protocol: str, spot: float, interval: float | None, light: float
) -> MovieSetup:
    """The tutorial's movie with these settings, and with a picture and pulses that suit them."""
    D, light = positive(option("D", flag="-D"), D), positive(option("light"), light)
    if not SPOTS[0] <= spot <= SPOTS[1]:
        raise ValueError(
            f"{option('spot', spot)} must be a radius from {SPOTS[0]:g} to {SPOTS[1]:g} um"
        )
    if light > MOST_LIGHT:
        raise ValueError(
            f"{option('light', light)} would saturate the camera; give at most {MOST_LIGHT:g}"
        )
    usual = float(f"{USUAL_INTERVAL * spot**2 / D:.2g}")
    interval = usual if interval is None else positive(option("interval"), interval)
    if not INTERVALS[0] <= interval * D / spot**2 <= INTERVALS[1]:
        raise ValueError(
            f"with {option('interval', interval)}, the frames would miss the recovery of a spot of "
            f"{spot:g} um at D = {D:g} um^2/s; try about {usual:g} s"
        )
    pixels = max(USUAL.pixels[0], round(FIELD * spot / USUAL.pixel_size))
    side = pixels * USUAL.pixel_size
    duration = min(USUAL.duration, 1.5 * interval)
    pulse = replace(
        USUAL,
        D=D,
        radius=spot,
        interval=interval,
        photons=light,
        duration=duration,
        delay=duration / 6,
        pixels=(pixels, pixels),
        centre=((side - USUAL.pixel_size) / 2,) * 2,
        cell_radius=USUAL.cell_radius * pixels / USUAL.pixels[0],
        particles=round(min(USUAL.particles * max(1, spot / USUAL.radius) ** 2, MOST_PARTICLES)),
    )
    train = replace(pulse, pulses=pulse.frames)
    return {
        "frap": pulse,
        "photoactivation": replace(pulse, activation=True),
        "flip": replace(train, repeat=FLIP_REPEAT),
        "continuous": replace(
            train, activation=True, duration=interval, delay=None, dose=WEAK_DOSE
        ),
    }[protocol]
