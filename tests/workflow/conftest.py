import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

pytest.importorskip("snakemake", reason="needs the workflow extra")

from snakemake.utils import update_config

from workflow.machinery.plan import Plan

ROOT = Path(__file__).resolve().parents[2]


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
        config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
        update_config(config, yaml.safe_load(changes) if isinstance(changes, str) else changes)
        made = Plan(config)
        if check:
            made.check()
        return made

    return make
