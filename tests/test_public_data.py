"""The command that downloads the public data, against a server on loopback."""

import hashlib
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests import public_data


def test_the_command_fetches_what_it_can_and_resumes(tmp_path, monkeypatch, capsys):
    pytest.importorskip("pooch")
    (site := tmp_path / "site").mkdir()
    (site / "a").write_text("data")
    checksum, sheet = hashlib.sha256(b"data").hexdigest(), tmp_path / "sheet.tsv"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("NETDIFF_DATA", str(tmp_path / "data"))
    monkeypatch.setattr(public_data, "SHEETS", [sheet])
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        rows = [f"er/{name}.net\t{checksum}\t{url}/{name}" for name in "ba"]
        sheet.write_text("\n".join(["file\tsha256\turl", *rows]))
        first = public_data.main([])
        (site / "a").rename(site / "b")
        second = public_data.main([])
        server.shutdown()
    assert (first, second) == (1, 0)
    assert re.findall(r"\d of 2", capsys.readouterr().out) == ["1 of 2", "2 of 2"]
    assert [file.read_text() for file in tmp_path.glob("data/er/*")] == ["data", "data"]


def test_every_file_of_a_reference_case_can_be_downloaded():
    both = [*public_data.REFERENCE.values(), *public_data.OUTLOOK.values()]
    needed = {case["file"] for cases in both for case in cases if "file" in case}
    assert needed and needed <= {row["file"] for row in public_data.listed()}


def test_the_listed_checksums_are_those_of_the_files(data_dir):
    for row in public_data.listed():
        found = hashlib.sha256((data_dir / row["file"]).read_bytes()).hexdigest()
        assert found == row["sha256"], row["file"]
