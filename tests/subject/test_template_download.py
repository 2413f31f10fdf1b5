"""The download, against a server on this computer that serves the synthetic template."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from heads import MACAQUE, example_spec, write_spec

import nhpgrid
from nhpgrid.core.progress import no_progress
from nhpgrid.subject import template_download

THIRD = "tpl-NMT31Sym_res-2_desc-GM_mask.nii.gz"


def content_of(name):
    part = name.partition("_res-2_")[2]
    if "atlas" in name:
        part = "atlas-CHARM_desc-level1_dseg.nii.gz" if part else "atlas-CHARM_dseg.tsv"
    return (MACAQUE / f"synthetic_template/tpl-Synthetic_{part}").read_bytes()


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        fault = self.server.faults.pop() if THIRD in self.path and self.server.faults else None
        content = content_of(self.path)
        self.send_response(404 if fault == "missing" else 200)
        self.end_headers()
        if fault == "stall":
            time.sleep(0.6)
        else:
            spoilt = {"another page": b"<html>Please log in.</html>", "cut": content[:-40]}
            self.wfile.write(spoilt.get(fault, content))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    own = ThreadingHTTPServer(("127.0.0.1", 0), StandIn)
    own.asked, own.faults = [], []
    monkeypatch.delenv("NHPGRID_TEMPLATE", raising=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NHPGRID_TEMPLATE_URL", f"http://127.0.0.1:{own.server_port}")
    monkeypatch.setenv("NHPGRID_CACHE", "cache")
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "templateflow"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=own.serve_forever, args=(0.02,), daemon=True).start()
    yield own
    own.shutdown()
    own.server_close()


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path / "animal", example_spec(), template="nmt2")


def fetched():
    return template_download.downloaded_template(no_progress)


def test_it_is_fetched_once_with_progress(server, spec, capsys):
    steps = []
    nhpgrid.check(spec, progress=lambda step, share: steps.append(step))
    assert len(server.asked) == 12 and "Downloading the template: file 10 of 10" in steps
    assert "/tpl-NMT31Sym/tpl-NMT31Sym_res-2_T1w.nii.gz" in server.asked
    nhpgrid.plan(spec, report=False)
    assert len(server.asked) == 12 and capsys.readouterr() == ("", "")


@pytest.mark.parametrize("fault", ["missing", "another page", "cut"])
def test_only_whole_files_are_kept(server, tmp_path, fault):
    server.faults = [fault] * 3
    with pytest.raises(nhpgrid.NhpgridError, match=f"could not be downloaded.*{THIRD}"):
        fetched()
    assert len(list((tmp_path / "cache").rglob("*.nii.gz"))) == 2
    server.asked.clear()
    assert (fetched() / THIRD).read_bytes() == content_of(THIRD) and len(server.asked) == 10


def test_a_stall_is_tried_again(server, monkeypatch):
    monkeypatch.setattr(template_download, "_STALL_SECONDS", 0.3)
    server.faults = ["stall"]
    assert (fetched() / THIRD).read_bytes() == content_of(THIRD)


def test_a_file_that_was_cut_off_later_is_replaced(server):
    (fetched() / THIRD).write_bytes(content_of(THIRD)[:-40])
    assert (fetched() / THIRD).read_bytes() == content_of(THIRD) and len(server.asked) == 13


def test_what_templateflows_own_folder_lacks_is_fetched(server, tmp_path):
    (theirs := tmp_path / "templateflow/tpl-NMT31Sym").mkdir(parents=True)
    (theirs / THIRD).write_bytes(content_of(THIRD))
    (theirs / "tpl-NMT31Sym_res-2_T1w.nii.gz").touch()
    assert len(list(fetched().glob("*level*"))) == 6 and len(server.asked) == 11


def test_two_jobs_download_it_once(server):
    with ThreadPoolExecutor(2) as jobs:
        first, second = (each.result() for each in [jobs.submit(fetched), jobs.submit(fetched)])
    assert first == second and len(server.asked) == 12


def test_with_no_connection(server, spec, refused):
    server.shutdown()
    server.server_close()
    refused(["check", spec], "spec.yaml", "no connection", "NHPGRID_TEMPLATE")
