import os
import re
import shutil
import subprocess
import sys
from copy import deepcopy
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

pytest.importorskip("snakemake", reason="needs the workflow extra")

from snakemake.utils import update_config

from workflow.machinery import grids
from workflow.machinery.code import load
from workflow.machinery.drawing import read_specimens
from workflow.machinery.merge import merge, open_sweep
from workflow.machinery.networks import generate_network, read_network
from workflow.machinery.plan import Plan
from workflow.machinery.shards import measure

ROOT = Path(__file__).resolve().parents[2]
CONFIG = yaml.safe_load((ROOT / "config/config.yaml").read_text())
update_config(CONFIG, yaml.safe_load((ROOT / "config/outlook.yaml").read_text()))


class Study:
    """Snakemake in a folder of its own, on the repository's Snakefile."""

    def __init__(self, folder):
        self.folder, self.snakefile, self.environment = folder, ROOT / "Snakefile", {}

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
        )
        return path

    def start(self, *arguments):
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", "--snakefile", self.snakefile, *arguments],
            cwd=self.folder,
            env=os.environ | self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, fails=False):
        """What Snakemake printed."""
        process = self.start(*arguments)
        output = process.communicate()[0]
        assert (process.returncode != 0) == fails, output
        return output

    def planned(self, *arguments):
        """The results that a run would make, other than the marks of compiled simulators."""
        lines = re.findall(r"^ +output: (.*)$", self.run("--dry-run", *arguments), re.MULTILINE)
        files = (file.split("/", 2)[2] for line in lines for file in line.split(", "))
        return {file for file in files if not file.startswith("compiled/")}

    def copy_library(self):
        """Use a copy of the library, which the test may edit."""
        copy = self.folder / "library/netdiff"
        shutil.copytree(ROOT / "netdiff", copy)  # with its compiled kernels
        self.snakefile = self.folder / "Snakefile"
        shutil.copy2(ROOT / "Snakefile", self.snakefile)
        for part in ("workflow", "config", "profiles"):
            shutil.copytree(ROOT / part, self.folder / part)
        self.environment["PYTHONPATH"] = str(copy.parent)
        return copy


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "my study; $HOME"
    folder.mkdir()
    return Study(folder)


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    """A finished run of the small configuration."""
    study = Study(tmp_path_factory.mktemp("small"))
    study.copy_library()
    study.small = ["--configfile", ROOT / "config/small.yaml"]
    study.run(*study.small)
    return study


@pytest.fixture
def plan(study, monkeypatch):
    """Makes and checks the plan for the study's configuration with some changes."""
    monkeypatch.chdir(study.folder)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def make(changes="{}", check=True):
        config = deepcopy(CONFIG)
        update_config(config, yaml.safe_load(changes) if isinstance(changes, str) else changes)
        made = Plan(config)
        if check:
            made.check()
        return made

    return make


@pytest.fixture
def jobs(plan):
    """Does the jobs of the small configuration in this process, which spares their start-up."""
    return lambda changes="": Jobs(plan((ROOT / "config/small.yaml").read_text() + changes))


class Jobs:
    def __init__(self, plan):
        self.plan = plan
        for name, network in plan.networks.items():
            file = Path(plan.network_file(name))
            file.parent.mkdir(parents=True, exist_ok=True)
            output = SimpleNamespace(network=file, warnings=file.with_suffix(".warnings"))
            job = SimpleNamespace(
                params=SimpleNamespace(recipe=plan.recipe(file.stem)), output=output
            )
            (read_network if "file" in network else generate_network)(job)

    def sweep(self, name):
        sweep, file = self.plan.definition(name), Path(self.plan.sweep_file(name))
        if not file.exists():
            file.parent.mkdir(exist_ok=True)
            shard = measure(sweep, grids.shard_range(sweep, 1, 1), self.plan.network_files(name))
            shard.to_netcdf("shard.nc")
            kinds = {name: network["kind"] for name, network in self.plan.networks.items()}
            merge(
                sweep, ["shard.nc"], file, self.plan.config["sweeps"][name].get("units", {}), kinds
            )
        return open_sweep(file)

    def titles(self, name, only=None):
        """Those of the figure's panels, once it is drawn for all its networks or only one."""
        figure = self.plan.figures[name]
        networks = read_specimens(self.plan.described(self.plan.networks_of(*figure["sweeps"])))
        sweeps = map(self.sweep, figure["sweeps"])
        sweeps = (sweep.sel(network=[only]) if only else sweep for sweep in sweeps)
        drawn = load(figure["function"])(*sweeps, networks=networks, **figure["parameters"])
        drawn.set_layout_engine("none")
        drawn.draw_without_rendering()
        return [title for ax in drawn.axes if (title := ax.get_title("left") or ax.get_title())]
