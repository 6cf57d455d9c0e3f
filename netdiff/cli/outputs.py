"""What a command gives, and how its table and picture are saved."""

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


class Report(NamedTuple):
    """A command's summary, and how to make its table and picture if they are asked for.

    A `fit` gets all of the command's warnings, and a .nc file holds it in place of the table.
    """

    summary: dict[str, Any]
    table: "Callable[[], xarray.Dataset] | None" = None
    picture: "Callable[[], Figure] | None" = None
    fit: "xarray.Dataset | None" = None


def scalars_of(result: "xarray.Dataset") -> dict[str, Any]:
    """The variables of a result that are single numbers."""
    return {str(name): value.item() for name, value in result.items() if not value.ndim}


def check_destinations(arguments: Namespace) -> None:
    """Refuse a file that cannot be written, or that is an input, before the work begins."""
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
        if arguments.output.lower().endswith(".csv"):
            columns = _columns(report.table())
            write_table(arguments.output, list(columns), zip(*columns.values(), strict=True))
        else:
            table = report.table() if report.fit is None else report.fit
            with replacing(arguments.output) as partial:
                table.assign_attrs(source=arguments.file).to_netcdf(partial)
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
