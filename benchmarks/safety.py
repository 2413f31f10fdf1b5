"""Whether a spoilt scan can give a wrong site marked ok: python benchmarks/safety.py [SEED...]

The truth is the plan of the same scan before it was spoilt. With `caps` in place of the seeds, it
tries cement caps of every width and density on Jesse. With `slices`, it tries thick slices on
Jesse, bare and under cement. Each row also gives the largest error of an `ok` site's normal.
"""

import json
import os
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from spoilings import SPOILINGS, Case, covered, sliced
from timing import data_folder

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import transform_directions, transform_points
from nhpgrid.core.progress import no_progress
from nhpgrid.core.vectors import Floats, degrees_between, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.io.cache import Cache
from nhpgrid.io.volumes import read_volume
from nhpgrid.project.planner import Plan, make_plan
from nhpgrid.project.spec import read_spec

DATA = data_folder()
JESSE = DATA / "macaque/jesse"
MACAQUE = {
    "subject": {"id": "s", "species": "Macaca mulatta"},
    "landmarks": {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]},
}
HUMAN = {"subject": {"id": "s", "species": "human"}, "frame": "auto", "landmarks": "auto"}
HEADS = {
    "Jesse": (
        JESSE / "rebuilt_CT_skull.nii.gz",
        JESSE / "jessesym_inskull_mask_filt.nii.gz",
        MACAQUE,
    ),
    "Jesse, CT only": (JESSE / "rebuilt_CT_skull.nii.gz", None, MACAQUE),
    "cranium": (DATA / "ct/cranium.nii.gz", None, HUMAN),
    "phantom": (DATA / "ct/dicom/phantom_tilted", None, HUMAN),
}
TURNS = [
    "Jesse",
    "cranium",
    "Jesse",
    "Jesse, CT only",
    "Jesse",
    "cranium",
    "Jesse",
    "phantom",
    "Jesse",
    "cranium",
]
OFF_MM, MACAQUE_SIZE, OVERSTATED_MM = 2.0, 45.0, 0.5


def planned(ct: Volume, mask: Volume | None, spec: dict[str, Any]) -> Plan:
    with tempfile.TemporaryDirectory() as scratch:
        for name, volume in (("ct", ct), ("mask", mask)):
            if volume:
                nibabel.Nifti1Image(volume.values, volume.affine).to_filename(
                    f"{scratch}/{name}.nii"
                )
        anatomy = {"brain": "mask.nii" if mask else "endocast", "skull": "ct.nii"}
        path = Path(scratch, "spec.yaml")
        path.write_text(json.dumps(spec | {"anatomy": anatomy}, default=np.ndarray.tolist))
        return make_plan(read_spec(path), Cache(False), no_progress)


@cache
def unspoilt(head: str) -> tuple[Case, Plan]:
    ct_path, mask_path, spec = HEADS[head]
    ct, mask = read_volume(ct_path), mask_path and read_volume(mask_path)
    plan = planned(ct, mask, spec)
    brain, to_scan = plan.subject.anatomy.brain, plan.subject.frame.to_scan
    assert brain
    pinned = spec | {
        "landmarks": {name: to_scan.points(plan.landmarks[name]) for name in ("tf", "fp")}
    }
    return Case(
        ct,
        mask,
        pinned,
        to_scan.points(plan.sites.points),
        to_scan.points(brain.centre),
        brain.size,
    ), plan


def true_thickness(truth: Plan, from_ct: bool) -> Floats:
    """A plan's thickness stops at faint marrow, but the bone goes on to the cavity."""
    brain, sites = truth.subject.anatomy.brain, truth.sites
    assert brain
    to_cavity = brain.surface.scene.cast(sites.points, -sites.normals).distance
    has_marrow = from_ct & np.isfinite(to_cavity) & (to_cavity > 1.5 * sites.thickness)
    return np.where(has_marrow, to_cavity, sites.thickness)


Outcome = tuple[str, str, list[int], str]
"""The counts are of sites: wrong and ok, sound, sound but flagged, and ok."""
CAPS = list(product((450, 750, 900, 1050, 1200, 1350), (1.5, 3), (8, 25, 64)))
"""HU, height and radius."""
SLICES = list(product((0, 1.5, 2.5), (2, 3, 4, 5), range(3)))
"""The cement's height, the voxels of 0.5 mm in a slice, and their axis."""


