"""What can be shown of the cluster set-up without a Slurm; the rest is in prove_slurm.sh."""

import os
import re
import subprocess
import sys

from workflow.machinery.code import ROOT

# A dry run does not show which rules are local, so Snakemake is made to print them.
SNAKEMAKE = """
from snakemake.cli import main
from snakemake.workflow import Workflow
Workflow.check_localrules = lambda self: print("local:", *self._localrules)
main()
"""


def test_profile_gives_shards_their_resources_and_keeps_tables_local(study):
    command = [sys.executable, "-c", SNAKEMAKE, "results/synthetic/sweeps/loading.nc", "--dry-run"]
    command += ["-c8", "-s", ROOT / "Snakefile", "--workflow-profile", ROOT / "profiles/slurm"]
    output = subprocess.check_output(command, cwd=study.folder, stderr=subprocess.STDOUT, text=True)
    shard = output[output.index("rule run_shard:") : output.index("rule merge_sweep:")]
    for setting in ("threads: 2", "mem_mb=2000", "runtime=60"):
        assert setting in shard
    local = set(re.search("^local: (.*)", output, re.MULTILINE)[1].split())
    assert {"judge_claims", "judge_outlook", "record_provenance", "record_outlook"} <= local
    assert "download_file" in local and "run_shard" not in local


def test_proof_refuses_a_machine_with_its_own_slurm(tmp_path):
    theirs = tmp_path / "slurm.conf"
    theirs.write_text("ClusterName=theirs\n")
    proof = subprocess.run(
        [ROOT / "workflow/scripts/prove_slurm.sh"],
        env=os.environ | {"SLURM_CONF": str(theirs)},
        capture_output=True,
        text=True,
    )
    assert proof.returncode == 1
    assert f"configuration of its own ({theirs}); nothing was touched" in proof.stderr
