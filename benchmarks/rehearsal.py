"""Surgeries that follow `nhpgrid operate`: python benchmarks/rehearsal.py [SURGERIES [THEATRE...]]

A simulated team does SURGERIES (default 500) with no slip, and as many with one slip. They are
shared among the heads, layouts and rigs in THEATRES. The head sits differently in each.
"""

import os
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import yaml
from sheet import ZONES
from surgeon import Animal
from theatre_team import SLIPS, Team

import nhpgrid

EXAMPLE = Path(__file__).parents[1] / "examples" / "macaque"
BOTH_HOLDERS = {"holders": ["straight", "right-angle"]}
REVERSED = {"preset": "kopf-1760", "arms": {"left": None, "right": {"directions": {"ml": -1}}}}
NO_TILT = {
    "kind": "other",
    "arms": {"left": None},
    "travel": {"ml": [-50, 50], "ap": [-80, 80], "dv": [-10, 90], "tilt": [0, 0], "swivel": [0, 0]},
}
THEATRES = {
    "jesse-32-implants": ("jesse", {"layout": {"channels": 32}, "keep_out": ZONES}, {}),
    "jesse-default": ("jesse", {}, BOTH_HOLDERS),
    "jesse-64": ("jesse", {"layout": "even-64"}, REVERSED),
    "jesse-no-tilt": ("jesse", {"layout": "even-32"}, NO_TILT),
    "example-default": ("example", {}, BOTH_HOLDERS),
    "example-32": ("example", {"layout": "even-32"}, REVERSED),
    "example-16": ("example", {"layout": "even-16"}, {}),
}


def plan_theatre(name, data, folder):
    head, changes, rig = THEATRES[name]
    if head == "jesse":
        spec = yaml.safe_load((data / "jesse.yaml").read_text("utf-8"))
        spec["anatomy"]["brain"] = str(data / spec["anatomy"]["brain"])
        spec["anatomy"]["skull"]["path"] = str(data / spec["anatomy"]["skull"]["path"])
    else:
        shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
        spec = yaml.safe_load((folder / "spec.yaml").read_text("utf-8"))
    folder.mkdir(exist_ok=True)
    spec |= changes | {"stereotax": {"method": "mark"} | rig}
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec), "utf-8")
    return nhpgrid.plan(folder / "spec.yaml", report=False).folder


@cache
def _prepared(plan):
    return nhpgrid.operate(plan, log=plan / "never-written.jsonl")


def start(plan, log):
    """As `nhpgrid.operate`, but the scans are loaded and the set-ups are chosen only once."""
    first = _prepared(plan)
    return type(first)(first.situation.theatre, type(first.journal)(log, first.journal.heading), ())


class Timed:
    """An operation that notes its slowest step."""

    def __init__(self, operation):
        self.operation, self.step, self.slowest = operation, operation.step, 0

    def answer(self, **answer):
        start = time.perf_counter()
        self.operation.answer(**answer)
        self.step = self.operation.step
        self.slowest = max(self.slowest, time.perf_counter() - start)


def rehearse(name, plan, seed, slip=None, chances=None, animal=None, **options):
    """One surgery. `chances` are those that the team counted in a surgery with no slip."""
    random, rig = np.random.default_rng(seed), THEATRES[name][2]
    animal = (animal or Animal(plan)).seat(random.normal(0, 2, 3), random.normal(0, 1, 3))
    options = {"when": random.random(), "stays_wrong": random.random() < 0.5} | options
    team = Team(animal, random, slip, chances=chances or {}, **options)
    team.signs = {"right": (-1, 1, 1)} if rig is REVERSED else {}
    team.only_upright = rig is NO_TILT
    with tempfile.TemporaryDirectory() as scratch:
        timed = Timed(start(plan, Path(scratch) / "log.jsonl"))
        team.operate(timed)
        team.stated, team.slowest = timed.operation.errors, timed.slowest
    return team


