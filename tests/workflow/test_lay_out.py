"""`netdiff study DIR`."""

import json

import pytest

from netdiff import study as command
from workflow.machinery.code import ROOT


@pytest.fixture
def ship(monkeypatch):
    """Sets the files of the installed version."""
    return lambda **files: monkeypatch.setattr(command, "_shipped", lambda: iter(files.items()))


def test_study_runs_in_its_own_folder(study):
    assert command.run(study.folder, ["--version"]) == 0
    for name in ("Snakefile", "config/config.yaml", "profiles/default/config.yaml"):
        assert (study.folder / name).read_bytes() == (ROOT / name).read_bytes()
    study.write("workflow/machinery/plan.py", "raise SystemExit(7)")
    assert command.run(study.folder, ["--dry-run"]) == 7


def test_update_keeps_edits_and_says_so(tmp_path, ship, capsys):
    ship(edited=b"1", both=b"1", updated=b"1")
    command._lay_out(tmp_path)
    for name in ("edited", "both"):
        (tmp_path / name).write_text("mine")
    ship(edited=b"1", both=b"2", updated=b"2")
    command._lay_out(tmp_path)
    files = {path.name: path.read_text() for path in tmp_path.glob("[a-z]*")}
    assert files == {"edited": "mine", "both": "mine", "both.new": "2", "updated": "2"}
    assert "both.new" in capsys.readouterr().err


def test_another_workflow_is_left_alone(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    with pytest.raises(ValueError, match="is not from netdiff study"):
        command.run(tmp_path, [])
    assert [path.name for path in tmp_path.iterdir()] == ["Snakefile"]


def test_newer_layout_is_refused(tmp_path):
    (tmp_path / ".netdiff-study.json").write_text(json.dumps({"format_version": 99, "files": {}}))
    with pytest.raises(ValueError, match="newer netdiff"):
        command.run(tmp_path, [])
