"""The page of `operate`, from the real command on this computer's own address."""

import http.client
import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from heads import example_spec, planned, read_tsv
from surgeon import Animal
from theatre_team import Team

import nhpgrid
from nhpgrid.surgery.operation.page.view import View

SIX = {"electrodes": {f"{a}{m}": [a, m] for a in (0.4, 0.6) for m in (-0.3, 0, 0.3)}}
HOSTILE = '</script><img src=x onerror="window.hacked=1">'
READ_THE_STEP = """() => ({
    kind: document.body.dataset.kind, name: document.body.dataset.name,
    text: document.querySelector("form").innerText,
    tiles: Object.fromEntries([...document.querySelectorAll("div.tile")].map(
        (tile) => [tile.firstChild.textContent, tile.lastChild.textContent])),
    asks: [...document.querySelectorAll(".read input")].map((box) => box.name),
    smallest: Math.min(...[...document.querySelectorAll(".set b, .travel b, .read input")].map(
        (each) => parseFloat(getComputedStyle(each).fontSize)), 999),
    fits: document.documentElement.scrollHeight <= innerHeight,
    pictures: document.querySelectorAll("aside image").length,
})"""
PRESS_AGAIN = """() => [
    new KeyboardEvent("keydown", {key: "Enter", repeat: true, bubbles: true, cancelable: true}),
    new MouseEvent("mousedown", {detail: 2, bubbles: true, cancelable: true}),
].map((event) => document.querySelector("button.first").dispatchEvent(event))"""


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder, subject = tmp_path_factory.mktemp("page"), {"id": "s", "name": HOSTILE}
    return planned(folder, example_spec(), layout=SIX, subject=subject).folder


@contextmanager
def served(*arguments):
    """It is killed at the end, with no chance to save anything."""
    command = [sys.executable, "-m", "nhpgrid", "operate", *arguments, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


def as_shown(page):
    """A step for the simulated team, from nothing but the page."""
    shown = page.evaluate(READ_THE_STEP)
    tiles = shown["tiles"]
    step = SimpleNamespace(**shown, flags={}, choices=["done"], between=shown["name"].split(" to "))
    step.dial = {key[4:].lower(): float(v) for key, v in tiles.items() if key.startswith("Set ")}
    step.travel = next((float(v) for key, v in tiles.items() if "travel" in key), None)
    if step.kind == "set_up":
        angles = (float(tiles[name].rstrip("°")) for name in ("Swivel", "Tilt"))
        step.setup = (tiles["Arm"], tiles["Holder"], tiles["Index"], *angles)
    return step


def work(page, team, until):
    """With the keyboard alone, and decimal commas."""
    while (step := as_shown(page)).kind != until:
        assert step.smallest >= 72 and step.fits and step.pictures == 1 + (step.kind == "drill")
        answer = team.do(step)
        page.keyboard.type("\n".join(str(answer[name]).replace(".", ",") for name in step.asks))
        with page.expect_navigation():
            page.keyboard.press("Enter")
    return step


def test_a_whole_surgery_with_a_killed_server(browser, plan, tmp_path, refused):
    random, log, requests, faults = np.random.default_rng(0), tmp_path / "day.jsonl", [], []
    team = Team(Animal(plan).seat([2, -1, 1], [1, 0, -1]), random)
    page = browser.new_page(viewport={"width": 1366, "height": 680})
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    with served(plan, "--log", log) as address:
        page.goto(address)
        assert HOSTILE in page.inner_text("nav")
        page.dblclick("button.first", delay=150)
        page.wait_for_selector("body.scales #skull .sides")  # the end of the page
        assert len(log.read_text("utf-8").splitlines()) == 2
        before = work(page, team, "measure")
        refused(["operate", plan, "--log", log, "--no-browser"], "is running with this log")
    page.wait_for_selector("#offline")
    with log.open("a", encoding="utf-8") as file:
        file.write('{"answer": {"step": {"kind": "mea')
    with served(plan, "--log", log) as address:
        page.goto(address)
        assert as_shown(page).name == before.name and "shown again" in as_shown(page).text
        with page.expect_navigation():
            page.keyboard.type("1o,5\n")
        assert "is not a number" in as_shown(page).text
        with page.expect_navigation():
            page.keyboard.press("Alt+b")
        assert as_shown(page).kind == "mark"
        work(page, team, "drill")
        page.keyboard.type(HOSTILE)
        with page.expect_navigation():
            page.keyboard.press("Alt+2")
        work(page, team, "done")
        page.goto(address.replace("/?", "/record?"))
        assert HOSTILE in page.inner_text("main") and not page.evaluate("window.hacked")
    page.close()
    assert len(team.errors()) == 5 and max(team.errors().values()) < 2 and not faults
    outcomes = [row["outcome"] for row in read_tsv(tmp_path / "day-drilled.tsv")]
    assert outcomes == ["skipped"] + ["done"] * 5
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in requests)


def test_the_guards_hold_on_a_page_that_is_still_loading(browser, plan, tmp_path):
    """A slow computer shows the buttons before the picture has arrived."""
    operation = nhpgrid.operate(plan, log=tmp_path / "log")
    whole, page, faults = View(operation, "token", "nonce").page(), browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.clock.install()
    page.set_content(whole.partition("<aside")[0])
    assert page.evaluate(PRESS_AGAIN) == [False, False]
    page.evaluate("() => { window.fetch = async () => ({ok: true, text: () => Promise.reject()}) }")
    page.clock.run_for(2500)
    page.wait_for_selector("#offline")
    page.close()
    assert not faults, "a reply that is cut off is no error"


def test_only_our_own_page_can_answer_and_only_once(tmp_path):
    log = tmp_path / "log"
    with served("--practice", "--log", log) as address:
        parts = urlsplit(address)
        ours = f"/?{parts.query}"

        def ask(path=ours, form=None, **headers):
            connection = http.client.HTTPConnection("127.0.0.1", parts.port)
            headers["Content-Type"] = "application/x-www-form-urlencoded"
            connection.request("POST" if form else "GET", path, form, headers)
            with connection.getresponse() as reply:
                return reply.status, reply.read().decode()

        assert parts.hostname == "127.0.0.1" and len(parts.query) > 30
        for path in ("/", "/remaining", "/turn", ours[:-1], "/?token=%C3%A9"):
            assert ask(path)[0] == ask(path, "turn=0")[0] == 403
        for headers in ({"Host": "elsewhere.invalid"}, {"Origin": "http://elsewhere.invalid"}):
            assert ask(**headers)[0] == ask(form="turn=0", **headers)[0] == 403
        assert not log.exists()
        assert [ask(form="turn=0")[0] for _ in range(2)] == [303, 409]
        assert len(log.read_text("utf-8").splitlines()) == 2
        for turn in range(1, 5):
            if "data-would-read" not in (page := ask()[1]):
                ask(form=f"turn={turn}")
        assert "PRACTICE" in page and re.findall(r'data-would-read="(\w+)"', page) == [
            "ml", "ap", "dv",
        ]  # fmt: skip
        assert "Where the surgery stands" in ask(f"/remaining?{parts.query}")[1]


def test_a_port_that_is_taken(plan, refused):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused(["operate", plan, "--port", taken.getsockname()[1], "--no-browser"], "--port")
