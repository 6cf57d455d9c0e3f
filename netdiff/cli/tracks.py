"""`netdiff fit-tracks`: D from single-particle tracks."""

from argparse import ArgumentTypeError, Namespace

import numpy as np
import xarray as xr

import netdiff as nd
from netdiff._spelling import in_terminal
from netdiff.cli.drawing import new_figure
from netdiff.cli.flags.shared import numbers
from netdiff.cli.flags.tracks import FIT_TRACKS_OPTIONS, READ_TRACKS_OPTIONS, region_file
from netdiff.cli.inputs import (
    is_image,
    network_arguments,
    picture_of,
    read_network,
    read_options,
    roi_of,
    values_of,
)
from netdiff.cli.outputs import Report, scalars_of
from netdiff.formats.images import load_image
from netdiff.network import Region


def fit_tracks(arguments: Namespace) -> Report:
    options = values_of(arguments, READ_TRACKS_OPTIONS)
    tracks = nd.read_tracks(arguments.file, columns=dict(arguments.column or ()), **options)
    arguments.trace = arguments.trace or _is_raw(network_arguments(arguments, arguments.network))
    net = read_network(arguments, arguments.network)
    places = arguments.regions or []
    if len(dict(places)) < len(places):
        raise ValueError("--regions: give each region a name of its own")
    with in_terminal({"--pixel-size": "--regions-pixel-size"}):
        regions = {name: _region(place, arguments) for name, place in places}
    result = nd.fit_tracks(net, tracks, regions=regions, **values_of(arguments, FIT_TRACKS_OPTIONS))

    values = scalars_of(result)
    groups = {
        str(name): variable.to_series().to_dict()
        for name, variable in result.items()
        if variable.dims in (("state",), ("region",))
    }
    summary = {
        "network": arguments.network,
        "units": net.units,
        "points": result.attrs["n_points"],
        "tracks": result.attrs["n_tracks"],
        "interval": result.attrs["interval"],
        "exposure": arguments.exposure,
        **values,
        **groups,
        "offset": result["offset"].to_numpy().tolist(),
    }

    def table() -> xr.Dataset:
        row = values | {f"offset_{x.axis.item()}": x.item() for x in result["offset"]}
        row |= {f"{name}_{key}": x for name, group in groups.items() for key, x in group.items()}
        return xr.Dataset(
            {name: ("file", [x]) for name, x in row.items()}, {"file": [arguments.file]}
        )

    size = 11, 9 if result.sizes.get("state", 1) > 1 else 6.5
    return Report(summary, table, lambda: nd.plot.fit(result, figure=new_figure(*size)), result)


def _region(place: str, arguments: Namespace) -> Region:
    """A disc, or a ROI or mask that lies on the network's picture unless it has its own pixels."""
    if (file := region_file(place)) is None:
        try:
            x, y, radius = numbers(place)
        except (ArgumentTypeError, ValueError):
            raise ValueError(f"--regions: a disc is X,Y,R, got {place!r}") from None
        return nd.disc([x, y], radius)
    size, is_roi = arguments.regions_pixel_size, file.lower().endswith((".roi", ".zip"))
    mask = None if is_roi else load_image(file, pixel_size=size)
    if mask is not None and mask.spacing is not None:
        return nd.mask_region(mask.pixels, mask.spacing)
    if size is None and is_image(network := network_arguments(arguments, arguments.network)):
        pixels, spacing = picture_of(network)
        if mask is None or mask.pixels.shape == pixels.shape:
            size = spacing
    if size is None:
        raise ValueError(f"{file} counts pixels; give their size with --regions-pixel-size")
    return roi_of(place, size) if mask is None else nd.mask_region(mask.pixels, size)


def _is_raw(arguments: Namespace) -> bool:
    """Whether the network's file is a picture with grey levels, and the flags set no threshold."""
    if "threshold" in read_options(arguments) or not is_image(arguments):
        return False
    pixels, _ = picture_of(arguments)
    return bool(np.any((pixels > pixels.min()) & (pixels < pixels.max())))
