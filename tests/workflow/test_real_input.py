"""Downloads, from a server on loopback, and the user's own files."""

import csv
import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import netdiff as nd
from workflow.machinery.errors import StudyError
from workflow.machinery.merge import open_sweep
from workflow.machinery.networks import download_file, read_network

TUBE = "NODE 1 0 0\nNODE 2 3 4\nEDGE 1 1 2\n"
CHECKSUM = hashlib.sha256(TUBE.encode()).hexdigest()


@pytest.fixture
def server(study, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=study.write("site/a.net", TUBE).parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        httpd.shutdown()


def job(output, **params):
    return SimpleNamespace(params=SimpleNamespace(**params), output=SimpleNamespace(**output))


def test_network_is_downloaded_and_read(study, server):
    study.write(
        "my cells.tsv", f"file\turl\tsha256\tscale\ner/a b.net\t{server}/a.net\t{CHECKSUM}\t2\n"
    )
    study.write("mine.py", "def measure(seed, net): return {'length': net.total_length}")
    entry = {"function": "mine.py:measure", "grid": {"net": {"networks": "all"}}}
    study.write("mine.yaml", {"networks": "my cells.tsv", "sweeps": {"mine": entry}})
    study.run("results/my cells/sweeps/mine.nc", "--configfile", "mine.yaml")
    found = open_sweep(study.folder / "results/my cells/sweeps/mine.nc")
    assert found["length"].sel(net="a b").item() == 10
    assert [file.read_text() for file in study.folder.glob("downloads/*/*.net")] == [TUBE]


@pytest.mark.parametrize(
    ("name", "checksum", "message"),
    [("gone.net", CHECKSUM, "404"), ("a.net", "0" * 64, f"but got {CHECKSUM}")],
)
def test_failed_download_is_an_error_and_leaves_no_file(study, server, name, checksum, message):
    path = study.folder / "downloads/a.net"
    with pytest.raises(StudyError, match=f"(?s)could not download {server}.*{message}.*data_dir"):
        download_file(job({"file": path}, url=f"{server}/{name}", sha256=checksum))
    assert not list(path.parent.glob("*"))


def test_data_dir_replaces_the_download_and_is_checked(study, plan):
    study.write("cells.csv", f"file,url,sha256\na.net,http://127.0.0.1/a.net,{CHECKSUM}\n")
    study.write("data/a.net", TUBE.replace("4", "5"))
    made = plan("{networks: cells.csv, data_dir: data}")
    assert made.downloaded("a") == []
    with pytest.raises(StudyError, match=f"the sheet asks for {CHECKSUM}"):
        read_network(job({"network": "a.nc"}, recipe=made.recipe("a")))


def test_lengths_in_another_unit_are_refused(study, plan):
    nd.Network([(0, 1)], [500.0], units="nm").write("a.nc")
    study.write("cells.csv", "name,file,scale\nraw,a.nc,\nscaled,a.nc,0.001\n")
    made = plan("networks: cells.csv")
    with pytest.raises(StudyError, match="lengths in nm"):
        read_network(job({"network": "b.nc"}, recipe=made.recipe("raw")))
    read_network(job({"network": "b.nc"}, recipe=made.recipe("scaled")))
    assert nd.read("b.nc").total_length == 0.5


def test_recipe_follows_the_file_and_its_companion(study, plan):
    study.write("cells.csv", "file\na.gnet\n")
    contents = set()
    for name, text in [
        ("a.gnet", "2\n0 1 1.0\n"),
        ("a.coo", "0 0 0\n1 0 0\n"),
        ("a.gnet", "2\n0 1 2\n"),
    ]:
        study.write(name, text)
        contents.add(plan("networks: cells.csv", check=False).recipe("a")["content"])
    assert len(contents) == 3


def test_measured_sheet_lists_the_public_networks(plan, data_dir):
    with (data_dir / "sources.tsv").open() as file:
        public = [
            row for row in csv.DictReader(file, delimiter="\t") if "formats/" not in row["file"]
        ]
    listed = plan("networks: measured").specimens.values()
    assert {(net["source"], net["url"], net["sha256"]) for net in listed} == {
        (row["file"], row["url"], row["sha256"]) for row in public
    }
    assert sorted(net["kind"] for net in listed) == ["er"] * 9 + ["mito"] * 9
