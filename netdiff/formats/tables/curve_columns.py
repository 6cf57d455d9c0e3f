"""Which columns of a table of measurements hold the time, the frame and the signal."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats, show
from netdiff.formats._cells import is_missing
from netdiff.formats._headers import METRES, SECONDS, column_key, time_unit, unit_name
from netdiff.formats.tables.files import Table
from netdiff.formats.tables.series import CLOCK, is_measured

_TIME = re.compile(r"t|(elapsed|rel|relative)?time(stamp|point|(since|after)bleach)?s?|zeit|temps")
_FRAMES = (r"frames?(number|no|nr|index)?", r"slices?|image|plane", r"|index|unnamed0?|n|no|nr")
_CLOCK_UNITS = re.compile(r"(h+:)?m+:s+(\.\w+)?")
# Measurements that Fiji and spreadsheets put beside the signal, and those that can stand in for it.
_OTHER = re.compile(
    "label|area|stddev|mode|min|max|x|xm|ym|perim|bx|by|width|height|major|minor|angle|circ|ar"
    "|(min)?feret(x|y|angle)?|skew|kurt|round|solidity|ch|channel|group|m(in|ax)thr|length"
    "|sd|std|stdev|se|sem|err|error"
)
_STAND_INS = ("intden", "rawintden", "median", "y")


class Axis(NamedTuple):
    """A column that runs along the movie."""

    name: str
    values: Floats


class Columns(NamedTuple):
    """The columns of a curve. `unknown` may be either seconds or frames."""

    signal: Axis
    seconds: Axis | None = None
    frames: Axis | None = None
    unknown: Axis | None = None


def curve_columns(table: Table, chosen: Sequence[str], decimal: str | None) -> Columns:
    """The columns that the user chose, as (signal) or (time, signal), or else the evident ones."""
    places = [_chosen(table, name) for name in chosen]
    signal = places.pop() if places else None
    numeric = [n for n in range(len(table.header)) if n != signal and _is_numeric(table, n)]
    kinds = {place: _kind(table, place) for place in numeric + places}
    frames = min(
        (n for n in numeric if kinds[n] == "frames" and len(set(table.column(n).cells)) > 1),
        key=lambda place: _frame_rank(table.header[place]) or 0,
        default=None,
    )
    clocks = places or [n for n in numeric if kinds[n] == "seconds"]
    if len(clocks) > 1:
        raise _choose(table, "several columns of times", clocks, "TIME,SIGNAL")
    axes = {"frames": frames} | {kinds[place] or "unknown": place for place in clocks}
    if not clocks:
        axes["unknown"] = _unnamed_axis(table, kinds, signal, decimal)
    if signal is None:
        signal = _signal(table, [n for n in numeric if not kinds[n] and n not in axes.values()])
    found = {kind: place for kind, place in axes.items() if place is not None}
    return Columns(**_numbers(table, found | {"signal": signal}, decimal))


def _numbers(table: Table, places: dict[str, int], decimal: str | None) -> dict[str, Axis]:
    columns = {kind: table.column(place).with_gaps() for kind, place in places.items()}
    clocks = {kind: column.cells for kind, column in columns.items() if _is_clock(column.cells)}
    plain = {kind: column for kind, column in columns.items() if kind not in clocks}
    values = dict(zip(plain, table.convert(list(plain.values()), decimal), strict=True))
    if "seconds" in values:
        values["seconds"] *= SECONDS.get(_name_and_unit(table.header[places["seconds"]])[1], 1.0)
    values |= {kind: np.array(list(map(_seconds, cells))) for kind, cells in clocks.items()}
    return {kind: Axis(table.header[places[kind]], values[kind]) for kind in places}


def _is_clock(cells: Sequence[str]) -> bool:
    return any(cells) and all(CLOCK.fullmatch(cell) for cell in cells if cell)


def _seconds(reading: str) -> float:
    parts = reading.replace(",", ".").split(":")[::-1]
    return sum(float(part) * 60**n for n, part in enumerate(parts)) if reading else np.nan


def _chosen(table: Table, name: str) -> int:
    """The column of this name, with or without its unit, or with this number."""
    for spelling in (str, column_key, lambda header: _name_and_unit(header)[0]):
        wanted = name if spelling is str else column_key(name)
        places = [n for n, header in enumerate(table.header) if spelling(header) == wanted]
        if len(places) == 1:
            return places[0]
    if name.isdecimal() and 1 <= int(name) <= len(table.header):
        return int(name) - 1
    raise ValueError(
        f"{table.source} has no one column {show(name)}; give --curve-columns names among "
        f"{list(table.header)}, or their numbers from 1"
    )


def _is_numeric(table: Table, place: int) -> bool:
    cells = [cell for cell in table.column(place).cells[:100] if not is_missing(cell)]
    return 2 * sum(map(is_measured, cells)) > len(cells)


def _name_and_unit(header: str) -> tuple[str, str]:
    """A header such as "Time (ms)", "t/s", "[sec]" or "seconds" as a key and a unit."""
    if match := re.fullmatch(r"(.*?)[(\[]([^()\[\]]*)[)\]]", header):
        return column_key(match[1]), time_unit(match[2])
    if time_unit(header) in SECONDS and header.lower() not in ("min", "h"):
        return "", time_unit(header)
    match = re.fullmatch(r"(.+?)(?:[ _]in)?[ _./,-]+(\w+)\.?", header)
    if match and _TIME.fullmatch(column_key(match[1])) and time_unit(match[2]) in SECONDS:
        return column_key(match[1]), time_unit(match[2])
    match = re.fullmatch(r"time(\w+)", column_key(header))
    if match and time_unit(match[1]) in SECONDS:
        return "time", time_unit(match[1])
    return column_key(header), ""


def _quantity(header: str) -> str:
    """What Fiji measured, without the number or the name of the region: "Mean2", "Mean(spot)"."""
    return re.sub(r"(?<=\D)\d+$", "", column_key(header.partition("(")[0]))


def _frame_rank(header: str) -> int | None:
    """How surely a column counts frames: 0 is surest, and None is not at all."""
    key = _quantity(header)
    if not key and "(" in header:
        return None
    return next((rank for rank, form in enumerate(_FRAMES) if re.fullmatch(form, key)), None)


def _kind(table: Table, place: int) -> str:
    """What a header says of its column: "seconds", "frames", or "" for neither."""
    header = table.header[place]
    name, unit = _name_and_unit(header)
    if unit in SECONDS or _is_clock(table.column(place).with_gaps().cells):
        return "seconds"
    if _frame_rank(header) is not None or re.fullmatch(_FRAMES[0], unit):
        return "frames"
    if not name and (unit_name(unit) in METRES or unit_name(unit) == "pixel"):
        return "frames"  # Fiji took the movie for a stack in depth
    if not _TIME.fullmatch(name):
        return ""
    if unit and not _CLOCK_UNITS.fullmatch(unit):
        raise ValueError(
            f"{table.source}: the unit of {show(header)} is not one of {', '.join(SECONDS)}; "
            "rename the column"
        )
    if unit:
        raise table.column(place).error(0, "the reading of a clock")
    return "seconds"


def _unnamed_axis(
    table: Table, kinds: dict[int, str], signal: int | None, decimal: str | None
) -> int | None:
    """The first column of no known kind, if it rises throughout and is not the only one."""
    free = [place for place, kind in kinds.items() if not kind]
    if len(free) < (2 if signal is None else 1) or (signal is not None and signal < free[0]):
        return None
    quantities = [_quantity(name) for name in table.header]
    is_plot = quantities[free[0]] == "x" and "mean" not in quantities  # or else X is a centroid
    is_measurement = quantities[free[0]] == "mean" or _OTHER.fullmatch(quantities[free[0]])
    if not is_plot and (is_measurement or "frames" in kinds.values()):
        return None
    (values,) = table.convert([table.column(free[0]).with_gaps()], decimal)
    return free[0] if np.all(np.diff(values[~np.isnan(values)]) > 0) else None


def _signal(table: Table, places: list[int]) -> int:
    """The one column that can be the signal. A copy of a column is the same column."""
    distinct = {tuple(table.column(place).cells): place for place in reversed(places)}
    quantities = {place: _quantity(table.header[place]) for place in sorted(distinct.values())}
    ranks = {
        place: _STAND_INS.index(quantity) if quantity in _STAND_INS else -1
        for place, quantity in quantities.items()
        if not _OTHER.fullmatch(quantity)
    }
    best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
    if not best:
        raise _choose(table, "no column of intensities", range(len(table.header)), "SIGNAL")
    if len(best) > 1:
        raise _choose(table, "several columns that may be the bleached spot", best, "SIGNAL")
    return best[0]


def _choose(table: Table, problem: str, places: Sequence[int], form: str) -> ValueError:
    names = [table.header[place] for place in places]
    return ValueError(
        f"{table.source} has {problem}, {names}; choose with --curve-columns {form}, by name or "
        "by number from 1"
    )
