"""The package as a whole: its metadata, its imports and its compile cache."""

import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import netdiff as nd

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = PROJECT["dependencies"] + sum(PROJECT["optional-dependencies"].values(), [])  # noqa: RUF017
NOT_FOR_CONDA = {  # developers only
    *("editables", "hatchling", "mypy", "ruff", "cvxopt", "smoldyn"),
    *("mkdocs", "mkdocstrings-python"),
}


def bounds(requirements):
    return {canonicalize_name(each.name): each.specifier for each in map(Requirement, requirements)}


def python(program, **options):
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def test_the_conda_environment_matches_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert pip["pip"].pop() == "--editable ."
    wanted = bounds([*DECLARED, "pip", "python" + PROJECT["requires-python"]])
    assert bounds(conda + pip["pip"]) == {k: v for k, v in wanted.items() if k not in NOT_FOR_CONDA}


def test_the_lock_file_satisfies_pyproject():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    for name, allowed in bounds(DECLARED).items():
        versions = [str(pin.specifier).removeprefix("==") for pin in pins if pin.name == name]
        assert versions and all(version in allowed for version in versions), name


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == nd.__version__


def test_importing_loads_nothing_heavy():
    program = "import sys, netdiff; netdiff.Network, netdiff.read; print(*sys.modules)"
    assert not {"numba", "matplotlib"} & set(python(program).split())


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs/reference/interface.md").read_text()
    for name in nd.__all__:
        assert getattr(nd, name) is not None
        assert f"nd.{name}" in reference


LIBRARY = {"network", "imaging", "formats", "analytic", "inference", "kmc", "synthetic"}
MAY_IMPORT = {  # as docs/architecture.md draws it; anything may import the private modules
    "network": set(),
    "imaging": {"network"},
    "formats": {"network", "imaging"},
    "analytic": {"network"},
    "inference": {"network", "imaging", "analytic"},
    "kmc": {"network"},
    "synthetic": {"network", "kmc"},
    "movies": {"network", "imaging", "formats", "inference"},
    "study": {"formats"},
    "plot": {"network", "imaging", "formats"},
    "cli": LIBRARY | {"movies", "study", "plot", "netdiff"},
}


def imported_parts(source):
    """The parts of the package that a file imports. A public name counts as "netdiff"."""
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{source} has a relative import"
            for each in node.names:
                name = ".".join(filter(None, [getattr(node, "module", None), each.name]))
                package, part, *_ = f"{name}.".split(".")
                if package == "netdiff" and not part.startswith("_"):
                    yield part if part in MAY_IMPORT else "netdiff"


def test_imports_point_one_way():
    """The engines share no numerics, nor do the fits and the data that test them."""
    upward = set()
    for source in (ROOT / "netdiff").rglob("*.py"):
        name = source.relative_to(ROOT / "netdiff")
        part = name.parts[0].removesuffix(".py")
        if not part.startswith("__"):
            allowed = set() if part.startswith("_") else {part, *MAY_IMPORT[part]}
            upward |= {(name.as_posix(), x) for x in imported_parts(source) if x not in allowed}
    assert upward == {("network/core.py", "formats")}  # the methods that write and convert


def test_the_compile_cache_is_used_follows_callees_and_is_optional(tmp_path):
    (tmp_path / "caller.py").write_text(
        "from callee import answer\nfrom netdiff._jit import kernel\n"
        "@kernel\ndef ask():\n    return answer()\n"
    )
    callee = "from netdiff._jit import helper\n@helper\ndef answer():\n    return {}\n"
    program = "from caller import ask; print(ask(), len(ask.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
    for value, expected in ((1, "1 0"), (1, "1 1"), (2, "2 0")):
        (tmp_path / "callee.py").write_text(callee.format(value))
        assert python(program, cwd=tmp_path, env=environment) == expected

    # Only a wait is explained, and only to someone who is watching.
    (tmp_path / "callee.py").write_text(callee.format(2) + "# changed")
    watched = "import sys; sys.stderr = sys.stdout; sys.modules['ipykernel'] = sys; " + program
    notice, result = python(watched, cwd=tmp_path, env=environment).splitlines()
    assert notice.startswith("netdiff: compiling") and result == "2 0"
    assert python(watched, cwd=tmp_path, env=environment) == "2 1"

    # A file where each cache folder should be is unwritable even for root.
    (tmp_path / "__pycache__").rename(tmp_path / "moved")
    (tmp_path / "__pycache__").touch()
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "__pycache__"))
    unwatched = "import sys; sys.stderr = sys.stdout; " + program
    assert python(unwatched, cwd=tmp_path, env=environment) == "2 0"
