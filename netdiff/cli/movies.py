"""`netdiff fit-movie`: from a raw movie to D."""

from argparse import Namespace

import netdiff as nd
from netdiff.cli.drawing import new_figure
from netdiff.cli.flags.movies import FIT_MOVIE_OPTIONS, READ_MOVIE_OPTIONS
from netdiff.cli.inputs import spot_of, values_of
from netdiff.cli.outputs import Report, scalars_of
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
        of_mask = pixel_size if is_picture(arguments.network) else None  # it has the movie's pixels
        options["net"] = nd.read(arguments.network, pixel_size=of_mask)
    result = nd.fit_movie(movie, region=spot_of(arguments, pixel_size), **options)
    if arguments.out:
        from netdiff.plot.movies import write_animation

        write_animation(result, arguments.out)
    return Report(
        {"experiment": result.attrs["experiment"], "units": "um", **scalars_of(result)},
        lambda: result[["ring_data", "ring_model"]].reset_coords(),
        lambda: nd.plot.fit(result, figure=new_figure(1, 1)),
        result,
    )
