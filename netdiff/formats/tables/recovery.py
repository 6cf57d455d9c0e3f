"""A FRAP recovery curve, as Fiji, a microscope or a spreadsheet saves it.

Only the command line reads curves, so the errors name its flags.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats, Ints, number, positive, show, warn
from netdiff.formats._limits import existing_file
from netdiff.formats.tables.curve_columns import Axis, Columns, curve_columns
from netdiff.formats.tables.files import Table, TableFile
from netdiff.formats.tables.series import read_series

_SUDDEN = 6.0  # a fall by this many times the usual change between frames is not noise


class Curve(NamedTuple):
    """A recovery curve, in order of time."""

    times: Floats  # seconds since the bleach, negative before it
    signal: Floats  # in the file's unit, and NaN where it is missing
    name: str  # of the signal's column


def read_curve(
    path: str | PathLike[str],
    *,
    interval: float | None = None,
    bleach_frame: int | None = None,
    bleach_time: float | None = None,
    columns: str | Sequence[str | int] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Curve:
    """Read the times and the signal from a CSV, TSV or xlsx table.

    Parameters
    ----------
    interval : float, optional
        Seconds from one frame to the next. It wins over a column of times.
    bleach_frame : int, optional
        The first frame after the bleach, which is given time 0. Frames have the file's numbers,
        or else count from 1.
    bleach_time : float, optional
        In place of that, the moment of the bleach in seconds on the file's clock. With `interval`
        that clock starts at the first frame. By default the bleach is at 0.
    columns : "SIGNAL" or "TIME,SIGNAL", or a list, optional
        Names, or numbers from 1. Where each frame has several rows, "Mean:2" is the second.
    sheet, encoding, decimal
        As for other tables.
    """
    if bleach_frame is not None and bleach_time is not None:
        raise ValueError("give either --bleach-frame or --bleach-time, not both")
    table = read_series(TableFile(existing_file(path), encoding), sheet)
    chosen, member = _choice(columns, table)
    found = curve_columns(table, chosen, decimal)
    table, found = _taken(table, found, _one_row_a_frame(table, found, member))
    frames = _frames(table, found)
    if interval is None:
        times = _stated_times(table, found, named=len(chosen) == 2)
    else:
        times = _counted_times(table, found, frames, positive("--interval", interval))
    origin = _origin(table, frames, times, bleach_frame, bleach_time)
    since = np.where(np.isclose(times, origin, rtol=1e-9, atol=0), 0.0, times - origin)
    _check_bleach(table, found.signal.values, since, frames, times)
    return Curve(since, found.signal.values, found.signal.name)


def _choice(
    columns: str | Sequence[str | int] | None, table: Table
) -> tuple[list[str], int | None]:
    """The chosen columns, and which of the rows of each frame."""
    if columns is None:
        return [], None
    if isinstance(columns, str):
        columns = [columns] if columns in table.header else columns.split(",")
    names = [str(name).strip() for name in columns]
    if len(names) not in (1, 2):
        raise ValueError(f"--curve-columns must be SIGNAL or TIME,SIGNAL, got {show(columns)}")
    match = re.fullmatch(r"(.+):(\d+)", names[-1])
    if not match or names[-1] in table.header:
        return names, None
    return [*names[:-1], match[1]], int(match[2])


def _one_row_a_frame(table: Table, found: Columns, member: int | None) -> Ints:
    """The rows of the curve in order. Fiji may list several regions or channels for each frame."""
    blank = np.isnan(found.signal.values)
    if blank.all():
        raise ValueError(f"{table.source}: the column {show(found.signal.name)} has no numbers")
    rows = np.arange(len(blank))
    axes = [axis for axis in (found.seconds, found.unknown, found.frames) if axis is not None]
    for axis in axes:
        for row in np.flatnonzero(np.isnan(axis.values) & ~blank)[:1]:
            raise ValueError(f"{table.where(row)}: {show(axis.name)} is missing; fill it in")
        rows = rows[~np.isnan(axis.values[rows])]
    # A clock that stands still is Fiji's, for a movie whose interval it was not told.
    running = [axis for axis in axes if np.ptp(axis.values[rows]) > 0]
    key = running[0].values if running else np.arange(len(blank))
    rows = rows[np.argsort(key[rows], kind="stable")]
    _, first, counts = np.unique(key[rows], return_index=True, return_counts=True)
    if counts.min() < counts.max():
        row = rows[first[counts.argmax()] + 1]
        raise ValueError(
            f"{table.where(row)}: this {show(running[0].name)} stands on {counts.max()} rows, but "
            f"others on {counts.min()}; keep one curve, and write its times with enough digits"
        )
    if (member is None and counts[0] > 1) or (member is not None and not 0 < member <= counts[0]):
        raise ValueError(
            f"{table.source} has {counts[0]} rows for each frame, one for each region or channel; "
            f"choose with --curve-columns '{found.signal.name}:N', N from 1 to {counts[0]}"
        )
    return rows[first + (member or 1) - 1]


def _taken(table: Table, found: Columns, rows: Ints) -> tuple[Table, Columns]:
    axes = {
        kind: Axis(axis.name, axis.values[rows])
        for kind, axis in found._asdict().items()
        if axis is not None
    }
    lines = [table.lines[row] for row in rows]
    return replace(table, rows=[table.rows[row] for row in rows], lines=lines), Columns(**axes)


def _counts_frames(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)) and np.any(np.diff(values) == 1))


def _frames(table: Table, found: Columns) -> Floats:
    """The number of each frame."""
    for axis in (found.frames, found.unknown):
        if axis is not None and _counts_frames(axis.values):
            return axis.values
    if found.frames is not None and re.search("frame|slice", found.frames.name, re.IGNORECASE):
        return found.frames.values
    if not (found.seconds or found.frames or found.unknown):
        gaps = np.diff(table.lines)
        for row in np.flatnonzero(gaps > gaps.min(initial=2**62))[:1]:
            raise ValueError(
                f"{table.where(row + 1)}: the gap above this may be a frame with no value; write "
                "NaN there, or close it"
            )
    return np.arange(1.0, len(table.rows) + 1)


def _is_even(values: Floats) -> bool:
    """Whether values rise in equal steps, but for rounding."""
    line = np.linspace(values[0], values[-1], len(values))
    return bool(np.all(np.abs(values - line) <= 0.25 * np.ptp(values) / len(values)))


def _stated_times(table: Table, found: Columns, *, named: bool) -> Floats:
    if found.seconds is not None and np.ptp(found.seconds.values) > 0:
        return found.seconds.values
    axis = found.unknown
    if axis is None or (_counts_frames(axis.values) and _is_even(axis.values)):
        raise ValueError(
            f"{table.source} counts frames and gives no times; give the seconds from one frame to "
            "the next with --interval, or name a column of times with --curve-columns TIME,SIGNAL"
        )
    if not named:
        warn(
            f"{table.source} does not say what its column {show(axis.name)} holds, which was taken "
            "for seconds; confirm that with --curve-columns TIME,SIGNAL, or give --interval"
        )
    return axis.values


def _counted_times(table: Table, found: Columns, frames: Floats, interval: float) -> Floats:
    """Times from the first frame, or from frame 0 if there are frames before that."""
    times = (frames - max(frames[0], 0)) * interval
    for axis in (found.seconds, found.unknown, found.frames):
        if axis is not None and _is_even(frames) and not _is_even(axis.values):
            raise ValueError(
                f"{table.source}: {show(axis.name)} rises in unequal steps, so no one interval "
                "fits; leave out --interval, or give the table a column 'frame'"
            )
    stated = 0.0 if found.seconds is None else np.ptp(found.seconds.values)
    if stated and not np.isclose(stated, np.ptp(times), rtol=0.01):
        warn(
            f"{table.source} has {stated / np.ptp(frames):.4g} s between frames, but --interval "
            f"{interval:g} was used"
        )
    return times


def _origin(
    table: Table, frames: Floats, times: Floats, frame: int | None, time: float | None
) -> float:
    """The moment of the bleach on the file's clock."""
    if frame is None:
        origin = 0.0 if time is None else number("--bleach-time", time)
        if not -np.inf < origin < times[-1]:
            raise ValueError(
                f"{table.source} runs from {times[0]:g} to {times[-1]:g} s, so nothing follows a "
                f"bleach at {origin:g} s; give --bleach-time in seconds"
            )
        return origin
    matches = np.flatnonzero(frames == number("--bleach-frame", frame))
    if not matches.size:
        raise ValueError(
            f"{table.source} has the frames {frames[0]:g} to {frames[-1]:g}; --bleach-frame must "
            f"be the first of them after the bleach, got {show(frame)}"
        )
    return float(times[matches[0]])


