"""Downloads, from a server on loopback, and the user's own files."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import yaml

import netdiff as nd
from workflow.machinery import networks
from workflow.machinery.code import ROOT
from workflow.machinery.errors import StudyError
from workflow.machinery.merge import open_sweep
from workflow.machinery.networks import download_file, read_network

TUBE = "NODE 1 0 0\nNODE 2 3 4\nEDGE 1 1 2\n"
CHECKSUM = hashlib.sha256(TUBE.encode()).hexdigest()
LENGTH = """
import warnings
def measure(seed, net, doubled, more):
    warnings.warn("mind the gap")
    return {"length": net.total_length * (2 if doubled else 1) + more}
"""


@pytest.fixture
def answers():
    """The faults that the server has in store, and the paths that it was asked for."""
    return SimpleNamespace(faults=[], asked=[])


@pytest.fixture
def server(study, monkeypatch, answers):
    class Unreliable(SimpleHTTPRequestHandler):
        def do_GET(self):
            answers.asked.append(self.path)
            if not answers.faults:
                super().do_GET()
            elif fault := answers.faults.pop(0):
                self.send_error(fault)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(networks, "PAUSES", (0, 0, 0))
    handler = partial(Unreliable, directory=study.write("site/a.net", TUBE).parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        httpd.shutdown()


def job(output, **params):
    output = {"warnings": "warnings.txt"} | output
    return SimpleNamespace(params=SimpleNamespace(**params), output=SimpleNamespace(**output))


def test_network_is_downloaded_and_read_and_warnings_are_shown(study, server):
    study.write("bare.csv", "1,2,0.5\n2,3,1.5\n")
    study.write(
        "my cells.tsv",
        f"file\turl\tsha256\tscale\ner/a b.net\t{server}/a.net\t{CHECKSUM}\t2\nbare.csv\t\t\t\n",
    )
    study.write("mine.py", LENGTH)
    entry = {"function": "mine.py:measure", "grid": {"net": {"networks": "all"}}}
    study.write("mine.yaml", {"networks": "my cells.tsv", "sweeps": {"mine": entry}})
    shipped = yaml.safe_load((ROOT / "config/config.yaml").read_text())["sweeps"]
    study.write("alone.yaml", {"sweeps": {name: {"on_request": True} for name in shipped}})
    nested = "sweeps={mine: {parameters: {doubled: false, more: 5}}}"
    arguments = ["--configfile", "mine.yaml", "alone.yaml", "--config", nested]
    output = study.run("results/my cells/provenance.md", *arguments)
    provenance = (study.folder / "results/my cells/provenance.md").read_text()
    for warning in ("bare.csv has no header", "mind the gap"):
        assert output.count(warning) == provenance.count(warning) == 1
    found = open_sweep(study.folder / "results/my cells/sweeps/mine.nc")
    assert found["length"].sel(net="a b").item() == 15
    assert [file.read_text() for file in study.folder.glob("downloads/*/*.net")] == [TUBE]


@pytest.mark.parametrize(
    ("name", "checksum", "message", "tries"),
    [("gone.net", CHECKSUM, "404", 1), ("a.net", "0" * 64, f"but got {CHECKSUM}", 4)],
)
def test_failed_download_is_an_error_and_leaves_no_file(
    study, server, answers, name, checksum, message, tries
):
    path = study.folder / "downloads/a.net"
    with pytest.raises(StudyError, match=f"(?s)could not download {server}.*{message}.*data_dir"):
        download_file(job({"file": path}, url=f"{server}/{name}", sha256=checksum))
    assert not list(path.parent.glob("*"))
    assert len(answers.asked) == tries


def test_download_outlasts_a_busy_server_and_a_dropped_line(study, server, answers):
    answers.faults += [503, None, 429]
    path = study.folder / "downloads/a.net"
    download_file(job({"file": path}, url=f"{server}/a.net", sha256=CHECKSUM))
    assert path.read_text() == TUBE
    assert len(answers.asked) == 4


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("source,target,x len,b\n1,2,7,1\n", "length=x len"),
        ("p,q,a,b\n1,2,7,1\n", "{'source': 'p', 'target': 'q', 'length': 'a'}"),
        ("p,q,a,b\n1,2,7,1\n", "source: p; target: q, length: a"),
        ("7,1,2\n", "['length', 'source', 'target']"),
        ("7,1,2\n", "length source target"),
    ],
)
def test_sheet_names_the_columns_of_a_table(study, plan, text, columns):
    study.write("a.csv", text)
    study.write("cells.csv", f'file,columns,column\na.csv,"{columns}",B\n')
    read_network(job({"network": "a.nc"}, recipe=plan("networks: cells.csv", False).recipe("a")))
    assert nd.read("a.nc").lengths.tolist() == [7]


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


def test_measured_sheet_lists_the_public_networks(plan):
    listed = plan("networks: measured").specimens.values()
    assert sorted(net["kind"] for net in listed) == ["er"] * 9 + ["mito"] * 9
    assert len({net["url"] for net in listed}) == len({net["sha256"] for net in listed}) == 18


def test_a_comma_that_may_separate_thousands_gets_a_warning(plan, study):
    study.write("a.csv", "source,target,length\n1,2,3\n")
    study.write("tabs.tsv", "file\tscale\na.csv\t1,000\n")
    with pytest.warns(UserWarning, match="line 2: the comma in the scale 1,000 is read as a"):
        assert plan("networks: tabs.tsv", check=False).specimens["a"]["options"] == {"scale": 1}
