import json
import os
import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

import netdiff as nd

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite runs on two workers, unless -n says otherwise."""
    whole = not (config.option.file_or_dir or hasattr(config, "workerinput"))
    if whole and getattr(config.option, "numprocesses", 0) is None and not config.option.usepdb:
        config.option.numprocesses, config.option.dist = 2, "loadfile"
        config.option.loadscopereorder = False
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores are busy with other tests
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start many processes


def pytest_collection_modifyitems(items):
    """An order in which two workers compile different kernels, and finish together.

    The whole study takes longest, and reuses the kernels that the files before it compile.
    """
    first = ["elimination", "encounters", "law", "particles", "samplers", "reactions"]
    rank = {f"test_{name}": k for k, name in enumerate([*first, "whole_study"])}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))


def pytest_runtest_setup(item):
    if re.search(r"matlab|\.mat\b|network_object", item.name) and not find_spec("matio"):
        pytest.skip("needs mat-io, which has no wheel for some platforms")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public networks, which the repository does not hold."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NETDIFF_DATA", beside)).resolve()
    if not folder.is_dir():
        pytest.skip("needs the public data: set NETDIFF_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def reference(data_dir):
    """Values from an independent finite-volume calculation, kept beside the data folder."""
    path = data_dir.parent / "reference.json"
    if not path.is_file():
        pytest.skip("needs reference.json beside the data folder")
    return json.loads(path.read_text())


@pytest.fixture(scope="session")
def outlook(data_dir):
    """The same, for reservoirs, imperfect targets, flow, FRAP and changing networks."""
    path = data_dir.parent / "reference-outlook.json"
    if not path.is_file():
        pytest.skip("needs reference-outlook.json beside the data folder")
    return json.loads(path.read_text())


@pytest.fixture
def knot():
    """Parallel edges, a self-loop, dead ends, a short edge and unequal radii."""
    return nd.Network(
        [(0, 1), (1, 2), (1, 2), (2, 2), (2, 3), (1, 4)],
        [1.0, 0.5, 1.5, 2.0, 0.05, 0.8],
        radii=[1, 2, 0.5, 1, 1, 3],
        positions=[(0, 0), (1, 0), (1.5, 0), (1.55, 0), (1, 0.8)],
    )
