"""A message reads right in Python and in a terminal, however it is reworded.

Run this file as a script to list the strings that break the rule.
"""

import ast
import re
from pathlib import Path

import pytest

from netdiff.cli.parser import make_parser

PACKAGE = Path(__file__).resolve().parents[1] / "netdiff"
SPELLERS = {"option", "spelled", "python"}
PYTHON = re.compile(r"(?<![\w<=-])[a-z][a-z_]+=(?![=\"])|\b(nd|net|np)\.\w|\b[a-z_]{3,}\(\)")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
NOT_FOR_NETDIFF_COMMANDS = ("study.py", "_spelling.py", "cli/flags", "cli/parser.py")


def called(node):
    return getattr(node.func, "id", None) if isinstance(node, ast.Call) else None


def sentences(node):
    """The strings of several words, but for docstrings, reprs, patterns and spelled options."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_pattern = isinstance(node, ast.Call) and ast.unparse(node.func).startswith("re.")
    is_repr = isinstance(node, ast.FunctionDef) and node.name == "__repr__"
    if is_docstring or is_pattern or is_repr or called(node) in SPELLERS:
        return
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    text = "".join(str(x.value) if isinstance(x, ast.Constant) else "{}" for x in parts)
    if re.search(r"[a-z]{2}=? [a-z{]", text) and not re.match(r"[\w.]+\(|\s*<", text):
        yield node.lineno, text
    for part in parts:
        for child in ast.iter_child_nodes(part):
            yield from sentences(child)


def misspelt(source, *, in_cli=False):
    for line, text in sentences(ast.parse(source)):
        if found := PYTHON.search(text) or (not in_cli and FLAG.search(text)):
            yield line, found[0]


def sources():
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        if not name.startswith(NOT_FOR_NETDIFF_COMMANDS):
            yield name, path.read_text()


def offences():
    return [
        f"netdiff/{name}:{line}: {found}"
        for name, source in sources()
        for line, found in misspelt(source, in_cli=name.startswith("cli/"))
    ]


def flags_of(call):
    """The flags that a call of `option` or `spelled` can put in a terminal."""
    if called(call) == "spelled":
        return FLAG.findall(ast.unparse(call.args[-1]))
    if called(call) == "option":
        for keyword in call.keywords:
            if keyword.arg == "flag":
                return FLAG.findall(ast.unparse(keyword.value))
        if isinstance(call.args[0], ast.Constant):
            return ["--" + call.args[0].value.replace("_", "-")]
    return []


def unknown_flags():
    commands = make_parser()._subparsers._group_actions[0].choices.values()
    known = {flag for command in commands for flag in command._option_string_actions}
    return [
        f"netdiff/{name}:{node.lineno}: no command has {flag}"
        for name, source in sources()
        for node in ast.walk(ast.parse(source))
        for flag in flags_of(node)
        if flag not in known
    ]


def test_no_message_spells_an_option_by_itself():
    assert offences() == []


def test_every_flag_in_a_message_exists():
    assert unknown_flags() == []


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("warn(f'{name} has no size; pass pixel_size= for it')", ["pixel_size="]),
        ("ADVICE = 'then call net.largest_component()'", ["net.l"]),
        ("raise ValueError('name the frame with --frame')", ["--frame"]),
        ("warn(f'it has no size; pass {option(\"pixel_size\")}')", []),
    ],
)
def test_the_rule_finds_what_it_should(source, found):
    assert [text for _, text in misspelt(source)] == found


if __name__ == "__main__":
    print(*offences(), *unknown_flags(), sep="\n")
