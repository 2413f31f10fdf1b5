"""How well `locate` does on simulated surgeries: python benchmarks/locating.py [SEED...]

Of each 20 seeds, ten use Jesse's CT and ten the person's. The default is 20 to 39, because the
method's thresholds were set on 0 to 19. The time is of the whole command.

For each head, a second table gives each check's worst sound and best faulty value. All scans are
simulated. Jesse's skull was made symmetric, so no check can tell its mirror image.
"""

import csv
import json
import os
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from implanted_head import Head, Truth, operate
from timing import NHPGRID, data_folder, process

import nhpgrid
from nhpgrid.io.volumes import read_volume
from nhpgrid.measured.methods.locate import bone_fit, naming, stud_kinds
from nhpgrid.measured.methods.locate.implant import find_studs
from nhpgrid.measured.methods.locate.metal import metal_scan
from nhpgrid.project.stored_head import head_for_locating
from nhpgrid.project.stored_plan import read_whole_implant
from nhpgrid.subject.methods.braincase import find_braincase
from nhpgrid.subject.methods.ct_levels import without_padding

CASES = 20
WRONG_MM = 1.0
"""A `found` electrode that is farther than this from its true place is counted as wrong."""
CHECKS = {
    "misfit": ("the bone's misfit, in allowances", 1.0, "a scan that is 4% too large or small"),
    "mirror": (
        "the misfit over its mirror image's",
        1 / bone_fit._MIRRORED_RATIO,
        "a mirrored scan",
    ),
    "unseen": ("the share of the inner table with no edge", 1 - bone_fit._LEAST_SEEN, ""),
    "pose": ("the alignment's uncertainty, mm", bone_fit._MOST_UNCERTAIN_MM, ""),
    "deeper": ("deeper than usual and than is unsure, mm", stud_kinds._DEEPER_MM, "a screw"),
    "waist": ("the narrowing in the bone", 1 - stud_kinds._WAIST, "a screw"),
    "width": ("the width's difference, in tolerances", 1.0, "a screw"),
    "unexplained": ("the share of metal that is unexplained", stud_kinds._MERGED_MISFIT, ""),
    "sideways": ("the error of the middle, in widths", stud_kinds._MOST_SIDEWAYS_ERROR, ""),
    "reach": ("the distance from the site, mm", naming.SURE_REACH_MM, ""),
}
"""Each check's measure, the limit above which it fires, and the fault that it is tried on."""


def score(folder: Path, truth: Truth) -> dict[str, np.ndarray]:
    """Measured on the written table, with one value for each planned electrode."""
    with (folder / "implanted.tsv").open(encoding="utf-8") as stream:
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


def measures(plan: Path, ct: Path, truth: Truth, spoil: bool) -> Iterator[tuple[str, bool, float]]:
    """A check, whether the case is sound, and its value. `spoil` adds faulty copies of the scan."""
    head = head_for_locating(read_whole_implant(plan / "positions.txt"), plan)
    volume = without_padding(read_volume(ct))

    def fitted(*stretch: float):
        own = volume.transformed(np.diag([*stretch, 1.0]))
        case = find_braincase(own)
        scan = metal_scan(own, case.levels)
        return scan, bone_fit.try_fits(own, case, scan.metal, head)

    scan, (best, mirrored, allowance) = fitted(1, 1, 1)
    yield "misfit", True, best.rms / allowance
    yield "mirror", True, best.badness / mirrored.badness
    yield "unseen", True, 1 - best.seen
    yield "pose", True, best.uncertainty
    if spoil:
        for scale in (0.96, 1.04):
            other = fitted(scale, scale, scale)[1]
            yield "misfit", False, other.best.rms / other.allowance
        other = fitted(-1, 1, 1)[1]
        yield "mirror", False, other.best.badness / other.mirrored.badness

    studs = [each.stud for each in find_studs(scan.near_head(best.matrix, head), head)]
    electrodes, screws = (
        [s for s in studs if np.nanmin(np.linalg.norm(places - s.point, axis=1)) < WRONG_MM]
        for places in (truth.points, truth.screws)
    )
    depth, waist, width = np.median([(s.depth, s.waist, s.lower_width) for s in electrodes], axis=0)
    for stud in (*electrodes, *screws):
        sound, tolerance = stud in electrodes, stud_kinds.width_tolerance(stud, head.hole)
        yield "deeper", sound, stud.depth - depth - stud.depth_uncertainty
        yield "waist", sound, 1 - stud.waist / min(waist, 1)
        yield "width", sound, abs(stud.lower_width - width) / tolerance
    for stud in electrodes:
        yield "unexplained", True, stud.misfit
        yield "sideways", True, stud.sideways_error / head.hole.diameter
        yield "reach", True, np.linalg.norm(head.holes.points - stud.point, axis=1).min()


def print_margins(who: str, values: dict[tuple[str, bool], list[float]]) -> None:
    print(f"\n{who}: simulated scans. A screw needs to fail only one of its three checks.")
    print("\n| check | limit | worst sound | best faulty | the fault |\n" + "|---" * 5 + "|")
    for key, (measure, limit, fault) in CHECKS.items():
        best = f"{min(values[key, False]):.2f}" if values[key, False] else "not tried"
        print(f"| {measure} | {limit:.2f} | {max(values[key, True]):.2f} | {best} | {fault} |")


def heads(folder: Path) -> dict[str, tuple[Path, Head]]:
    data = data_folder()
    ct = data / "ct/cranium.nii.gz"
    spec = {"subject": "person", "anatomy": {"brain": "endocast", "skull": str(ct)}}
    (folder / "person.yaml").write_text(
        json.dumps(spec | {"frame": "auto", "landmarks": "auto"}), "utf-8"
    )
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
        scratch, results, values = Path(name), {}, defaultdict(lambda: defaultdict(list))
        os.environ["NHPGRID_CACHE"] = f"{name}/cache"
        planned = heads(scratch)
        for seed in map(int, sys.argv[1:] or range(CASES, 2 * CASES)):
            who = "Jesse" if seed % CASES < CASES / 2 else "person"
            plan, head = planned[who]
            truth, out = operate(head, seed, ct := scratch / "after.nii.gz"), scratch / str(seed)
            seconds = process([*NHPGRID, "locate", plan, ct, "-o", out])().seconds
            for check, sound, value in measures(plan, ct, truth, spoil=who not in results):
                values[who][check, sound].append(value)
            results.setdefault(who, []).append((score(out, truth), seconds))
            print(line(f"{seed}: {who}, {truth.about}", [score(out, truth)], seconds), flush=True)
        for who, own in (results | {"all": list(chain(*results.values()))}).items():
            print(line(who, [each for each, _ in own], max(seconds for _, seconds in own)))
        for who, own_values in values.items():
            print_margins(who, own_values)
