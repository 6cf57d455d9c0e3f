"""Small simulated files, on which the README and the tutorials run."""

import filecmp
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from netdiff._extras import require
from netdiff._spelling import option
from netdiff.network import Molecule, disc
from netdiff.synthetic.microscope import Beads, blurred, simulate_picture, with_axes, write_ome_tiff
from netdiff.synthetic.movies import ER_WANDER, MovieSetup, simulate_movie
from netdiff.synthetic.tracks import simulate_tracks

STILL = MovieSetup(
    seed=1,
    D=1.5,
    particles=12_000,
    cell_offset=(6.0, 6.0),  # leaves the first corner of the picture empty
    centre=(6.35, 6.35),
    frames=70,
    pixels=(128, 128),
    pixel_size=0.1,
    blur=0.11,
    photons=800.0,
    fading=0.002,
)
_MOVING = replace(STILL, wander=ER_WANDER, drift=(0.15, -0.1), cell_offset=(3.0, 3.0))
_SLOWER = replace(_MOVING, D=0.6, frames=50, interval=0.4)
MOVIES = {
    "frap.ome.tif": replace(_MOVING, seed=2),
    "still.ome.tif": STILL,
    "slow.ome.tif": replace(_SLOWER, seed=3),
    "activation.ome.tif": replace(_SLOWER, seed=4, activation=True),
}

_SHEET = """\
file,condition,cell,channel,structure,network
frap.ome.tif,control,1,,,
still.ome.tif,control,2,,,
tracks.csv,control,2,,,cell.tif
slow.ome.tif,treated,3,,,
activation.ome.tif,treated,4,0,1,
"""

_README = """\
These files are SIMULATED, by `netdiff example`. None is from a microscope.

file                 true D (um^2/s)  content
frap.ome.tif         1.5              a FRAP movie; the tubes wander and the stage drifts
still.ome.tif        1.5              a FRAP movie of still tubes
slow.ome.tif         0.6              a FRAP movie; the tubes wander and the stage drifts
activation.ome.tif   0.6              the same, but channel 0 is switched on by the light,
                                      and channel 1 shows every tube
recovery.csv         1.5              still.ome.tif as Fiji's Multi Measure would give it:
                                      1 is the spot, 2 the background, 3 the whole picture
spot.roi                              the spot, as an ImageJ selection
cell.tif                              a picture of the cell in still.ome.tif
mask.tif                              its tubes in white
cell.graphml                          its true network, which goes on beyond the picture
tracks.csv           1.5              single molecules in that cell
bound.csv            1.5              others, which bind within 3 um of x = y = 4 um, at a rate of
                                      20 a second, and then rest for 0.05 s on average
experiments.tsv                       a sheet that lists the movies and the tracks

Pictures: pixels are 0.1 um, and the blur has sigma = 0.11 um.
Movies: the mobile fraction is 0.85, and each frame bleaches 0.2% of the molecules. The spot is a
disc of radius 1.5 um at x = y = 6.35 um. It is lit for 0.3 s, until 0.05 s before frame 10
(counted from 0; row 11 of recovery.csv). Frames are 0.2 s apart, or 0.4 s where D is 0.6.
Tracks: frames are 0.01 s apart and the localisation error is 0.035 um. 5% of the points are
missing and 1% are false. The tracks are shifted against the picture by (0.06, -0.04) um.
"""


