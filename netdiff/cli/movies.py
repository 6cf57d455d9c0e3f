"""`netdiff fit-movie`: from a raw movie to D."""

from argparse import Namespace

import netdiff as nd
from netdiff.cli.drawing import new_figure
from netdiff.cli.flags.movies import FIT_MOVIE_OPTIONS, READ_MOVIE_OPTIONS
from netdiff.cli.inputs import spot_of, values_of
from netdiff.cli.outputs import Report, scalars_of, wants_csv
from netdiff.formats._detect import is_picture
from netdiff.imaging.axes import spacing_in

ANIMATED_FRAMES = 40


def fit_movie(arguments: Namespace) -> Report:
    options = values_of(arguments, FIT_MOVIE_OPTIONS)
    if arguments.out:
        options["snapshots"] = ANIMATED_FRAMES
    movie = nd.read_movie(arguments.file, **values_of(arguments, READ_MOVIE_OPTIONS))
    pixel_size = {axis: size for axis, size in spacing_in(movie).items() if axis != "z"}
    if arguments.network:
        options["net"] = _read_network(arguments.network, pixel_size)
    result = nd.fit_movie(movie, region=spot_of(arguments, pixel_size), **options)
    if arguments.out:
        from netdiff.plot.movies import write_animation

        write_animation(result, arguments.out)
    rings = result[["ring_data", "ring_model"]]
    return Report(
        {"experiment": result.attrs["experiment"], "units": "um", **scalars_of(result)},
        lambda: rings.reset_coords() if wants_csv(arguments) else result,
        lambda: nd.plot.fit(result, figure=new_figure(1, 1)),
        result,
    )


def _read_network(file: str, pixel_size: dict[str, float]) -> nd.Network:
    """A mask has the pixels of the movie."""
    return nd.read(file, pixel_size=pixel_size if is_picture(file) else None)
