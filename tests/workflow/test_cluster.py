"""What can be shown of the cluster set-up without a Slurm; the rest is in prove_slurm.sh."""

import os
import subprocess

from workflow.machinery.code import ROOT


def test_profile_gives_shards_their_resources(study):
    target = "results/synthetic/sweeps/loading.nc"
    output = study.run(target, "--dry-run", "-c8", "--workflow-profile", ROOT / "profiles/slurm")
    shard = output[output.index("rule run_shard:") : output.index("rule merge_sweep:")]
    for setting in ("threads: 2", "mem_mb=2000", "runtime=60"):
        assert setting in shard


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