def write_examples(directory: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write small simulated movies, pictures and tables, to try netdiff on.

    README.txt among them describes each file and gives the true values.

    Parameters
    ----------
    directory : folder name
        Made if it is missing.
    overwrite : bool
        Whether to replace files that have the same names but other content. By default they are
        an error, and nothing is written.

    Returns
    -------
    list of Path
        The files.
    """
    with adding_to(directory, overwrite) as (folder, files):
        _write_movies(folder)
        _write_cell(folder)
        (folder / "experiments.tsv").write_text(_SHEET.replace(",", "\t"))
        (folder / "README.txt").write_text(_README)
    return files


@contextmanager
def adding_to(directory: str | PathLike[str], overwrite: bool) -> Iterator[tuple[Path, list[Path]]]:
    """A folder whose files all move to `directory` in the end, and a list that then names them."""
    for module in ("tifffile", "roifile"):
        require(module, "images")
    folder = Path(directory).expanduser()
    if folder.is_file():
        raise ValueError(f"{folder} is a file; name a folder for the examples")
    folder.mkdir(parents=True, exist_ok=True)
    files: list[Path] = []
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        yield Path(scratch), files
        places = {new: folder / new.name for new in sorted(Path(scratch).iterdir())}
        others = [
            old.name for new, old in places.items() if old.exists() and not filecmp.cmp(new, old)
        ]
        if others and not overwrite:
            raise ValueError(
                f"{folder} already holds {', '.join(others)}, with other content; "
                f"name another folder, or give {option('overwrite', True)} to replace it"
            )
        files += [new.replace(old) for new, old in places.items()]


def _write_movies(folder: Path) -> None:
    import roifile

    movies = {name: simulate_movie(setup) for name, setup in MOVIES.items()}
    for name, movie in movies.items():
        write_ome_tiff(folder / name, movie)
    _measured(movies["still.ome.tif"]).to_csv(folder / "recovery.csv", index_label=" ")
    # ImageJ counts from the corner of the first pixel, and netdiff from its centre.
    low, high = (
        round((STILL.centre[0] + r) / STILL.pixel_size + 0.5) for r in (-STILL.radius, STILL.radius)
    )
    oval = roifile.ImagejRoi(
        roitype=roifile.ROI_TYPE.OVAL, left=low, top=low, right=high, bottom=high
    )
    oval.tofile(folder / "spot.roi")


def _measured(movie: xr.DataArray) -> pd.DataFrame:
    """Area and mean of the spot, an empty corner and the whole picture, with rows from 1."""
    x, y = np.meshgrid(movie.x, movie.y)
    spot = np.hypot(x - STILL.centre[0], y - STILL.centre[1]) < STILL.radius
    table = pd.DataFrame(index=range(1, STILL.frames + 1))
    for number, region in enumerate([spot, np.maximum(x, y) < 1.15, x >= 0], start=1):
        table[f"Area{number}"] = region.sum() * STILL.pixel_size**2
        table[f"Mean{number}"] = movie.values[:, region].mean(axis=1)
    return table.round(3)


def _write_cell(folder: Path) -> None:
    net, size = STILL.network(), STILL.pixel_size
    net.replace(y_down=True).write(folder / "cell.graphml")
    picture = simulate_picture(net, seed=1, shape=STILL.pixels, pixel_size=size, blur=STILL.blur)
    write_ome_tiff(folder / "cell.tif", picture)
    points = Beads.along(net).positions
    tubes = blurred(points, np.ones(len(points)), STILL.pixels, size, 0.07) > 0.45
    write_ome_tiff(folder / "mask.tif", with_axes(255 * tubes.astype(np.uint8), size))

    cut = net.cut(contact := disc((4.0, 4.0), 3.0))
    rates = {("free", "bound"): dict.fromkeys(cut.edges_in(contact), 20.0), ("bound", "free"): 20.0}
    binder = Molecule({"free": STILL.D, "bound": 0}, rates)
    for name, on, D in ("tracks.csv", net, STILL.D), ("bound.csv", cut, binder):
        tracks = simulate_tracks(
            on, seed=1, D=D, n_tracks=2800, missed=0.05, false_points=0.01, shift=(0.06, -0.04)
        )
        seen = tracks.x.between(0, float(picture.x[-1])) & tracks.y.between(0, float(picture.y[-1]))
        tracks = tracks[seen.groupby(tracks.track).transform("all")].round(4)
        titles = {"time": "time (s)", "x": "x (um)", "y": "y (um)"}
        tracks.rename(columns=titles).to_csv(folder / name, index=False)
