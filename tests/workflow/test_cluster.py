"""What can be shown of the cluster set-up without a Slurm; the rest is in prove_slurm.sh."""

import os
import subprocess
import sys

from workflow.machinery.code import ROOT

LIST_LOCAL_RULES = """
import pathlib, sys
from snakemake.api import ResourceSettings, SnakemakeApi
with SnakemakeApi() as api:
    read = api.workflow(ResourceSettings(), snakefile=pathlib.Path(sys.argv[1]))
    print(*read._workflow._localrules)
"""


def test_profile_gives_shards_their_resources(study):
    target = "results/synthetic/sweeps/loading.nc"
    output = study.run(target, "--dry-run", "-c8", "--workflow-profile", ROOT / "profiles/slurm")
    shard = output[output.index("rule run_shard:") : output.index("rule merge_sweep:")]
    for setting in ("threads: 2", "mem_mb=2000", "runtime=60"):
        assert setting in shard


def test_tables_and_downloads_stay_on_the_login_node(study):
    """A dry run does not show which rules are local, so ask Snakemake once it has read them."""
    listed = subprocess.run(
        [sys.executable, "-c", LIST_LOCAL_RULES, ROOT / "Snakefile"],
        cwd=study.folder,
        capture_output=True,
        text=True,
        check=True,
    )
    local = set(listed.stdout.split())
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
