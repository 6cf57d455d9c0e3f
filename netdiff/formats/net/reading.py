"""From the lines of a .net file to a network."""

import re
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from netdiff._checks import Floats, Ints, show
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.formats import _cells
from netdiff.formats._build import Raw, drawn_lengths, warn_of_lone_nodes, warn_of_unread_radii
from netdiff.formats._cells import Column, Verbatim, looks_numeric
from netdiff.formats._limits import LIMITS, check_size
from netdiff.formats._text import Records, Text, cut_short, read_text
from netdiff.formats._versions import check_version
from netdiff.network.ids import IdArray
from netdiff.network.paths import Paths, anchored, offsets_of, ranges

_STAMP = re.compile(r"^# netdiff (format_version=.*)", re.MULTILINE | re.IGNORECASE)
_VALUES = re.compile(r"^#.*\bxy positions and values", re.MULTILINE | re.IGNORECASE)
_GAPS = ("nan", "inf", "-inf")
_FORMS = {  # keyword: fewest fields after it, and what they are
    "NODE": (1, "an id and the coordinates"),
    "EDGE": (3, "an id, two node ids and perhaps a length"),
    "EDGEPATH": (2, "an edge id, a count and the coordinates"),
    "VOLUME": (2, "a node id and a volume"),
}


def read(
    path: Path,
    *,
    radii: bool = False,
    dimension: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Raw:
    """The network in a file. With `radii`, the number after an edge's length is its radius."""
    if dimension not in (None, 2, 3):
        raise ValueError(f"dimension must be 2 or 3, got {show(dimension)}")
    text = read_text(path, encoding)
    stamp = _stamp(text)
    nodes, edges, curves, pools = _sort_lines(text)
    _check_whole(text, stamp, nodes, edges, curves, pools)
    radii = radii or bool(pools.rows)
    node_ids, edge_ids, ends, curved = _topology(stamp, nodes, edges, curves)

    points, counts, path_axes = _path_cells(curves)
    axes = int(dimension or stamp.get("dimension") or _count_axes(nodes, path_axes))
    columns = [edges.column("the length", 3, "0"), points, pools.column("the volume", 1)]
    columns += [nodes.column(f"coordinate {axis + 1}", axis + 1) for axis in range(axes)]
    columns += [edges.column("the radius, after the length,", 4)] if radii else []
    lengths, values, sizes, *others = text.numbers(columns, decimal)
    lengths[[len(row) < 4 for row in edges.rows]] = np.nan
    labels = _labels(nodes, axes, escaped=stamp.get("labels") == "text")
    text.check_spelling([*node_ids, *edge_ids, *labels] if text.guessed else ())
    raw = Raw(
        ends,
        lengths,
        positions=np.column_stack(others[:axes]) if axes else None,
        radii=others[-1] if radii else None,
        node_ids=node_ids,
        edge_ids=edge_ids,
        units=stamp.get("units"),
        volumes=_volumes(stamp, pools, sizes, node_ids) if pools.rows else None,
        labels=np.array(labels) if any(labels) else None,
        y_down=stamp.get("y_axis") == "down",
        as_meant=bool(stamp),
        where=edges.where,
    )
    if curves.rows:
        if raw.positions is None or path_axes < axes:
            raise ValueError(
                f"{curves.where(0)}: the path has {path_axes} coordinates a point but the nodes "
                f"have {axes}; give both the same"
            )
        raw = replace(raw, paths=_paths(raw, curved, values, counts, path_axes))
    if not stamp:
        warn_of_lone_nodes(raw, path)
    elif not radii and any(len(row) > 4 for row in edges.rows):
        warn_of_unread_radii(path)
    if axes < 3 or dimension or stamp:
        return raw
    fourth = any(map(looks_numeric, nodes.column("", 4).cells))
    return _planar(raw, path, not fourth and bool(_VALUES.search(text.content, 0, 10_000)))


def _stamp(text: Text) -> dict[str, str]:
    """The settings in the first comment of a file that netdiff wrote."""
    match = _STAMP.search(text.content, 0, 10_000)
    if not match:
        return {}
    where = text.at(text.content.count("\n", 0, match.start()) + 1)
    pairs = re.findall(r"(\w+)=([^\s,;]*)", match[1])
    stamp = {name.lower(): unquote(value) for name, value in pairs}
    check_version(where, stamp["format_version"])
    stamp.setdefault("volumes", "0")
    for name in ("nodes", "edges", "paths", "volumes", "dimension"):
        if not re.fullmatch("[0-9]{1,3}" if name == "dimension" else "[0-9]+", stamp.get(name, "")):
            raise ValueError(f"{where}: {name}= must give a count; mend this line or delete it")
        check_size(where, int(stamp[name]), "nodes" if name == "nodes" else "edges")
    return stamp


def _sort_lines(text: Text) -> list[Records]:
    if text.content.count("\n") >= LIMITS["edges"]:
        words = text.content.upper()
        for keyword, what in (("EDGE", "edges"), ("NODE", "nodes")):
            count = words.count(f"\n{keyword}") + words.startswith(keyword)
            check_size(text.path, count - words.count(f"\n{keyword}PATH"), what)
    records = {keyword: Records(text) for keyword in _FORMS}
    started = False
    unknown: dict[str, int] = {}  # the first line of each kind
    for line, (word, *fields) in text.records():
        keyword = word.upper()
        if keyword not in _FORMS:
            if not started and not (len(fields) > 2 and all(map(looks_numeric, fields))):
                continue  # a title
            if _is_other_keyword(keyword, fields):
                unknown.setdefault(keyword, line)
                continue
            raise ValueError(
                f"{text.at(line)}: a line must begin with NODE, EDGE or EDGEPATH, got "
                f"{show(word)}; mend it, or put # before a comment"
            )
        if len(fields) < _FORMS[keyword][0]:
            raise ValueError(
                f"{text.at(line)}: {keyword} needs {_FORMS[keyword][1]}, got "
                f"{show(' '.join(fields))}; the line is truncated or malformed"
            )
        started = True
        records[keyword].add(line, fields)
    if not records["EDGE"].rows:
        raise ValueError(f"{text.at_end()}: the file ends with no edges; it needs EDGE lines")
    unknown.pop("LOOP", None)  # the edges of one cycle, which follow from the rest
    for keyword, line in unknown.items():
        warn(f"{text.at(line)}: netdiff does not know {keyword} lines, and passed them over")
    return list(records.values())


def _is_other_keyword(keyword: str, fields: list[str]) -> bool:
    """Whether a line is of a kind that another program writes, and not a typing error."""
    if not (keyword.isalpha() and all(map(looks_numeric, fields[:1]))):
        return False
    return keyword == "LOOP" or bool(fields and not get_close_matches(keyword, _FORMS, cutoff=0.75))


def _check_whole(text: Text, stamp: dict[str, str], *records: Records) -> None:
    """Refuse a file that shows signs of being cut short."""
    if not stamp:
        if records[1].lines[-1] == text.content.count("\n") + 1:
            text.check_end(records[1].rows)
        return
    for name, kind in zip(("nodes", "edges", "paths", "volumes"), records, strict=True):
        if len(kind.rows) < int(stamp[name]):
            raise ValueError(
                f"{text.at_end()}: the file ends after {len(kind.rows)} {name}, but it begins with "
                f"{name}={stamp[name]}; it is truncated, or if you edited it, correct that count"
            )
    if text.content.rpartition("\n")[2].partition("#")[0].strip():
        raise cut_short(text.at_end())


def _topology(
    stamp: dict[str, str], nodes: Records, edges: Records, curves: Records
) -> tuple[IdArray, IdArray, Ints, Ints]:
    """The node ids, the edge ids, the ends of each edge, and the edge of each path."""
    escaped = stamp.get("node_ids") == "text"
    listed = _unescaped(nodes.column("node id", 0), escaped)
    named = [
        _unescaped(edges.column("the first node", 1), escaped),
        _unescaped(edges.column("the second node", 2), escaped),
    ]
    node_ids, *pair = _cells.ids(listed, *named)
    _cells.check_unique(node_ids, listed)
    if not nodes.rows:
        node_ids = np.unique(pair)
    ends = [
        _cells.look_up(node_ids, wanted, column, "an id that has a NODE line")
        for wanted, column in zip(pair, named, strict=True)
    ]
    escaped = stamp.get("edge_ids") == "text"
    listed, drawn = (
        _unescaped(edges.column("edge id", 0), escaped),
        _unescaped(curves.column("the path's edge", 0), escaped),
    )
    edge_ids, owners = _cells.ids(listed, drawn)
    _cells.check_unique(edge_ids, listed)
    _cells.check_unique(owners, drawn)
    curved = _cells.look_up(edge_ids, owners, drawn, "an id that has an EDGE line")
    return node_ids, edge_ids, np.column_stack(ends), curved


def _labels(nodes: Records, axes: int, *, escaped: bool) -> list[str]:
    """The words after each node's coordinates and value."""

    def is_word(cell: str) -> bool:
        return any(map(str.isalpha, cell)) and not (_cells.is_number(cell) or cell.lower() in _GAPS)

    rests = (row[axes + 1 :] for row in nodes.rows)
    if escaped:
        return [unquote(" ".join(rest)) for rest in rests]
    return [" ".join(filter(is_word, rest))[:1000] if rest else "" for rest in rests]


def _volumes(stamp: dict[str, str], pools: Records, sizes: Floats, node_ids: IdArray) -> Floats:
    named = _unescaped(pools.column("the reservoir's node", 0), stamp.get("node_ids") == "text")
    volumes = np.zeros(len(node_ids))
    volumes[_cells.rows_of(node_ids, named, "an id that has a NODE line")] = sizes
    return volumes


def _unescaped(column: Column, escaped: bool) -> Column:
    if not escaped:
        return column
    return column._replace(cells=[Verbatim(unquote(cell)) for cell in column.cells])


def _count_axes(nodes: Records, path_axes: int) -> int:
    """How many of the numbers on a NODE line are coordinates, as far as the lines show."""
    if all(len(row) == 1 for row in nodes.rows):
        return 0
    thirds = nodes.column("", 3).cells
    numeric = [looks_numeric(cell) or cell.lower() in _GAPS for cell in thirds]
    if path_axes == 2 or not any(numeric):
        return 2
    if all(numeric):
        return 3
    if not any(cell.strip("+-0.,EeDd") for cell, yes in zip(thirds, numeric, strict=True) if yes):
        return 2
    odd = numeric.index(2 * sum(numeric) < len(numeric))
    raise ValueError(
        f"{nodes.where(odd)}: node {nodes.rows[odd][0]} has {'a' if numeric[odd] else 'no'} third "
        "number, unlike most; mend the line, or pass "
        f"{option('dimension', 2)} if that number is not z"
    )


def _planar(raw: Raw, path: Path, announced: bool) -> Raw:
    """Leave out a third coordinate that is zero, or that the file shows to be a value.

    `announced` means that a comment says that values follow x and y. Some files have that comment
    but no values, so the stated lengths are trusted more.
    """
    assert raw.positions is not None and raw.lengths is not None
    paths = raw.paths and raw.paths._replace(points=raw.paths.points[:, :2])
    plane = replace(raw, positions=raw.positions[:, :2], paths=paths)
    if not (raw.paths.points if raw.paths else raw.positions)[:, 2].any():
        return replace(plane, flat=True) if not raw.positions[:, 2].any() else raw
    lengths, flat, deep = raw.lengths, drawn_lengths(plane), drawn_lengths(raw)

    def overshoot(drawn: Floats) -> float:
        """The share by which the drawn lengths exceed the stated ones, which they should not."""
        return float(np.nansum(np.maximum(drawn - lengths, 0)) / (np.nansum(lengths) or np.inf))

    fits_plane = np.allclose(lengths, flat, rtol=1e-3, atol=0)
    fits_plane &= not np.allclose(lengths, deep, rtol=1e-2, atol=0)
    if announced and (fits_plane or overshoot(deep) > overshoot(flat) + 0.05):
        return plane
    if fits_plane or (overshoot(deep) > 0.5 and overshoot(flat) < 0.01):
        reason = "the stated lengths fit only the xy plane"
    elif announced and not raw.paths and not _needs_depth(lengths, flat, deep):
        reason = "a comment says that values follow x and y"
    else:
        return raw
    warn(
        f"{path}: {reason}, so the third number of each node was taken for a value, not z; pass "
        f"{option('dimension', 2)} or {option('dimension', 3)} to settle it"
    )
    return plane


def _needs_depth(lengths: Floats, flat: Floats, deep: Floats) -> bool:
    """Whether stated lengths agree with a z too well for it to be some other quantity."""
    stated = ~np.isnan(lengths)
    exact = np.allclose(lengths, deep, rtol=1e-6, atol=0) and not np.array_equal(flat, deep)
    return bool(exact or deep[stated].sum() > 1.05 * flat[stated].sum())


def _path_cells(curves: Records) -> tuple[Column, Ints, int]:
    """All coordinates of all paths, the number of points in each, and their dimension."""
    stated = curves.column("the number of points", 1)
    counts = _cells.integers(stated)
    sizes = np.array([len(row) - 2 for row in curves.rows], dtype=np.int64)
    if (bad := (counts < 0) | (counts > LIMITS["path points"])).any():
        row = int(bad.argmax())
        check_size(curves.where(row), counts[row], "path points")
        raise stated.error(row, "zero or more")
    ratios = np.round(sizes[counts > 0] / counts[counts > 0])
    axes = max(int(np.quantile(ratios, 0.5, method="higher")), 1) if ratios.size else 3
    if (bad := sizes != axes * counts).any():
        row = int(bad.argmax())
        raise ValueError(
            f"{curves.where(row)}: a path of {counts[row]} points needs {axes * counts[row]} "
            f"coordinates, got {sizes[row]}; the line is truncated or malformed"
        )
    runs = [row[2:] for row in curves.rows]
    return Column.of_runs("a path's coordinate", runs, curves.where), counts, axes


def _paths(raw: Raw, curved: Ints, values: Floats, counts: Ints, axes: int) -> Paths:
    """The paths of all edges, from `values` that hold each curved one's x, then y, then z."""
    assert raw.positions is not None
    x = ranges(offsets_of(axes * counts)[:-1], counts)
    given = values[x[:, None] + np.repeat(counts, counts)[:, None] * np.arange(axes)]
    sizes = np.ones(len(raw.ends), dtype=np.int64)
    sizes[curved] = np.maximum(counts, 1)
    offsets = offsets_of(sizes)
    points = np.repeat(raw.positions[raw.ends[:, 0]], sizes, axis=0)
    points[ranges(offsets[curved], counts)] = given[:, : points.shape[1]]
    return anchored(points, offsets, raw.ends, raw.positions, raw.volumes)