@cache
def _first(name, plan):
    animal = Animal(plan)
    return animal, rehearse(name, plan, 10**6, animal=animal).seen


def _take_a_core(taken):
    """Otherwise each worker's ray caster starts a thread on every core, and they all wait."""
    if hasattr(os, "sched_setaffinity"):
        with taken.get_lock():
            cores, taken.value = sorted(os.sched_getaffinity(0)), taken.value + 1
            os.sched_setaffinity(0, {cores[taken.value % len(cores)]})


def _one(job):
    name, plan, seed, slip = job
    animal, chances = _first(name, plan)
    team = rehearse(name, plan, seed, slip, chances, animal, watch_paths=not slip and seed < 35)
    errors = team.errors()
    return {
        "theatre": name, "seed": seed, "slip": team.slipped, "causes": team.causes,
        "finished": team.finished, "typed": team.typed, "slowest": team.slowest,
        "errors": list(errors.values()), "stated": [team.stated[site] for site in errors],
        "ok": len(errors) / len(animal.planned), "drilled": len(team.holes) / len(animal.planned),
        "room": team.least_room, "kind": slip,
    }  # fmt: skip


def summary(label, runs):
    errors, stated = (np.concatenate([run[key] for run in runs]) for key in ("errors", "stated"))
    errors, stated = (errors, stated) if len(errors) else np.zeros((2, 1))
    mean = {key: np.mean([run[key] for run in runs]) for key in ("finished", "ok", "drilled")}
    typed, slowest = ([run[key] for run in runs] for key in ("typed", "slowest"))
    return (
        f"{label}, {len(runs)}, {np.mean([not run['causes'] for run in runs]):.1%}, "
        f"{mean['finished']:.1%}, {mean['drilled']:.1%}, {mean['ok']:.1%}, {errors.mean():.2f}, "
        f"{np.mean(errors <= 2):.2%}, {np.mean(errors <= stated):.1%}, {stated.mean():.2f}, "
        f"{np.sum(errors > 3)}, {errors.max():.1f}, {np.mean(typed):.0f}, {max(typed)}, "
        f"{np.sum(np.greater(typed, 100))}, {np.median(slowest):.2f}, {max(slowest):.2f}"
    )


def main(count, names):
    data = Path(os.environ["NHPGRID_TEST_DATA"])
    with tempfile.TemporaryDirectory() as scratch:
        plans = {name: plan_theatre(name, data, Path(scratch) / name) for name in names}
        jobs = [
            (
                name := names[seed % len(names)],
                plans[name],
                seed,
                SLIPS[seed % len(SLIPS)] if seed >= count else None,
            )
            for seed in range(2 * count)
        ]
        context = get_context("spawn")
        with ProcessPoolExecutor(None, context, _take_a_core, (context.Value("i"),)) as workers:
            runs = list(workers.map(_one, jobs))
    groups = defaultdict(list)
    for run in runs:
        if run["kind"] is None or run["slip"]:  # or else this surgery had no chance for that slip
            groups[run["kind"] or run["theatre"]].append(run)
            groups["ONE SLIP" if run["kind"] else "NO SLIP"].append(run)
        if max(run["errors"], default=0) > 3 or (run["causes"] and not run["kind"]):
            print("Look at:", *(run[key] for key in ("theatre", "seed", "slip", "causes")))
    print(
        "surgeries, runs, with no stop, finished, drilled, ok, mean mm, within 2 mm, within the "
        "stated error, mean stated, over 3 mm, worst, typed, most typed, over 100 typed, "
        "slowest step in s (median), slowest of all"
    )
    for label in (*names, "NO SLIP", *SLIPS, "ONE SLIP"):
        if groups[label]:
            print(summary(label, groups[label]))
    print(f"On their way, tip and holder kept {min(r['room'] for r in runs):.1f} mm from all else.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500, sys.argv[2:] or list(THEATRES))
