"""The points, lines and arrays of a legacy VTK file: ASCII or binary, in the old or 5.x layout."""

import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints, show
from netdiff.formats import _cells
from netdiff.formats._limits import LIMITS, check_size
from netdiff.formats._text import decode
from netdiff.network.paths import offsets_of, ranges

_TYPES = {
    "float": "f4",
    "double": "f8",
    "bit": "u1",
    "signed_char": "i1",
    "vtkidtype": "i4",
    **{f"vtktypefloat{8 * size}": f"f{size}" for size in (4, 8)},
    **{
        name: f"{kind}{size}"
        for size, c_name in ((1, "char"), (2, "short"), (4, "int"), (8, "long"))
        for kind, names in (
            ("i", (c_name, f"vtktypeint{8 * size}")),
            ("u", (f"unsigned_{c_name}", f"vtktypeuint{8 * size}")),
        )
        for name in names
    },
}
_GAPS = ("nan", "-nan", "inf", "-inf")  # harmless in an array that nobody asks for
# Attributes that are written as "KEYWORD name type", and how many numbers each has per point.
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}


class PolyData(NamedTuple):
    """Line i runs through points[connectivity[offsets[i]:offsets[i + 1]]]."""

    points: Floats
    connectivity: Ints
    offsets: Ints
    point_arrays: dict[str, NDArray[Any]]
    line_arrays: dict[str, NDArray[Any]]


