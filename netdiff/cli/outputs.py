"""What a command gives, and how its summary is printed and its table and picture are saved."""

import json
import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import netdiff as nd
from netdiff._provenance import units
from netdiff.formats import replacing, write_table

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

TABLE_ENDINGS = (".nc", ".csv")
PICTURE_ENDINGS = (".png", ".pdf", ".svg")
LISTED = 12  # items of a list in the readable summary
CAPTIONS = {
    "units": "length unit",
    "nearest_nodes": "nearest node",
    "mean": "mean time",
    "std": "standard deviation",
    "median": "median time",
    "reservoirs": "reservoirs at",
    "labels": "labels (nodes)",
    "D_error": "standard error of D",
    "D_flat": "D on a flat membrane",
    "depth": "depth of the bleach",
    "level": "level before it",
    "written": "wrote",
}
LINES = {  # for lists that take a line per item
    "nearest_nodes": "{node} at ({position}), {distance} from ({asked})",
    "catchment": "{target} with probability {probability}, after a mean time of {mean}",
}


class Report(NamedTuple):
    """A command's summary, and how to make its table and picture if they are asked for."""

    summary: dict[str, Any]
    table: "Callable[[], xarray.Dataset] | None" = None
    picture: "Callable[[], Figure] | None" = None


def scalars_of(result: "xarray.Dataset") -> dict[str, Any]:
    """The variables of a result that are single numbers."""
    return {str(name): value.item() for name, value in result.items() if not value.ndim}


def wants_csv(arguments: Namespace) -> bool:
    """Whether the table is to be saved as CSV, and not as NetCDF."""
    return str(arguments.output).lower().endswith(".csv")


def check_destinations(arguments: Namespace) -> None:
    """Refuse a file that cannot be written, or that is an input, before the work begins."""
    if arguments.plot == "" or (arguments.labels and arguments.plot is None):
        arguments.plot = f"{Path(arguments.file).stem}_{arguments.command}.png"
    written = ("output", "plot", "out", "summary")
    named = [x for name, x in vars(arguments).items() if name not in written]
    named += getattr(arguments, "files", [])
    sources = [Path(name).expanduser() for name in named if isinstance(name, str)]
    for name, endings in (
        (arguments.output, TABLE_ENDINGS),
        (arguments.plot, PICTURE_ENDINGS),
        (arguments.out, None),
        (getattr(arguments, "summary", None), (".csv",)),
    ):
        if name is None:
            continue
        path = Path(name).expanduser()
        if endings and path.suffix.lower() not in endings:
            raise ValueError(f"cannot write {name}: its ending must be one of {', '.join(endings)}")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {name}: create the folder {path.parent} first")
        if path.exists() and any(each.is_file() and path.samefile(each) for each in sources):
            raise ValueError(f"{name} is the input, and would be overwritten; choose another name")


def save(report: Report, arguments: Namespace) -> list[str]:
    """Write the table and the picture, each whole or not at all, and list all that was written."""
    if arguments.output and report.table:
        table = report.table().assign_attrs(source=arguments.file)
        if wants_csv(arguments):
            columns = _columns(table)
            write_table(arguments.output, list(columns), zip(*columns.values(), strict=True))
        else:
            with replacing(arguments.output) as partial:
                table.to_netcdf(partial)
    if arguments.plot and report.picture:
        with replacing(arguments.plot) as partial:
            report.picture().savefig(partial, dpi=200, bbox_inches="tight")
    return [name for name in (arguments.out, arguments.output, arguments.plot) if name]


def with_geometry(table: "xarray.Dataset", net: nd.Network) -> "xarray.Dataset":
    """Add the place of each row, since the ids of a traced image mean nothing by themselves."""
    length = units(net.units, length=1)
    if "edge" in table.dims:
        first, second = net.edges.T
        return table.assign(
            first_node=("edge", first),
            second_node=("edge", second),
            length=("edge", net.lengths, length),
        )
    if net.positions is None:
        return table
    return table.assign(position=(("node", "axis"), net.positions, length))


def _columns(table: "xarray.Dataset") -> dict[str, list[Any]]:
    """A column per variable and per axis of `position`. What does not apply is an empty cell."""
    rows = [str(name) for name in table.dims if name != "axis"]
    if len(rows) > 1:  # a row for each combination
        table = table.stack(row=rows).transpose("row", ...)
    columns = {row: table[row].to_numpy().tolist() for row in rows}
    for name, variable in table.data_vars.items():
        values = np.atleast_2d(variable.to_numpy().T)
        names = [name] if variable.ndim == 1 else [*"xyz", *range(4, len(values) + 1)]
        absent = (values != values) | (values == variable.attrs.get("none"))
        columns.update(
            zip(map(str, names), np.ma.array(values, mask=absent).tolist(), strict=False)
        )
    return columns


def as_json(summary: dict[str, Any] | list[dict[str, Any]]) -> str:
    """Strict JSON, which has no inf or NaN: both become null."""
    loose = json.dumps(summary, default=lambda number: number.item())
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2, allow_nan=False)


def summary_text(summary: dict[str, Any]) -> str:
    rows = []
    for name, value in (_rounded_fit(summary) if "D_error" in summary else summary).items():
        caption = CAPTIONS.get(name, name.replace("_", " "))
        if template := LINES.get(name):
            rows += [
                (caption, template.format(**{k: words(v) for k, v in found.items()}))
                for found in value
            ]
        elif name == "labels":
            rows.append((caption, words([f"{x['label']} ({x['nodes']})" for x in value])))
        elif name.startswith("D_change_") and summary.get("sensitivity"):
            continue  # that sentence gives the same numbers, and says what they mean
        elif value is not None and (text := words(value)):
            rows.append((caption, text))
    width = max(len(caption) for caption, _ in rows)
    return "\n".join(f"{caption:{width}}  {text}" for caption, text in rows)


def _rounded_fit(summary: dict[str, Any]) -> dict[str, Any]:
    """The summary of a fit with four digits, and with the unit of D."""
    shown = {k: float(f"{x:.4g}") if isinstance(x, float) else x for k, x in summary.items()}
    for name in ("D", "D_error", "D_flat"):
        if summary.get("units") and math.isfinite(shown.get(name, math.nan)):
            shown[name] = f"{words(shown[name])} {summary['units']}^2/s"
    return shown


def words(value: Any) -> str:
    """A value of a summary as readable text."""
    if isinstance(value, dict):
        return ", ".join(f"{name.replace('_', ' ')} {words(item)}" for name, item in value.items())
    if isinstance(value, list):
        more = f", ... ({len(value)} in all)" if len(value) > LISTED else ""
        return ", ".join(map(words, value[:LISTED])) + more
    if isinstance(value, float):
        return "unknown" if math.isnan(value) else f"{value:.7g}"
    return str(value)
