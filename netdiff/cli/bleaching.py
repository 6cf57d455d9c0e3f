"""`netdiff frap`: predict a recovery, or fit D to one."""

import re
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import netdiff as nd
from netdiff._checks import positive
from netdiff._spelling import in_terminal
from netdiff._warnings import warn, withheld
from netdiff.cli.drawing import draw_map, new_figure
from netdiff.cli.flags.curves import CURVE_OPTIONS
from netdiff.cli.flags.shared import disc
from netdiff.cli.inputs import (
    is_image,
    mover_of,
    node_ids_of,
    picture_of,
    read_network,
    read_options,
    reservoirs_of,
    roi_of,
    spot_of,
    values_of,
)
from netdiff.cli.outputs import Report, scalars_of
from netdiff.network.regions import Region, area

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


def frap(arguments: Namespace) -> Report:
    given = list(values_of(arguments, (*CURVE_OPTIONS, "reference_region", "bleach_duration")))
    if arguments.curve is None and given:
        raise ValueError(f"--{given[0].replace('_', '-')} needs --curve")
    if arguments.curve is not None and values_of(arguments, ("D", "molecule", "until")):
        raise ValueError(
            "-D, --molecule and --until are for a prediction; leave them out to fit --curve"
        )

    pixel_size = _pixel_size(arguments)
    if not is_image(arguments):  # then --pixel-size is only for the regions and the table's Area
        arguments = Namespace(**vars(arguments) | {"pixel_size": None})
    net, opened = _opened(read_network(arguments), arguments)
    spot = spot_of(arguments, pixel_size)
    assert spot is not None
    summary = {"units": net.units, "spot": repr(spot), **reservoirs_of(net), "open_nodes": opened}
    if arguments.disc and (net.y_down or pixel_size):
        summary["origin"] = "the first pixel's centre; subtract half a pixel from Fiji's X and Y"
    if arguments.curve is None:
        result, found = _predict(net, spot, opened, arguments)
    else:
        result, found = _fit(net, spot, opened, pixel_size, arguments)
    curves = result[[name for name, value in result.items() if value.ndim]]
    return Report(
        summary | found,
        lambda: curves,
        lambda: _draw(net, spot, opened, result, arguments),
        None if arguments.curve is None else result,
    )


def _pixel_size(arguments: Namespace) -> Any:
    """In the network's unit of length, or None if it is unknown."""
    if is_image(arguments):
        _, spacing = picture_of(arguments)
        return tuple(spacing[-2:])
    if arguments.pixel_size is not None and arguments.scale is not None:
        raise ValueError(
            "with --scale it is unclear in which unit --pixel-size is; save the scaled network "
            "with 'netdiff convert' first"
        )
    return arguments.pixel_size


def _opened(net: nd.Network, arguments: Namespace) -> tuple[nd.Network, list[Any]]:
    """The network, and the nodes where its tubes go on to the rest of the cell."""
    opened = node_ids_of(net, arguments.open, "--open")
    picture, options = arguments.file if is_image(arguments) else None, read_options(arguments)
    if arguments.open_border:
        net, ends = nd.open_ends(net, picture, **options)
        return net, opened + ends.tolist()
    if arguments.open_border is None and not opened:
        try:
            with withheld():
                ends = nd.open_ends(net, picture, **options)[1]
        except ValueError:  # a network that has no picture
            return net, opened
        if ends.size:
            warn(
                "tubes touch the border of the picture, and were taken to end there; say whether "
                "they go on, with --open-border or --no-open-border"
            )
    return net, opened


def _fit(
    net: nd.Network, spot: Region, opened: list[Any], pixel_size: Any, arguments: Namespace
) -> tuple["xarray.Dataset", dict[str, Any]]:
    options = {name.removeprefix("curve_"): getattr(arguments, name) for name in CURVE_OPTIONS}
    duration = positive("--bleach-duration", arguments.bleach_duration or 0, zero=True)
    with in_terminal({f"--{x}": f"--curve-{x}" for x in ("sheet", "encoding", "decimal")}):
        curve = nd.read_curve(
            arguments.curve, duration=duration, region=spot, pixel_size=pixel_size, **options
        )
    result = nd.fit_frap(
        net,
        spot,
        curve.times,
        curve.signal,
        open_nodes=opened,
        background=curve.background,
        reference=curve.reference,
        reference_region=_reference_region(arguments.reference_region, pixel_size),
        duration=duration,
    )
    found = {"curve": f"{arguments.curve}, column {curve.name}", "frames": len(curve.times)}
    found |= scalars_of(result)
    return result, found | {"sensitivity": result.attrs["sensitivity"]}


def _reference_region(text: str | None, pixel_size: Any) -> Region | str | None:
    if text is None or text == "all":
        return text
    if re.search(r"(?i)\.(roi|zip)\b", text) or Path(text).is_file():
        return roi_of(text, pixel_size)
    try:
        return nd.disc(*disc(text))
    except ArgumentTypeError:
        raise ValueError(f"--reference-region must be all, a ROI or X,Y,R, got {text!r}") from None


def _predict(
    net: nd.Network, spot: Region, opened: list[Any], arguments: Namespace
) -> tuple["xarray.Dataset", dict[str, Any]]:
    D = 1.0 if arguments.D is None else positive("-D", arguments.D)
    mover, described = mover_of(arguments)
    size = arguments.disc[1] ** 2 if arguments.disc else area(spot) / np.pi
    wide = np.append(size / D * np.geomspace(1e-6, 1e8, 2801), np.inf)
    *course, plateau = nd.frap(net, spot, wide, open_nodes=opened, **mover).values
    if plateau < 1e-9:
        raise ValueError("the spot holds only whole pieces of the network, which never recover")
    half, most = np.interp([plateau / 2, 0.95 * plateau], np.maximum.accumulate(course), wide[:-1])
    until = most if arguments.until is None else positive("--until", arguments.until)
    signal = nd.frap(net, spot, until * np.linspace(0, 1, 201) ** 2, open_nodes=opened, **mover)
    result = signal.to_dataset(name="predicted", promote_attrs=True)
    return result, described | {"half_time": half, "final_level": plateau}


def _draw(
    net: nd.Network, spot: Region, opened: list[Any], result: "xarray.Dataset", arguments: Namespace
) -> "Figure":
    """The network with the spot, beside the fit or the prediction."""
    from netdiff.plot import curves
    from netdiff.plot.captions import diffusivity_unit
    from netdiff.plot.fit_style import MODEL

    figure = new_figure(11, 5)
    figure.set_layout_engine("constrained")
    left, right = figure.subfigures(1, 2, squeeze=False)[0]
    draw_map(net, arguments, on=left, regions=[spot], open_nodes=opened)
    left.axes[0].set_title("the spot" + ", and the open ends" * bool(opened))
    if "fitted" in result:
        curves.draw(result, right)
        return figure
    ax = right.subplots()
    ax.plot(result.time, result.predicted, color=MODEL)
    ax.set(xlabel="time since the bleach (s)", ylabel="level in the spot", ylim=(0, 1))
    if arguments.molecule is None:
        ax.set_title(f"D = {result.attrs['D']:g} {diffusivity_unit(net.units)}".strip())
    else:
        ax.set_title(arguments.molecule, parse_math=False)
    return figure
