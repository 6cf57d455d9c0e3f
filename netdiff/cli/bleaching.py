"""`netdiff frap`: predict a recovery, or fit D to one."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import netdiff as nd
from netdiff._checks import positive, warn
from netdiff.cli.flags.curves import CURVE_OPTIONS
from netdiff.cli.inputs import named_nodes, read_network, read_options, reservoirs_of
from netdiff.cli.outputs import Report, draw_map, is_image, new_figure
from netdiff.formats.images.border import open_border
from netdiff.formats.tables.recovery import read_curve

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_MEASURED, _MODEL = "0.35", "#d55e00"


def frap(arguments: Namespace) -> Report:
    net = read_network(arguments)
    options = {name: getattr(arguments, name) for name in CURVE_OPTIONS}
    if arguments.curve is None:
        for name in (name for name, value in options.items() if value is not None):
            raise ValueError(f"--{name.replace('_', '-')} needs --curve")
    elif arguments.D is not None or arguments.until is not None:
        raise ValueError("-D and --until are for a prediction; leave them out to fit --curve")

    spot, opened = nd.disc(*arguments.disc), named_nodes(net, arguments.open, "--open")
    if arguments.open_border:
        net, at_border = _open_border(net, arguments)
        opened += at_border
    elif arguments.open_border is None and not opened and _touches_border(net, arguments):
        warn(
            "tubes touch the border of the image, and were taken to end there; say which is so, "
            "with --open-border or --no-open-border"
        )
    summary = {"units": net.units, "spot": repr(spot), **reservoirs_of(net), "open_nodes": opened}
    if arguments.curve is None:
        result, found = _predict(net, spot, opened, arguments)
    else:
        options["columns"] = options.pop("curve_columns")
        curve = read_curve(arguments.curve, **options)
        result = nd.fit_frap(net, spot, curve.times, curve.signal, open_nodes=opened)
        found = {"curve": f"{arguments.curve}, column {curve.name}", "frames": len(curve.times)}
        found |= {str(name): value.item() for name, value in result.items() if not value.ndim}
    return Report(
        summary | found,
        lambda: result if not str(arguments.output).lower().endswith(".csv") else _curves(result),
        lambda: _draw(net, spot, opened, result, arguments),
    )


def _curves(result: "xarray.Dataset") -> "xarray.Dataset":
    return result[[name for name, value in result.items() if value.ndim]]


def _open_border(net: nd.Network, arguments: Namespace) -> tuple[nd.Network, list[Any]]:
    if not is_image(arguments):
        raise ValueError("--open-border needs a mask, which has a border; name nodes with --open")
    net, ids = open_border(net, arguments.file, **read_options(arguments))
    if not ids.size:
        warn("--open-border: no tube touches the border of the image, so none is open")
    return net, ids.tolist()


def _touches_border(net: nd.Network, arguments: Namespace) -> bool:
    with warnings.catch_warnings(action="ignore"):
        return is_image(arguments) and bool(_open_border(net, arguments)[1])


def _predict(
    net: nd.Network, spot: Any, opened: list[Any], arguments: Namespace
) -> tuple["xarray.Dataset", dict[str, Any]]:
    D = 1.0 if arguments.D is None else positive("-D", arguments.D)
    wide = np.append(arguments.disc[1] ** 2 / D * np.geomspace(1e-6, 1e8, 2801), np.inf)
    *course, plateau = nd.frap(net, spot, wide, open_nodes=opened, D=D).values
    if plateau < 1e-9:
        raise ValueError("--disc holds only whole pieces of the network, which never recover")
    half, most = np.interp([plateau / 2, 0.95 * plateau], np.maximum.accumulate(course), wide[:-1])
    until = most if arguments.until is None else positive("--until", arguments.until)
    signal = nd.frap(net, spot, until * np.linspace(0, 1, 201) ** 2, open_nodes=opened, D=D)
    result = signal.to_dataset(name="predicted", promote_attrs=True)
    return result, {"D": D, "half_time": half, "final_level": plateau}


def _draw(
    net: nd.Network, spot: Any, opened: list[Any], result: "xarray.Dataset", arguments: Namespace
) -> "Figure":
    """The network with the spot; and the prediction, or the data, the fit and the residuals."""
    figure, fitted = new_figure(11, 5), "fitted" in result
    figure.set_layout_engine("constrained")
    left, right = figure.subfigures(1, 2, squeeze=False)[0]
    draw_map(net, arguments, on=left, regions=[spot], targets=opened)
    left.axes[0].set_title("the spot" + ", and the open ends" * bool(opened))
    axes = right.subplots(
        1 + fitted, sharex=True, height_ratios=[3, 1][: 1 + fitted], squeeze=False
    )
    top, bottom, result = axes[0, 0], axes[-1, 0], result.sortby("time")
    unit = f" {net.units}²/s" if net.units else ""
    if fitted:
        dots = {"marker": ".", "linestyle": "none", "color": _MEASURED}
        after = result.sel(time=result.time >= 0)
        top.plot(result.time, result.signal, label=Path(arguments.curve).name, **dots)
        top.plot(after.time, after.fitted, color=_MODEL, label="fit on this network")
        top.set(ylabel="signal", title=f"D = {result.D:.3g} ± {result.D_error:.2g}{unit}")
        top.legend(loc="lower right", frameon=False)
        bottom.axhline(0, color=_MODEL)
        bottom.plot(result.time, result.signal - result.fitted, **dots)
        bottom.set_ylabel("residual")
    else:
        top.plot(result.time, result.predicted, color=_MODEL)
        top.set(ylabel="level in the spot", ylim=(0, 1), title=f"D = {result.attrs['D']:g}{unit}")
    bottom.set_xlabel("time since the bleach (s)")
    return figure