class _Cursor:
    """A place in the file, which holds lines of words with blocks of numbers between them."""

    def __init__(self, path: Path) -> None:
        self.path, self.data = path, path.read_bytes()
        self.binary = re.search(rb"(?im)^BINARY[ \t\r]*$", self.data[:1000]) is not None
        if not self.binary:
            self.data = decode(path, self.data, None).content.replace("\xa0", " ").encode()
        self.place = self.mark = 0  # the next byte, and the start of the latest line
        self.width = 1  # the number of components in the latest block

    def where(self, place: int | None = None) -> str:
        place = self.mark if place is None else place
        line = self.data.count(b"\n", 0, place) + 1
        return f"{self.path}, byte {place}" if self.binary else f"{self.path}, line {line}"

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.where()}: {problem}; the file is truncated or malformed")

    def line(self) -> list[str]:
        """The words of the next line."""
        end = self.data.find(b"\n", self.place) + 1 or len(self.data)
        words = self.data[self.place : end].decode("utf-8", "replace").split()
        self.mark, self.place = self.place if words else self.mark, end
        return words

    def words(self) -> list[str]:
        """The next line that is neither blank nor metadata, or nothing at the end of the file."""
        while self.place < len(self.data):
            words = self.line()
            if words and words[0].upper() == "METADATA":
                while entry := self.line():
                    for _ in range(self.width if entry == ["COMPONENT_NAMES"] else 0):
                        self.line()  # blank for a component that has no name
            elif words:
                return words
        return []

    def take(self, keyword: str) -> list[str]:
        """The next line if it begins with `keyword`."""
        place, mark = self.place, self.mark
        words = self.words()
        if words and words[0].upper() == keyword:
            return words
        self.place, self.mark = place, mark
        return []

    def word(self, words: list[str], place: int) -> str:
        if place >= len(words):
            raise self.error(f"the line {show(' '.join(words))} is incomplete")
        return words[place]

    def count(self, words: list[str], place: int, what: str = "path points") -> int:
        if not re.fullmatch("[0-9]{1,30}", self.word(words, place)):
            raise self.error(f"{show(words[place])} should be a count")
        if int(words[place]) > LIMITS[what]:  # finding the line takes a pass over the file
            check_size(self.where(), int(words[place]), what)
        return int(words[place])

    def block(self, rows: int, kind: str, width: int = 1, *, finite: bool = False) -> NDArray[Any]:
        """The next `rows` times `width` numbers, of the VTK type `kind`, in one flat array."""
        count, kind, self.width = rows * width, kind.lower(), min(width, 1000)
        if kind in ("string", "utf8_string"):
            return self._skip_strings(count)
        if kind not in _TYPES:
            raise self.error(f"{show(kind)} is not a type of number")
        dtype = np.dtype(">" + _TYPES[kind])
        if not self.binary:
            return self._ascii_block(count, dtype.kind == "f", finite)
        size = -(-count // 8) if kind == "bit" else count * dtype.itemsize
        if self.place + size > len(self.data):
            raise self.error(f"{size} bytes should follow, but {len(self.data) - self.place} do")
        values = np.frombuffer(self.data[self.place : self.place + size], dtype)
        self.place += size
        values = values.astype(np.float64 if dtype.kind == "f" else np.int64)
        if finite and not np.isfinite(values).all():
            raise self.error("a number in this block is not finite")
        return np.unpackbits(values.astype(np.uint8), count=count) if kind == "bit" else values

    def _ascii_block(self, count: int, real: bool, finite: bool) -> NDArray[Any]:
        cells: list[str] = []
        firsts, places, heading = [], [], self.mark
        while len(cells) < count and self.place < len(self.data):
            firsts.append(len(cells))
            places.append(self.place)
            cells += self.line()

        def where(cell: int) -> str:
            return self.where(places[np.searchsorted(firsts, cell, side="right") - 1])

        gaps = [] if finite or not real else [n for n, x in enumerate(cells) if x.lower() in _GAPS]
        for gap in gaps:
            cells[gap] = "0"
        column = _cells.Column(f"each of the {count} values of this block", cells, where)
        values = _cells.numbers([column], None)[0] if real else _cells.integers(column)
        if gaps:
            values[gaps] = np.nan
        if len(cells) != count:
            raise self.error(f"the block has {len(cells)} numbers, but its heading says {count}")
        self.mark = heading
        return values

    def _skip_strings(self, count: int) -> NDArray[Any]:
        for _ in range(count):
            if self.place >= len(self.data):
                raise self.error(f"{count} strings should follow")
            if self.binary:  # two bits tell how many bytes hold the length
                size = (8, 4, 2, 1)[self.data[self.place] >> 6]
                length = int.from_bytes(self.data[self.place : self.place + size], "big")
                self.place += size + length % 2 ** (8 * size - 2)
            else:
                self.line()
        return np.empty(0)


def read_polydata(path: Path) -> PolyData:
    """Parse a file. Only the arrays with one number per point or line are kept."""
    cursor = _Cursor(path)
    _read_header(cursor)
    points, lines = None, None
    n_cells, n_vertices, count = 0, 0, 0
    arrays: dict[str, dict[str, NDArray[Any]]] = {"": {}, "POINT_DATA": {}, "CELL_DATA": {}}
    section = ""
    while words := cursor.words():
        keyword = words[0].upper()
        if keyword == "POINTS":
            block = cursor.block(cursor.count(words, 1), cursor.word(words, 2), 3, finite=True)
            points = block.reshape(-1, 3).astype(np.float64)
        elif keyword in ("VERTICES", "LINES") and points is not None:
            cells = _read_cells(cursor, words, len(points))
            n_cells += len(cells[1]) - 1
            if keyword == "LINES":
                lines = cells
            else:
                n_vertices = len(cells[1]) - 1
        elif keyword in ("POLYGONS", "TRIANGLE_STRIPS"):
            if len(_read_cells(cursor, words, 0 if points is None else len(points))[0]):
                raise ValueError(
                    f"{path} holds a surface, not a skeleton; MitoGraph's ends in _skeleton.vtk"
                )
        elif keyword in arrays and points is not None:
            section, count = keyword, cursor.count(words, 1)
            if count != (expected := len(points) if keyword == "POINT_DATA" else n_cells):
                raise cursor.error(f"{keyword} should count {expected}, not {count}")
        else:
            for name, values in _read_arrays(cursor, words, count):
                if len(values) == count:
                    arrays[section][unquote(name)] = values
    if points is None or lines is None or len(lines[0]) == 0:
        raise cursor.error("the file ends with no LINES, so it has no edges")
    of_lines = {name: values[n_vertices:] for name, values in arrays["CELL_DATA"].items()}
    return PolyData(points, *lines, arrays["POINT_DATA"], of_lines)


def _read_header(cursor: _Cursor) -> None:
    if not re.search(rb"(?i)#\s*vtk\s+DataFile", cursor.data[:1000]):
        raise ValueError(
            f"{cursor.path}, line 1: this does not begin with '# vtk DataFile'; save it as a "
            "legacy VTK file"
        )
    header = re.search(rb"(?im)^\s*(ASCII|BINARY)\s+DATASET[ \t]+(\S+).*\n?", cursor.data[:2000])
    if not header:
        raise cursor.error("the header should go on with ASCII or BINARY, and DATASET POLYDATA")
    cursor.mark, cursor.place = header.start(2), header.end()
    if header[2].upper() != b"POLYDATA":
        raise ValueError(
            f"{cursor.where()}: the data set is {show(header[2].decode('latin-1'))}, but a "
            "skeleton must be POLYDATA; convert it, for example with ParaView's Extract Surface"
        )


def _read_cells(cursor: _Cursor, words: list[str], n_points: int) -> tuple[Ints, Ints]:
    """The connectivity and the offsets of a list of cells."""
    heading = cursor.mark
    count, size = cursor.count(words, 1, "edges"), cursor.count(words, 2)
    if kind := cursor.take("OFFSETS"):
        offsets = cursor.block(count, cursor.word(kind, 1)).astype(np.int64)
        offsets = offsets if count else np.zeros(1, dtype=np.int64)
        kind = cursor.take("CONNECTIVITY") or ["CONNECTIVITY"]
        connectivity = cursor.block(size, cursor.word(kind, 1)).astype(np.int64)
        whole = offsets[0] == 0 and offsets[-1] == size == len(connectivity)
    else:  # each cell is the number of its points, and then those
        packed = cursor.block(size, "int")
        items, firsts, place = packed.tolist(), [], 0
        while place < size and items[place] > 0:
            firsts.append(place)
            place += items[place] + 1
        whole = place == size and len(firsts) == count
        heads = np.array(firsts if whole else [], dtype=np.int64)
        offsets, connectivity = offsets_of(packed[heads]), packed[ranges(heads + 1, packed[heads])]
    cursor.mark = heading
    if not (whole and np.all(np.diff(offsets) > 0)):
        raise cursor.error(f"the cells do not add up to {show(' '.join(words))}")
    if (bad := connectivity[(connectivity < 0) | (connectivity >= n_points)]).size:
        raise cursor.error(f"a cell of this block names point {bad[0]}, but there are {n_points}")
    # A line of one point becomes one of length zero.
    counts = np.diff(offsets)
    copies = np.repeat(np.where(counts == 1, 2, 1), counts)
    return np.repeat(connectivity, copies), offsets_of(np.maximum(counts, 2))


def _read_arrays(cursor: _Cursor, words: list[str], count: int) -> list[tuple[str, NDArray[Any]]]:
    """The arrays under one heading, in a section with `count` points or cells."""
    keyword, name = words[0].upper(), " ".join(words[1:2])
    colour = "unsigned_char" if cursor.binary else "float"
    if keyword == "FIELD":
        found = []
        for _ in range(cursor.count(words, 2)):
            if (heading := cursor.words()) != ["NULL_ARRAY"]:
                width, rows = cursor.count(heading, 1), cursor.count(heading, 2)
                found.append((heading[0], cursor.block(rows, cursor.word(heading, 3), width)))
        return found
    if keyword == "SCALARS":
        kind, width = cursor.word(words, 2), cursor.count([*words, "1"], 3)
        cursor.take("LOOKUP_TABLE")
        return [(name, cursor.block(count, kind, width))]
    if keyword in _WIDTHS:
        cursor.block(count, cursor.word(words, 2), _WIDTHS[keyword])
    elif keyword == "TEXTURE_COORDINATES":
        cursor.block(count, cursor.word(words, 3), cursor.count(words, 2))
    elif keyword == "COLOR_SCALARS":
        cursor.block(count, colour, cursor.count(words, 2))
    elif keyword == "LOOKUP_TABLE":
        cursor.block(cursor.count(words, 2), colour, 4)
    else:
        raise cursor.error(f"{show(words[0])} is not a valid keyword here")
    return []
