"""A page of paragraphs and tables, written as Markdown and, for the report, as HTML."""

import html
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from workflow.machinery.files import write_text

STYLE = (
    "body{font:15px/1.45 sans-serif;margin:2em auto;max-width:80em;padding:0 1em}"
    "table{border-collapse:collapse}tr:nth-child(even){background:#f3f3f3}"
    "td,th{padding:.3em .7em;text-align:left;vertical-align:top}"
)


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


def write_page(output: Any, title: str, *blocks: str | Table) -> None:
    """Write to `output.markdown` and `output.html`."""
    write_markdown(output.markdown, title, *blocks)
    heading = html.escape(title)
    head = f'<!DOCTYPE html><meta charset="utf-8"><title>{heading}</title><style>{STYLE}</style>'
    write_text(output.html, "\n".join([head, f"<h1>{heading}</h1>", *map(_html, blocks)]))


def write_markdown(path: str, title: str, *blocks: str | Table) -> None:
    write_text(path, "\n\n".join([f"# {_escaped(title)}", *map(_markdown, blocks)]) + "\n")


def _markdown(block: str | Table) -> str:
    if isinstance(block, str):
        return _escaped(block)
    rows = [block.header, ["---"] * len(block.header), *block.rows]
    cells = ([_escaped(str(cell)) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |".replace("\n", " ") for row in cells)


def _escaped(text: str) -> str:
    """Text that Markdown does not take for a tag, a formula, a link or emphasis."""
    return re.sub(r"[\\|<*`$~]|(?<=\])\(|&(?=#?\w+;)|(?<![^\W_])_", r"\\\g<0>", text)


def _html(block: str | Table) -> str:
    if isinstance(block, str):
        return f"<p>{html.escape(block)}</p>"

    def row(tag: str, cells: Sequence[Any]) -> str:
        return "".join(["<tr>", *(f"<{tag}>{html.escape(str(c))}</{tag}>" for c in cells), "</tr>"])

    body = (row("td", cells) for cells in block.rows)
    return "\n".join(["<table>", row("th", block.header), *body, "</table>"])