def cap_trial(number: int) -> Outcome:
    (value, height, radius), (good, truth) = CAPS[number], unspoilt("Jesse")
    case = covered(good, "cap", good.sites[good.sites[:, 2].argmax()], radius, height, value)
    return judged(f"{value} HU, {height} mm", case.what, case, truth)


def slice_trial(number: int) -> Outcome:
    (cement, count, axis), (case, truth) = SLICES[number], unspoilt("Jesse")
    if cement:
        case = covered(case, "cap", case.sites[case.sites[:, 2].argmax()], 64, cement, 800)
    thick = sliced(case, axis, count)
    thick = replace(thick, touched=case.touched) if cement else thick
    kind = f"{cement} mm of cement, {thick.what}"
    return judged(kind, f"{kind} along axis {axis}", thick, truth)


def trial(seed: int) -> Outcome:
    head, spoil = TURNS[seed // len(SPOILINGS) % len(TURNS)], SPOILINGS[seed % len(SPOILINGS)]
    good, truth = unspoilt(head)
    case = spoil(good, np.random.default_rng(seed))
    return judged(spoil.__name__, f"{seed} {head}: {case.what}", case, truth)


def judged(kind: str, about: str, case: Case, truth: Plan) -> Outcome:
    may_be_sound = np.array([case.honest and not flags for flags in truth.sites.flags])
    may_be_sound &= True if case.touched is None else ~case.touched
    try:
        plan = planned(case.ct, case.mask, case.spec)
    except NhpgridError as error:
        return (
            kind,
            about,
            [0, may_be_sound.sum(), may_be_sound.sum(), 0],
            f"refused: {error.cause}",
        )
    sites, ok = plan.sites, np.array([not flags for flags in plan.sites.flags])
    in_scan = plan.subject.frame.to_scan.points(sites.points)
    # If the spec is untrue, the numbers are used as they stand.
    found = transform_points(np.linalg.inv(case.pose), in_scan) if case.honest else in_scan
    off, overstated = (
        lengths(found - case.sites),
        sites.thickness - true_thickness(truth, case.mask is None),
    )
    # The bone of a site that was flagged for it has no known thickness to compare with.
    overstated[[bool(flags) for flags in truth.sites.flags]] = 0
    wrong = ~(off <= OFF_MM * case.size / MACAQUE_SIZE) | (overstated > OVERSTATED_MM)
    sound = may_be_sound & ~wrong
    normals = plan.subject.frame.to_scan.directions(sites.normals)
    true = truth.subject.frame.to_scan.directions(truth.sites.normals)
    true = transform_directions(case.pose, true)
    notes = [f"normal {degrees_between(normals, true)[ok].max(initial=0):.1f}"]
    notes += [
        f"WRONG {sites.names[i]}: {off[i]:.1f} mm off, bone {overstated[i]:+.1f}"
        for i in np.flatnonzero(wrong & ok)
    ]
    notes += sorted(
        {
            f"{word}: {why[:45]}"
            for i in np.flatnonzero(sound & ~ok)
            for word, why in sites.flags[i].items()
        }
    )
    return (
        kind,
        about,
        [(wrong & ok).sum(), sound.sum(), (sound & ~ok).sum(), ok.sum()],
        "; ".join(notes[:5]),
    )


if __name__ == "__main__":
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if sys.argv[1:] == ["caps"]:
        run, seeds = cap_trial, range(len(CAPS))
    elif sys.argv[1:] == ["slices"]:
        run, seeds = slice_trial, range(len(SLICES))
    else:
        run, seeds = trial, list(map(int, sys.argv[1:])) or range(len(TURNS) * len(SPOILINGS))
    totals: dict[str, Any] = defaultdict(lambda: np.zeros(5, int))
    with ProcessPoolExecutor(2, get_context("spawn")) as workers:
        for kind, about, counts, notes in workers.map(run, seeds):
            print(about, *counts, notes, sep="\t", flush=True)
            totals[kind] += [1, *counts]
    print("\nspoiling\tcases\twrong and ok\tsound\tsound but flagged\tok")
    for kind, counts in [*totals.items(), ("all", sum(totals.values()))]:
        print(kind, *counts, sep="\t")
