"""Which format a file is in: by its ending, else by its content."""

import re
from pathlib import Path

from netdiff._checks import show
from netdiff.formats._cells import fills_a_number
from netdiff.formats._text import decode, split_fields

# The formats of microscopes, and their modules in images/.
MICROSCOPES = {"czi": "zeiss", "lif": "leica", "nd2": "nikon"}
# Each ending, which is also a value of `format`, and the module that reads it.
MODULES = {
    "nc": "netcdf",
    "net": "net",
    "mat": "matlab",
    "gnet": "gnet",
    "vtk": "vtk",
    "swc": "swc",
    "graphml": "graphml",
    **dict.fromkeys(("csv", "tsv", "xlsx"), "tables.edge_table"),
    **dict.fromkeys(
        ("tif", "tiff", "png", "pgm", "pbm", "ppm", "pnm", "bmp", *MICROSCOPES), "images"
    ),
}
_ALIASES = {"netcdf": "nc", "matlab": "mat", "table": "csv", "image": "tif"}
_MAGIC = {
    "nc": rb"\x89HDF|CDF[\x01\x02\x05]",
    "mat": rb"MATLAB \d",
    "xlsx": rb"PK\x03\x04",
    "tif": rb"II[*+]\0|MM\0[*+]",
    "png": rb"\x89PNG",
    "pgm": rb"P[1-6]\s+[#\d]",
    "czi": rb"ZISRAWFILE",
    "lif": rb"(?s)p\0\0\0....\*",
    "nd2": rb"\xda\xce\xbe\x0a|\0\0\0\x0cjP  ",
}
_SIGNS = {
    "vtk": r"\A\s*# vtk DataFile",
    "graphml": r"<(\w+:)?graphml\b",
    "net": r"^[ \t]*(NODE|EDGE)[ \t,;]+(\S+[ \t,;]+)?[-+.\d]|^# netdiff format_version",
}


def format_of(path: Path, stated: str | None, encoding: str | None) -> str:
    """A key of MODULES."""
    if stated is not None:
        name = str(stated).lower().lstrip(".")
        if _ALIASES.get(name, name) not in MODULES:
            raise ValueError(f"format must be one of {', '.join(MODULES)}, got {show(stated)}")
        return _ALIASES.get(name, name)
    ending = path.suffix.lower().lstrip(".")
    if ending == "coo":
        raise ValueError(f"{path} holds only coordinates; read {path.with_suffix('.gnet')} instead")
    return ending if ending in MODULES else _by_content(path, encoding)


def is_picture(path: str, stated: str | None = None, encoding: str | None = None) -> bool:
    """Whether a file holds pixels, and not a network."""
    return MODULES[format_of(Path(path).expanduser(), stated, encoding)] == "images"


def by_magic(path: Path) -> str | None:
    """The format that the file's first bytes show, if any."""
    with path.open("rb") as file:
        head = file.read(256)
    return next((name for name, magic in _MAGIC.items() if re.match(magic, head)), None)


def _by_content(path: Path, encoding: str | None) -> str:
    if kind := by_magic(path):
        return kind
    with path.open("rb") as file:
        head = file.read(2**16)
    content = decode(path, head, encoding, partial=True).content
    for name, sign in _SIGNS.items():
        if re.search(sign, content, re.IGNORECASE | re.MULTILINE):
            return name
    if "\0" in content:
        raise ValueError(
            f"{path} is in no format that netdiff reads; unpack it if it is compressed, or save "
            f"it as one of {', '.join(MODULES)}"
        )
    rows = [fields for line in content.split("\n") if (fields := split_fields(line))]
    numeric = [fields for fields in rows if all(map(fills_a_number, fields))]
    # A table starts with a name for each column, whereas .gnet and .swc have at most a title.
    if [len(fields) for fields in numeric[:2]] == [1, 3]:
        return "gnet"
    if numeric and len(numeric[0]) == 7:
        named = len(rows[0]) == 7 and rows[0] is not numeric[0]
        if not named or "parent" in rows[0][-1].lower():
            return "swc"
    return "csv"
