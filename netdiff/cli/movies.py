"""`netdiff fit-movie`: from a raw movie to D."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import netdiff as nd
from netdiff._checks import recorded
from netdiff.cli.drawing import new_figure
from netdiff.cli.flags.movies import FIT_MOVIE_OPTIONS, READ_MOVIE_OPTIONS
from netdiff.cli.inputs import spot_of
from netdiff.cli.outputs import Report, scalars_of, wants_csv
from netdiff.formats._detect import MODULES, format_of
from netdiff.imaging.axes import spacing_in

ANIMATED_FRAMES = 40


def fit_movie(arguments: Namespace) -> Report:
    def given(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: getattr(arguments, name) for name in names}

    options = given(FIT_MOVIE_OPTIONS)
    if arguments.out:
        options["snapshots"] = ANIMATED_FRAMES
    with recorded() as messages:  # the page shows the readers' warnings too
        movie = nd.read_movie(arguments.file, **given(READ_MOVIE_OPTIONS))
        pixel_size = {axis: size for axis, size in spacing_in(movie).items() if axis != "z"}
        if arguments.network:
            options["net"] = _read_network(arguments.network, pixel_size)
        result = nd.fit_movie(movie, region=spot_of(arguments, pixel_size), **options)
    result.attrs["warnings"] = "\n".join(messages)
    if arguments.out:
        from netdiff.plot.movies import write_animation

        write_animation(result, arguments.out)
    rings = result[["ring_data", "ring_model"]]
    return Report(
        {"experiment": result.attrs["experiment"], "units": "um", **scalars_of(result)},
        lambda: rings.reset_coords() if wants_csv(arguments) else result,
        lambda: nd.plot.fit(result, figure=new_figure(1, 1)),
    )


def _read_network(file: str, pixel_size: dict[str, float]) -> nd.Network:
    """A mask has the pixels of the movie."""
    is_mask = MODULES[format_of(Path(file).expanduser(), None, None)] == "images"
    return nd.read(file, pixel_size=pixel_size if is_mask else None)
