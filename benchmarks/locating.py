"""How well `locate` does on simulated surgeries: python benchmarks/locating.py [SEED...]

Of each 20 seeds, ten use Jesse's CT and ten the person's. The default is 20 to 39, because the
method's thresholds were set on 0 to 19. The time is of the whole command.
"""

import csv
import json
import os
import sys
import tempfile
from itertools import chain
from pathlib import Path

import numpy as np
from implanted_head import Head, Truth, operate
from timing import NHPGRID, data_folder, process

import nhpgrid

CASES = 20
WRONG_MM = 1.0
"""A `found` electrode that is farther than this from its true place is counted as wrong."""


def score(folder: Path, truth: Truth) -> dict[str, np.ndarray]:
    """Measured on the written table, with one value for each planned electrode."""
    with (folder / "implanted.tsv").open() as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))

    def numbers(*columns: str) -> np.ndarray:
        return np.array([[float(row[c].replace("n/a", "nan")) for c in columns] for row in rows])

    status, there = np.array([row["status"] for row in rows]), np.isfinite(truth.depths)
    misses = numbers("x", "y", "z") - truth.points
    depth, unsure = numbers("depth", "depth_uncertainty").T
    found = status == "found"
    return {
        "implanted": there,
        "found": found & there,
        "unsure": (status == "unsure") & there,
        "wrong": found & ~(np.linalg.norm(misses, axis=1) < WRONG_MM),
        "left out": ~there,
        "called missing": (status == "missing") & ~there,
        "error": np.where(found, np.linalg.norm(misses, axis=1), np.nan),
        "depth error": np.abs(depth - truth.depths),
        "depth uncertainty": unsure,
    }


def line(title: str, scores: list[dict[str, np.ndarray]], seconds: float) -> str:
    each = {key: np.concatenate([one[key] for one in scores]) for key in scores[0]}
    counts = [each[key].sum() for key in list(each)[:6]]
    given = np.isfinite(each["depth error"])
    within = np.mean((each["depth error"] <= each["depth uncertainty"])[given])
    figures = [
        f"{np.nanmean(each['error']):.2f}, {np.nanmax(each['error']):.2f}",
        f"{np.nanmean(each['depth error']):.2f}",
        f"{np.nanmean(each['depth uncertainty']):.1f}, {within:.0%}",
        f"{seconds:.0f} s",
    ]
    return f"| {' | '.join([title, *map(str, counts), *figures])} |"


def heads(folder: Path) -> dict[str, tuple[Path, Head]]:
    data = data_folder()
    ct = data / "ct/cranium.nii.gz"
    spec = {"subject": "person", "anatomy": {"brain": "endocast", "skull": str(ct)}}
    (folder / "person.yaml").write_text(json.dumps(spec | {"frame": "auto", "landmarks": "auto"}))
    specs = {
        "Jesse": (data / "jesse.yaml", data / "macaque/jesse/rebuilt_CT_skull.nii.gz"),
        "person": (folder / "person.yaml", ct),
    }
    plans = {name: nhpgrid.plan(s, folder, report=False).folder for name, (s, _) in specs.items()}
    return {name: (plans[name], Head(plans[name], specs[name][1])) for name in specs}


if __name__ == "__main__":
    print(
        "| case | implanted | found | unsure | wrong | left out | called missing | error: mean, "
        "worst | depth's error | its stated uncertainty, and share within | time |\n" + "|---" * 11
    )
    with tempfile.TemporaryDirectory() as name:
        scratch, results = Path(name), {}
        os.environ["NHPGRID_CACHE"] = f"{name}/cache"
        planned = heads(scratch)
        for seed in map(int, sys.argv[1:] or range(CASES, 2 * CASES)):
            who = "Jesse" if seed % CASES < CASES / 2 else "person"
            plan, head = planned[who]
            truth, out = operate(head, seed, ct := scratch / "after.nii.gz"), scratch / str(seed)
            seconds = process([*NHPGRID, "locate", plan, ct, "-o", out])().seconds
            results.setdefault(who, []).append((score(out, truth), seconds))
            print(line(f"{seed}: {who}, {truth.about}", [score(out, truth)], seconds), flush=True)
        for who, own in (results | {"all": list(chain(*results.values()))}).items():
            print(line(who, [each for each, _ in own], max(seconds for _, seconds in own)))