def _first_bleached(signal: Floats) -> int | None:
    """Where the signal lands when it first falls suddenly from its opening level, if it does."""
    falls = -np.diff(signal)
    if falls.size < 4:
        return None
    noise = _SUDDEN * np.median(np.abs(falls))
    for step in np.flatnonzero(falls > max(noise, np.ptp(signal) / 3)):
        level = np.median(signal[: step + 1])
        depth = level - signal[step + 1]
        if depth <= noise or signal[0] < level - depth / 3:
            continue  # a stray frame, in a curve that may be rising already
        while step + 1 < falls.size and falls[step + 1] > max(noise, np.ptp(signal) / 10):
            step += 1
        return int(step) + 1
    return None


def _check_bleach(
    table: Table, signal: Floats, since: Floats, frames: Floats, times: Floats
) -> None:
    """A frame on the wrong side of the bleach would spoil the fit."""
    rows = np.flatnonzero(~np.isnan(signal))
    seen = _first_bleached(signal[rows])
    if seen is None or since[rows[seen - 1]] < 0 <= since[rows[seen]]:
        return
    row = rows[seen]
    raise ValueError(
        f"{table.where(row)}: the signal falls as if this were the first frame after the bleach, "
        f"but its time since the bleach would be {since[row]:g} s; give --bleach-frame "
        f"{frames[row]:g} or --bleach-time {times[row]:.10g}, or empty the cells of frames that "
        "are faulty or were taken during the bleach"
    )
