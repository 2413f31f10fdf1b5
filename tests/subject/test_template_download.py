"""TemplateFlow's own client, against a local stand-in that serves the synthetic template."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from heads import MACAQUE, example_spec, write_spec

import nhpgrid


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        name = self.path.partition("_res-2_")[2]
        if "atlas" in name:
            name = "atlas-CHARM_desc-level1_dseg.nii.gz"
        content = (MACAQUE / f"synthetic_template/tpl-Synthetic_{name}").read_bytes()
        broken = self.server.fault and len(self.server.asked) == 3
        self.send_response(404 if broken and self.server.fault == "missing" else 200)
        self.end_headers()
        self.wfile.write(b"<html>Please log in.</html>" if broken else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    own = HTTPServer(("127.0.0.1", 0), StandIn)
    own.asked, own.fault = [], None
    monkeypatch.delenv("NHPGRID_TEMPLATE", raising=False)
    monkeypatch.setenv("NHPGRID_TEMPLATE_URL", f"http://127.0.0.1:{own.server_port}")
    monkeypatch.setenv("NHPGRID_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "templateflow"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=own.serve_forever, daemon=True).start()
    yield own
    own.shutdown()
    own.server_close()


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path, example_spec(), template="nmt2")


def test_it_is_fetched_once_with_progress(server, spec, capsys):
    steps = []
    nhpgrid.check(spec, progress=lambda step, share: steps.append(step))
    assert len(server.asked) == 10 and "Downloading the template: file 10 of 10" in steps
    assert "/tpl-NMT31Sym/tpl-NMT31Sym_res-2_T1w.nii.gz" in server.asked
    nhpgrid.plan(spec, report=False)
    assert len(server.asked) == 10 and capsys.readouterr() == ("", "")


@pytest.mark.parametrize("fault", ["missing", "another page"])
def test_half_a_download_is_not_kept(server, spec, refused, tmp_path, fault):
    server.fault = fault
    refused(["check", spec], "could not be downloaded", "NHPGRID_TEMPLATE")
    assert not list((tmp_path / "cache").rglob("*.nii.gz"))


def test_with_no_connection(server, spec, refused):
    server.shutdown()
    server.server_close()
    refused(["check", spec], "spec.yaml", "no connection", "NHPGRID_TEMPLATE")
