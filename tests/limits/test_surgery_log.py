"""The logs that `operate` goes on from, and those that it refuses."""

import io
import os
from dataclasses import replace
from types import SimpleNamespace

import pytest

from nhpgrid import NhpgridError
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.surgery.operation.leading.steps import Answer, Step
from nhpgrid.surgery.operation.log import Heading, Log
from nhpgrid.surgery.operation.page.server import run_page

pytestmark = pytest.mark.decides("surgery/operation/log.py")
HEADING = Heading("Zoë", "PLAN", "SITES", {"preset": "kopf-960"}, "the preset kopf-960", False)
ANSWERS = [
    Answer(Step("probe", "probe-1", "Probe 1", "At 30°.", asks=("dv",)), {"dv": 41.5}, "done"),
    None,
    Answer(Step("stop", "readings", "STOP", ""), {}, "probe again", "A note\r\nof two lines"),
]


@pytest.fixture
def path(tmp_path):
    log = Log(tmp_path / "new folder" / "log.jsonl", HEADING)
    assert not log.path.parent.exists()
    for answer in ANSWERS:
        log.add(answer)
    return log.path


def answers_in(path):
    return [line.answer for line in Log(path, HEADING).lines]


def test_it_is_read_as_it_was_written_and_as_windows_may_save_it(path):
    content = path.read_bytes()
    assert content.isascii() and b"\r" not in content and content.count(b"\n") == 4
    for saved in (content, content.rstrip(), b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n")):
        path.write_bytes(saved)
        with gather_warnings() as warnings:
            Log(path, HEADING).add(None)
        assert b"\n\n" not in path.read_bytes()
        assert answers_in(path) == [*ANSWERS, None] and not warnings


@pytest.mark.parametrize(("kept", "tail"), [(0, b'{"nhp'), (1, b'{"answer": {'), (3, b"\0" * 90)])
def test_a_line_that_was_cut_off_was_never_answered(path, kept, tail):
    path.write_bytes(cut := b"".join(path.read_bytes().splitlines(True)[:kept]) + tail)
    with gather_warnings() as warnings:
        log = Log(path, HEADING)
    assert log.was_cut and "cut off" in warnings[0]
    log.add(ANSWERS[2]), log.add(None)
    assert not log.was_cut and not Log(path, HEADING).was_cut
    assert path.read_bytes().startswith(cut) and b"\n\n" not in path.read_bytes()
    assert answers_in(path) == [*ANSWERS[: max(kept - 1, 0)], ANSWERS[2], None]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lines: [lines[0], lines[1].replace(b"41.5", b"44.5")], "line 2.*damaged"),
        (lambda lines: [lines[0], lines[2]], "line 2.*damaged"),
        (lambda lines: [lines[0], lines[1][:30], lines[2]], "line 3.*damaged"),
        (lambda lines: [*lines, lines[3]], "line 5.*damaged"),
        (lambda lines: [lines[0], b"7"], "damaged"),
        (lambda lines: [lines[0].replace(b'"format_version": 1', b'"format_version": 2')], "later"),
        (lambda lines: lines[1:], "not the log"),
        (lambda lines: [b"", *lines], "not the log"),
    ],
)
def test_a_log_that_was_changed_is_refused(path, change, words):
    path.write_bytes(b"\n".join(change(path.read_bytes().splitlines())))
    with pytest.raises(NhpgridError, match=words):
        Log(path, HEADING)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plan": "OTHER"}, r"another plan: PLAN of Zoë\."),
        ({"sites": "EDITED"}, "before its table of sites was changed"),
        ({"rig": {}}, "another rig"),
        ({"practice": True}, "a real surgery"),
    ],
)
def test_a_log_is_for_one_plan_and_one_rig(path, changes, words):
    with pytest.raises(NhpgridError, match=words):
        Log(path, replace(HEADING, **changes))
    assert Log(path, replace(HEADING, rig_source="the file same.yaml")).lines


def test_a_second_writer_is_refused(path):
    first, second = Log(path, HEADING), Log(path, HEADING)
    first.add(None)
    with pytest.raises(NhpgridError, match="another program"):
        second.add(None)
    path.unlink()
    with pytest.raises(NhpgridError, match="another program"):
        first.add(None)


def test_a_second_page_is_refused_until_the_first_has_ended(path):
    second = Log(path.parent / ".." / "new folder" / path.name, HEADING)
    with (first := Log(path, HEADING)).in_use():
        with pytest.raises(NhpgridError, match="is running with this log"):
            run_page(SimpleNamespace(journal=second), 0, pytest.fail)
        with Log(path.with_name("other.jsonl"), HEADING).in_use():
            first.add(None)
    with second.in_use():
        assert [each.name for each in path.parent.iterdir()] == [path.name]


def test_a_lock_that_cannot_be_made_stops_no_surgery(path, monkeypatch):
    monkeypatch.setattr("tempfile.gettempdir", lambda: str(path))
    with (log := Log(path, HEADING)).in_use():
        log.add(None)
    assert len(answers_in(path)) == 4


@pytest.mark.parametrize("fault", ["flushing", "writing"])
def test_an_answer_that_did_not_reach_the_disk_can_be_given_again(path, monkeypatch, fault):
    def fail(_):
        raise OSError("the disk is full")

    class NearlyFull(io.FileIO):
        def write(self, content):
            return super().write(content[:9])

    log, before = Log(path, HEADING), path.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(NhpgridError, match="disk is full"):
        if fault == "flushing":
            patch.setattr(os, "fsync", fail)
        else:
            patch.setattr(type(path), "open", lambda own, mode, **_: NearlyFull(own, mode))
        log.add(None)
    assert path.read_bytes() == before and len(log.lines) == 3
    log.add(None)
    assert answers_in(path) == [*ANSWERS, None] and len(log.lines) == 4
