"""How far each check's limit is from the sound scans and from the faulty ones.

Each case is planned by nhpgrid itself, with the limits replaced by stand-ins that note what they
are compared with. A value is in the unit of its limit: see the comment at the limit's name.
A case's values are kept in nhpgrid's cache, until nhpgrid's code or the case's name changes.
"""

import argparse
import json
import operator
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial, partialmethod
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import nibabel
import numpy as np
from safety import MACAQUE, unspoilt
from scipy import ndimage
from scipy.spatial.transform import Rotation
from spoilings import covered, ending_at, hollowed, noisy, shrunk
from t1_skull import HEADS
from timing import data_folder

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.progress import no_progress
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.cache import Cache
from nhpgrid.io.volumes import read_volume
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.build import check_layout, plan_sites
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.subject.build import build_subject
from nhpgrid.subject.methods import envelope
from nhpgrid.subject.methods.alignment import fit_cavity
from nhpgrid.subject.methods.bare_brain import bare_brain

NEARLY = 1.5
"""Sound and faulty nearly meet if they differ by less than this factor, counted from the ideal."""
DATA = data_folder()
JESSE = DATA / "macaque/jesse"
MASK, CT = JESSE / "jessesym_inskull_mask_filt.nii.gz", JESSE / "rebuilt_CT_skull.nii.gz"
NMT = DATA / "macaque/nmt2_05mm/NMT_v2.0_sym_05mm_brainmask.nii.gz"
PRIMEDE = sorted((DATA / "macaque/primede").glob("*.nii.gz"))
MARMOSET = DATA / "macaque/marmoset/RIKEN_brain_mask.nii.gz"
AUTO = {"frame": "auto", "landmarks": "auto"}
STEREOTAXIC = {"landmarks": "auto"}
FITTED = {"template": NMT.parent, "frame": "template", "landmarks": "template"}
image = cache(read_volume)


@dataclass(frozen=True)
class Check:
    name: str
    limit: str
    """module.NAME in subject/methods or in sites/methods/check; or a flag, for its margin."""
    at_most: bool
    """Whether sound scans are under the limit."""
    outcome: str
    ideal: float = 0
    best_try: bool = False
    """Whether a scan passes if any of the values that it gives does."""


@dataclass(frozen=True)
class Case:
    name: str
    spec: Callable[[], dict[str, Any]]
    """It may hold a `Volume` in place of a path."""
    breaks: tuple[str, ...] = ()
    """The checks that should catch it. For the others it counts as sound, if it `is_sound`."""
    is_sound: bool = False
    sites: tuple[str, ...] = ()
    """The holes that are checked."""
    is_planned: bool = True
    """If not, `spec` calls the check itself, as a whole plan is too slow or cannot reach it."""


def sound(name: str, keys: dict[str, Any], *breaks: str, **anatomy: Any) -> Case:
    return replace(faulty(name, keys, *breaks, **anatomy), is_sound=True)


def faulty(name: str, keys: dict[str, Any], *breaks: str, **anatomy: Any) -> Case:
    """An entry that is a function is made only when it is needed."""
    return Case(
        name,
        lambda: keys | {"anatomy": {k: v() if callable(v) else v for k, v in anatomy.items()}},
        breaks,
    )


def called(name: str, call: Callable[[], Any], *breaks: str) -> Case:
    return Case(name, call, breaks, not breaks, is_planned=False)


def motion(degrees: Any = (0, 0, 0), shift: Any = (0, 0, 0), about: Any = (0, 7, 17)) -> Any:
    turn = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    return affine_from(turn, np.add(shift, about) - turn @ about)


def moved(path: Path, matrix: Any) -> Volume:
    return image(path).transformed(matrix)


def spoilt(spoil: Callable[..., Volume], path: Path, *how: Any) -> Callable[[], Volume]:
    return lambda: spoil(image(path), *how)


def stem(path: Path) -> str:
    return path.name.split(".nii")[0]


# Each part gives its checks, its cases, and the cached steps inside which those checks are made.
Part = tuple[list[Check], list[Case], tuple[str, ...]]


def masks() -> Part:
    checks = [
        Check("hollow on one side", "lesions._DEEP", True, "filled in"),
        Check("hollow on the midline", "lesions._DEEP_ON_MIDLINE", True, "doubt"),
        Check("clear front and top", "levelling._CLEAR_SHAPE", False, "header is trusted"),
        Check("length over width", "levelling._ELONGATED", False, "header is trusted", 1),
        Check("turn from the header", "levelling.ANOTHER_POSE_DEGREES", True, "warning"),
        Check("small for a macaque", "plausibility._BRAIN_CC", False, "doubt"),
        Check("large for a macaque", "plausibility._BRAIN_CC", True, "doubt"),
        Check("small for the template", "shape_fit._LEAST_SCALE", False, "refusal", 1),
        Check("large for the template", "shape_fit._MOST_SCALE", True, "refusal", 1),
        Check("poor overlap", "shape_fit.GOOD_SHAPE_SCORE", False, "doubt", 1),
        Check("no overlap", "shape_fit._LEAST_SCORE", False, "refusal", 1),
    ]
    plain = AUTO | {"subject": {"id": "s", "species": "Macaca mulatta"}}
    keys = plain | {"template": NMT.parent}

    def without_cerebellum() -> Volume:
        whole, part = (
            read_volume(DATA / f"macaque/nmt2/NMT_v2.0_sym_{name}.nii.gz")
            for name in ("brainmask", "cerebellum_mask")
        )
        cerebellum = ndimage.binary_dilation(part.values > 0, iterations=8)
        return replace(whole, values=whole.values * ~cerebellum)

    cases = [sound(stem(path), keys, brain=path) for path in PRIMEDE]
    cases += [sound("Jesse", keys, brain=MASK), sound("NMT", keys, brain=NMT)]
    cases += [
        faulty(f"Jesse, {what}", plain, check, brain=spoilt(*how))
        for what, check, how in (
            ("lesion 6 mm deep", "hollow on one side", (hollowed, MASK, [16, 5, 36], 7)),
            ("lesion 7 mm deep", "hollow on the midline", (hollowed, MASK, [0, 10, 42], 9)),
            ("sphinx", "turn from the header", (Volume.transformed, MASK, motion([90, 0, 0]))),
        )
    ]
    for units, side in ((0.75, "small"), (1.25, "large")):
        name, brain = f"Jesse, voxels x {units}", {"path": MASK, "units": units}
        cases.append(faulty(name, plain, f"{side} for a macaque", brain=brain))
    person = {"path": DATA / "human/icbm152/inner_skull.ply"}
    cases += [
        faulty("a marmoset", keys, "small for the template", brain=MARMOSET),
        faulty("a person", keys, "large for the template", brain=person),
        faulty("a person, shrunk", keys, "poor overlap", brain=person | {"units": 0.38}),
        faulty(
            "a marmoset, enlarged", keys, "poor overlap", brain={"path": MARMOSET, "units": 2.4}
        ),
        faulty("NMT, no cerebellum", keys, "poor overlap", brain=without_cerebellum),
        faulty("Jesse, left half", keys, "no overlap", brain=spoilt(ending_at, MASK, 0, 5)),
    ]
    return checks, cases, ("make_brain", "fit_template")


def crops() -> Part:
    checks = [
        Check("mask cut off", "envelope._DEEPEST_CUT", True, "doubt"),
        Check(
            "T1 is not bare: its sides", "bare_brain._MOST_AT_THE_SIDES", True, "taken as a head"
        ),
        Check(
            "T1 is not bare: dark inside", "bare_brain._MOST_DARK_SHARE", True, "taken as a head"
        ),
    ]

    def cropped(path: Path, axis: int, mm: float) -> None:
        mask = read_volume(path)
        mask = replace(mask, values=mask.values > mask.values.max() / 2)
        low, high = bounding_box(mask.values)
        high[axis] -= round(mm / mask.voxel_size[axis])
        list(envelope._cut_sides(mask.cropped(low, high)))

    cases = [called(f"{stem(p)}, cropped tightly", partial(cropped, p, 0, 0)) for p in PRIMEDE]
    cases += [
        called(
            f"{stem(path)}, 3 mm off its {side}", partial(cropped, path, axis, 3), "mask cut off"
        )
        for path in PRIMEDE
        for axis, side in ((1, "front"), (2, "top"))
    ]
    folder, (sides, dark) = DATA / "macaque/t1", (check.name for check in checks[1:])
    t1s = {path: [] for path in sorted(folder.glob("stripped/*"))}
    for name, (t1, _) in HEADS.items():
        t1s[folder / f"{t1}.nii.gz"] = [dark if name in ("eddy0511", "mebrains") else sides]
    cases += [called(stem(p), lambda p=p: bare_brain(read_volume(p)), *t1s[p]) for p in t1s]
    return checks, cases, ()


def frames() -> Part:
    checks = [
        Check("off centre", "frame_checks._DOUBTED_OFF_CENTRE", True, "doubt"),
        Check("far off centre", "frame_checks._REFUSED_OFF_CENTRE", True, "refusal"),
        Check("midline turned", "frame_checks._DOUBTED_TURN_DEGREES", True, "doubt"),
        Check("x = 0 mirrors worse", "frame_checks._DOUBTED_ASYMMETRY_RATIO", True, "doubt"),
        Check("origin too high", "frame_checks._CENTRE_LOWEST", False, "doubt", 0.38),
        Check("origin too low", "frame_checks._CENTRE_HIGHEST", True, "doubt", 0.38),
        Check("origin too far forward", "frame_checks._CENTRE_REARMOST", False, "doubt", 0.15),
        Check("origin too far back", "frame_checks._CENTRE_FOREMOST", True, "doubt", 0.15),
        Check("pitch", "plausibility._MOST_PITCH_DEGREES", True, "doubt"),
        Check("another pose", "plausibility.ANOTHER_POSE_DEGREES", True, "doubt"),
    ]
    cases = [sound(stem(path), AUTO, brain=path) for path in PRIMEDE]
    cases += [sound("Jesse", STEREOTAXIC, brain=MASK), sound("NMT", STEREOTAXIC, brain=NMT)]
    old = DATA / "macaque/nmt13/NMT_brainmask.nii.gz"
    cases.append(faulty("NMT 1.3", STEREOTAXIC, "origin too high", brain=old))
    cases += [
        faulty(f"Jesse, {what}", STEREOTAXIC | {"frame": {"matrix": matrix}}, *breaks, brain=MASK)
        for what, matrix, *breaks in (
            ("2 mm to the side", motion(shift=[2, 0, 0]), "off centre"),
            ("4 mm to the side", motion(shift=[4, 0, 0]), "far off centre"),
            ("yaw of 4 degrees", motion([0, 0, 4]), "midline turned", "x = 0 mirrors worse"),
            ("roll of 4 degrees", motion([0, 4, 0]), "midline turned", "x = 0 mirrors worse"),
            ("origin in its middle", motion(shift=[0, -7, -17]), "origin too high"),
            ("origin at bregma", motion(shift=[0, -22, -43]), "origin too far forward"),
            (
                "origin in a corner",
                motion(shift=[0, 45, 30]),
                "origin too low",
                "origin too far back",
            ),
            ("nose 9 degrees up", motion([9, 0, 0]), "pitch"),
            ("nose 9 degrees down", motion([-9, 0, 0]), "pitch"),
            ("sphinx", motion([90, 0, 0]), "another pose"),
        )
    ]
    return checks, cases, ()


def cavities() -> Part:
    checks = [
        Check("enclosed by bone", "braincase._ENCLOSED", False, "refusal", 1, best_try=True),
        Check("lopsided cavity", "plausibility._MOST_ASYMMETRY", True, "doubt"),
        Check("cavity cut off", "plausibility._MOST_CUT", True, "doubt"),
        Check("cavity has a wall", "plausibility._LEAST_WALLED", False, "doubt", 1),
        Check("gap to the bone", "plausibility._MOST_GAP", True, "doubt"),
        Check("mesh has an inner table", "mesh_endocast._SECOND_TABLE", False, "refusal", 1),
        Check("scalp covers the brain", "plausibility._MOST_BARE", True, "doubt"),
    ]

    def of(kind: Callable[..., Case], name: str, skull: Any, *breaks: str, **more: Any) -> Case:
        return kind(name, AUTO, *breaks, brain="endocast", skull=skull, **more)

    ct, head = DATA / "ct", DATA / "human/icbm152"
    cases = [of(sound, stem(path), path) for path in sorted((ct / "mice").iterdir())]
    cases += [
        of(sound, "cranium", ct / "cranium.nii.gz", scalp=ct / "cranium.nii.gz"),
        of(sound, "phantom_tilted", ct / "dicom/phantom_tilted"),
        of(sound, "head_and_shoulders", ct / "more/head_and_shoulders.nii.gz"),
        of(sound, "visibleHuman", ct / "more/visibleHuman_headCT_mask1300.nii.gz"),
        of(sound, "gorilla", {"path": ct / "more/Gor_template_low_res.ply", "axes": "LPS"}),
        of(sound, "Jesse's mesh", {"path": JESSE / "jessesym_ctPatch.stl", "axes": "ARS"}),
        of(faulty, "ge", ct / "dicom/ge", "cavity cut off"),
        of(faulty, "ct_example", ct / "more/ct_example.nii.gz", "cavity cut off"),
        of(faulty, "Jesse's CT, top 3 mm cut", spoilt(ending_at, CT, 2, 37), "cavity cut off"),
        of(faulty, "Jesse's CT, half", spoilt(ending_at, CT, 2, 22), "enclosed by bone"),
        of(faulty, "ICBM outer skull", head / "outer_skull.ply", "mesh has an inner table"),
        faulty(
            "Jesse, 4 mm shrunk", AUTO, "gap to the bone", brain=spoilt(shrunk, MASK, 4), skull=CT
        ),
        sound("ICBM", AUTO, brain=head / "inner_skull.ply", scalp=head / "head.ply"),
    ]
    for name in ("f99", "mebrains"):  # the first is cropped, and the second has a very dark scalp
        t1, mask = (DATA / f"macaque/t1/{each}.nii.gz" for each in HEADS[name])
        cases.append(faulty(name, AUTO, "scalp covers the brain", brain=mask, scalp=t1))
    return checks, cases, ("make_endocast",)


def pairs() -> Part:
    checks = [
        Check("bone around the brain", "alignment._LEAST_WALLED_SHARE", False, "refusal", 1),
        Check("bone cuts the brain", "alignment._CUT_SHARE", True, "warning"),
        Check("misfit", "alignment._DOUBTED_MISFIT", True, "doubt"),
        Check("uneven gap", "alignment._DOUBTED_MISFIT_OF_GAPS", True, "doubt"),
        Check("large misfit", "alignment._REFUSED_MISFIT", True, "refusal"),
        Check("shapes differ", "alignment._DOUBTED_RMS", True, "doubt"),
        Check("shapes differ much", "alignment._REFUSED_RMS", True, "refusal"),
        Check("even gap", "alignment._REFUSED_GAP", True, "refusal"),
        Check("CT looks stereotaxic", "posture._PLAUSIBLE", True, "no doubt is raised"),
        Check("MRI looks less so", "posture._CLEARLY_WORSE", True, "doubt"),
        Check("high threshold", "bone._HIGHEST_THRESHOLD", True, "doubt", 0.5),
    ]
    mesh, aligned = {"path": JESSE / "jessesym_ctPatch.stl", "axes": "ARS"}, {"align": True}
    ct, cranium, nrrd = {"path": CT} | aligned, DATA / "ct/cranium.nii.gz", DATA / "ct/nrrd"
    outer, icbm = mesh | {"path": JESSE / "jessesym_octPatch.stl"}, DATA / "human/icbm152"

    def two_days() -> None:
        days = sorted((DATA / "macaque/t1/eddy").glob("*_mask.nii.gz"))
        fit_cavity(*(envelope.brain_from_mask(read_volume(path), None) for path in days))

    def small_and_moved() -> Volume:
        return shrunk(image(MASK), 1.5).transformed(motion(shift=[0, 2, 0]))

    cases = [
        sound("Jesse's mesh", STEREOTAXIC, brain=MASK, skull=mesh),
        sound("Jesse's CT", STEREOTAXIC, brain=MASK, skull=ct | {"threshold": 500}),
        faulty(
            "nrrd",
            AUTO,
            "bone cuts the brain",
            "misfit",
            brain=nrrd / "Brain.nrrd",
            skull=nrrd / "Skull.nrrd",
        ),
        faulty("Jesse, mask 1.3 x", AUTO, "even gap", brain={"path": MASK, "units": 1.3}, skull=ct),
        sound("Jesse's outer table", STEREOTAXIC, brain=MASK, skull=outer),
        sound("ICBM", AUTO, brain=icbm / "cortex.ply", skull=icbm / "inner_skull.ply"),
        sound(
            "nrrd, aligned",
            AUTO,
            brain=nrrd / "Brain.nrrd",
            skull={"path": nrrd / "Skull.nrrd"} | aligned,
        ),
        called("eddy's masks of two days", two_days),
        faulty(
            "Jesse, small and 2 mm forward", AUTO, "uneven gap", brain=small_and_moved, skull=mesh
        ),
        faulty(
            "a marmoset, enlarged",
            AUTO,
            "shapes differ",
            brain={"path": MARMOSET, "units": 2.4},
            skull=ct,
        ),
        faulty("Jesse's mesh, no axes", AUTO, "large misfit", brain=MASK, skull=mesh["path"]),
    ]
    for hu, kind, *breaks in ((300, sound), (800, sound), (900, faulty, "high threshold")):
        skull = {"path": cranium, "threshold": hu}
        cases.append(kind(f"cranium at {hu} HU", AUTO, *breaks, brain="endocast", skull=skull))
    cut = "bone cuts the brain"
    cases += [
        faulty(f"Jesse, {what}", AUTO, *breaks, brain=partial(moved, MASK, matrix), skull=mesh)
        for what, matrix, *breaks in (
            ("2 mm forward", motion(shift=[0, 2, 0]), cut, "misfit"),
            ("2 mm down", motion(shift=[0, 0, -2]), cut, "misfit"),
            ("pitch of 4 degrees", motion([4, 0, 0]), cut, "misfit"),
            ("4 mm and 5 degrees", motion([3, -3, 3], [2.3, -2.3, 2.3]), "large misfit"),
            ("60 mm down", motion(shift=[0, 0, -60]), "bone around the brain"),
        )
    ]
    cases += [
        faulty(f"{stem(path)} in Jesse's CT", AUTO, "shapes differ", brain=path, skull=ct)
        for path in PRIMEDE[::7]
    ]
    for pitch in (7, -7):
        mri = partial(moved, MASK, motion([pitch, 0, 0]))
        name = f"Jesse, MRI pitched by {pitch}"
        cases.append(sound(name, STEREOTAXIC, "MRI looks less so", brain=mri, skull=ct))
    return checks, cases, ("align_scans", "make_skull")


def t1s() -> Part:
    checks = [
        Check("no fit", "t1_checks._LEAST_SCORE", False, "refusal", 1),
        Check("poor fit", "t1_checks.GOOD_T1_SCORE", False, "doubt", 1),
        Check("shrunk", "t1_checks._LEAST_STRETCH", False, "refusal", 1.05),
        Check("stretched", "t1_checks._MOST_STRETCH", True, "refusal", 1.05),
        Check("brain cut off", "t1_checks._MOST_UNSEEN_SHARE", True, "doubt"),
        Check("patch does not match", "t1_checks._MOST_POOR_SHARE", True, "doubt"),
        Check("dent", "t1_checks._DEEPEST_DENT_MM", True, "doubt"),
        Check("bare brain is all brain", "t1_fit._SAME_BRAIN_SHARE", False, "fitted as a head", 1),
        Check("scalp is seen", "t1_skull._LEAST_MEASURED", False, "refusal", 1),
        Check("edges scatter", "t1_skull._MOST_SCATTER_MM", True, "doubt"),
        Check("void in the scalp", "t1_skull._LEAST_IMPLANT_MM2", True, "flag `foreign`"),
    ]
    folder = DATA / "macaque/t1"
    t1_of, mask_of = ({n: folder / f"{f[i]}.nii.gz" for n, f in HEADS.items()} for i in (0, 1))

    def of(kind: Callable[..., Case], name: str, t1: Any, *breaks: str, **more: Any) -> Case:
        return kind(name, FITTED, *breaks, brain="t1", t1=t1, **more)

    def top_of(name: str) -> Any:
        mask = image(mask_of[name])
        inside = nibabel.affines.apply_affine(mask.affine, np.argwhere(mask.values > 0))
        return inside[(inside @ [0.3, 0, 1]).argmax()]

    def with_void(name: str, radius: float) -> Volume:
        return noisy(hollowed(image(t1_of[name]), top_of(name) + [0, 0, 3], radius), 0.05)

    def beside(name: str, t1: Any, check: str) -> Case:
        return faulty(name, AUTO, check, brain=mask_of["f99"], t1=t1, skull="t1")

    cases = [
        of(sound, name, path, *["void in the scalp"] * ("eddy" in name), skull="t1")
        for name, path in t1_of.items()
    ]
    cases += [of(sound, stem(path), path) for path in sorted(folder.glob("stripped/*.nii.gz"))]
    cases += [
        of(faulty, "preemacs, T2", folder / "preemacs/raw_2_T2_final_crop.nii.gz", "stretched"),
        of(faulty, "wooster", folder / "stripped/wooster.mgz", "stretched"),
        of(faulty, "f99, voxels x 0.7", {"path": t1_of["f99"], "units": 0.7}, "no fit"),
        of(
            faulty,
            "f99, top 3 mm cut",
            lambda: ending_at(image(t1_of["f99"]), 2, top_of("f99")[2] - 3),
            "brain cut off",
        ),
        beside("f99, 80% noise", spoilt(noisy, t1_of["f99"], 0.8), "edges scatter"),
        beside("f99, dark ball of 8 mm", partial(with_void, "f99", 8), "void in the scalp"),
        faulty(
            "yerkes_brain beside a mask",
            AUTO,
            "scalp is seen",
            brain=mask_of["yerkes19"],
            t1=folder / "stripped/yerkes_brain.nii.gz",
            skull="t1",
        ),
    ]
    for name in ("f99", "preemacs"):
        for radius, check in ((11, "dent"), (16, "patch does not match")):
            t1 = partial(with_void, name, radius)
            cases.append(of(faulty, f"{name}, dark ball of {radius} mm", t1, check))
    return checks, cases, ("find_brain_in_t1", "make_skull")


def holes() -> Part:
    checks = [
        Check("denser than bone", "profiles._DENSEST_BONE", True, "flag `foreign`", 1),
        Check("layer on the bone", "foreign", False, "flag `foreign`"),
        Check("far from the brain", "raised._RAISED_SLACK", True, "flag `raised`"),
        Check("mound", "raised._MOUND", True, "flag `raised`"),
        Check("seat is not flat", "seat._MOST_RELIEF", True, "flag `curved`"),
        Check("gap or step", "edge", False, "flag `edge`"),
        Check("drill's way", "blocked", False, "flag `blocked`"),
        Check("normal on stairs", "scan._MOST_TILT_DEGREES", True, "flag `coarse`"),
    ]
    everywhere = tuple(map(str, range(1, 32)))
    # The front of this person's skull has a defect.
    behind_the_defect = everywhere[:16]

    def jesse(name: str, spoil: Callable[[Any], Any], *breaks: str, way: str = "normal") -> Case:
        def ct() -> Volume:
            return spoil(unspoilt("Jesse")[0]).ct

        # The usual projection would slide off the implant, to the bone beside it.
        keys = {"landmarks": MACAQUE["landmarks"], "projection": way}
        case = faulty(f"Jesse with {name}", keys, *breaks, brain=MASK, skull=ct)
        return replace(case, sites=("13",))

    def under(radius: float, height: float, hu: float, aside: float = 0) -> Callable[[Any], Any]:
        return lambda good: covered(good, "", good.sites[12] + [0, aside, 0], radius, height, hu)

    def real(name: str, skull: Any, sites: tuple[str, ...], brain: Any = "endocast") -> Case:
        return replace(sound(name, AUTO, brain=brain, skull=skull), sites=sites)

    gorilla = {"path": DATA / "ct/more/Gor_template_low_res.ply", "axes": "LPS"}
    cases = [
        real(
            "Jesse's mesh",
            {"path": JESSE / "jessesym_ctPatch.stl", "axes": "ARS"},
            everywhere,
            MASK,
        ),
        real("Jesse's CT", CT, everywhere, MASK),
        real("cranium", DATA / "ct/cranium.nii.gz", behind_the_defect),
        real("phantom_tilted", DATA / "ct/dicom/phantom_tilted", everywhere),
        replace(
            faulty("gorilla's crest", AUTO, "seat is not flat", brain="endocast", skull=gorilla),
            sites=("12",),
        ),
        jesse("a 2 mm plate of 2,000 HU", under(6, 2, 2000), "denser than bone"),
        jesse("1.5 mm of cement", under(12, 1.5, 750), "layer on the bone"),
        jesse("a 2.5 mm plate as dense as bone", under(5, 2.5, 1350), "mound"),
        jesse("an 8 mm cap as dense as bone", under(20, 8, 1350), "far from the brain"),
        jesse("a post beside the site", under(4, 20, 2200, 4), "gap or step", way="closest"),
    ]
    return checks, cases, ()


class StandIn:
    """In place of a limit. It acts as that number, and notes what it is compared with."""

    __array_ufunc__ = None  # numpy then leaves each operation to us

    def __init__(self, limit: float, seen: list[Any], unit: Any = 1, start: Any = 0) -> None:
        self.limit, self.seen, self.unit, self.start = limit, seen, unit, start
        self.value = start + limit * unit

    def __mul__(self, unit: Any) -> Any:
        if isinstance(unit, StandIn):
            return self.value * unit.value
        return StandIn(self.limit, self.seen, self.unit * unit, self.start * unit)

    def __radd__(self, start: Any) -> "StandIn":
        return StandIn(self.limit, self.seen, self.unit, self.start + start)

    def __neg__(self) -> Any:
        return -self.value

    def __format__(self, how: str) -> str:
        return format(self.value, how)

    def _noted(self, other: Any, operation: Any) -> Any:
        self.seen.append((np.asarray(other) - self.start) / self.unit)
        return operation(self.value, other)


for _name in ("lt", "le", "gt", "ge", "sub"):
    setattr(
        StandIn, f"__{_name}__", partialmethod(StandIn._noted, operation=getattr(operator, _name))
    )


@contextmanager
def watching(checks: list[Check]) -> Iterator[dict[str, list[Any]]]:
    seen: dict[str, list[Any]] = {check.name: [] for check in checks}
    with ExitStack() as patches:
        for check in (each for each in checks if "." in each.limit):
            stand_in = StandIn(limit_of(check), seen[check.name])
            if isinstance(ranges := getattr(*place_of(check)), dict):
                ends = list(ranges[key := macaques_in(ranges)])
                ends[check.at_most] = stand_in
                patches.enter_context(patch.dict(ranges, {key: ends}))
            else:
                patches.enter_context(patch.object(*place_of(check), stand_in))
        yield seen


def place_of(check: Check) -> tuple[Any, str]:
    module, name = check.limit.split(".")
    try:
        return import_module(f"nhpgrid.subject.methods.{module}"), name
    except ModuleNotFoundError:
        return import_module(f"nhpgrid.sites.methods.check.{module}"), name


def limit_of(check: Check) -> float:
    limit = getattr(*place_of(check)) if "." in check.limit else 0
    return limit[macaques_in(limit)][check.at_most] if isinstance(limit, dict) else limit


def macaques_in(ranges: dict[str, Any]) -> str:
    """Their key in a table of limits for each species."""
    return next(key for key in ranges if "mulatta" in key)


class CacheWithout(Cache):
    def __init__(self, steps: tuple[str, ...]) -> None:
        super().__init__(True)
        self.steps = steps

    def get(self, kind: str, made_from: Any, build: Any) -> Any:
        return build() if kind in self.steps else super().get(kind, made_from, build)


def written(spec: dict[str, Any], folder: Path) -> Path:
    numbers = count()

    def plain(value: Any) -> Any:
        if isinstance(value, Volume):
            name = f"{next(numbers)}.nii"
            nibabel.Nifti1Image(value.values, value.affine).to_filename(folder / name)
            return name
        return value.tolist() if isinstance(value, np.ndarray) else str(value)

    (folder / "spec.yaml").write_text(json.dumps({"subject": "s"} | spec, default=plain), "utf-8")
    return folder / "spec.yaml"


def measured(case: Case, checks: list[Check], steps: tuple[str, ...]) -> dict[str, Any]:
    """A row (check, site, value) for each check that the case reaches, and what nhpgrid said."""
    rows, outcome = [], "no doubt"

    def note(seen: dict[str, list[Any]], site: str) -> None:
        for check in checks:
            values = np.concatenate([[], *map(np.ravel, seen[check.name])])
            if len(values := values[np.isfinite(values)]):
                highest = check.at_most != check.best_try
                rows.append((check.name, site, float(values.max() if highest else values.min())))

    with tempfile.TemporaryDirectory() as scratch, gather_warnings():
        if not case.is_planned:
            with watching(checks) as seen:
                case.spec()
            note(seen, "")
            return _as_arrays(rows, "")
        source = read_spec(written(case.spec(), Path(scratch)))
        with watching([] if case.sites else checks) as seen:
            try:
                subject = build_subject(source, CacheWithout(steps), no_progress)
                outcome = f"doubt: {subject.doubts[0]}" if subject.doubts else outcome
            except NhpgridError as error:
                subject, outcome = None, f"refused: {error.cause}"
        if not case.sites:
            note(seen, "")
        elif subject:
            plan = plan_sites(source, subject, check_layout(source), no_progress)
            for site in case.sites:
                with watching(checks) as seen:
                    found = check_holes(plan.head, plan.holes.rows([plan.holes.names.index(site)]))
                flags = {c.name: [found.margin(c.limit)] for c in checks if "." not in c.limit}
                note(seen | flags, site)
    return _as_arrays(rows, outcome)


def _as_arrays(rows: list[tuple[str, str, float]], outcome: str) -> dict[str, Any]:
    return {"json": np.array(json.dumps({"rows": rows, "outcome": outcome}))}


def remarks(check: Check, limit: float, sounds: list[float], faults: list[float]) -> str:
    sign = 1 if check.at_most else -1
    failing = sum(sign * (value - limit) > 0 for value in sounds)
    passing = sum(sign * (value - limit) <= 0 for value in faults)
    notes = [f"**{failing} sound beyond the limit**"] * bool(failing)
    notes += [f"**{passing} faulty within it**"] * bool(passing)
    worst = max(sounds, key=lambda value: sign * value, default=None)
    best = min(faults, key=lambda value: sign * value, default=None)
    if worst is None or best is None:
        notes.append(f"no {'sound' if worst is None else 'faulty'} case")
    elif sign * (best - worst) <= 0:
        notes.append("**they overlap**")
    elif (worst - check.ideal) * (best - check.ideal) > 0:
        near, far = sorted(abs(value - check.ideal) for value in (worst, best))
        notes += ["**they nearly meet**"] * (far < NEARLY * near)
    return "; ".join(notes)


def table(checks: list[Check], cases: list[Case], steps: tuple[str, ...], details: bool) -> None:
    sounds: dict[str, list[tuple[float, str]]] = {check.name: [] for check in checks}
    faults: dict[str, list[tuple[float, str]]] = {check.name: [] for check in checks}
    assert len({case.name for case in cases}) == len(cases), "The names are keys of the cache."
    for case in cases:
        key = [case.name, case.sites, [check.limit for check in checks]]
        kept = Cache(True).get("margins", key, partial(measured, case, checks, steps))
        found = json.loads(kept["json"].item())
        for name, site, value in found["rows"]:
            if name in case.breaks or case.is_sound:
                column = faults if name in case.breaks else sounds
                column[name].append((value, f"{case.name}, site {site}" if site else case.name))
        if details:
            values = (f"{name} {site}: {value:.3g}" for name, site, value in found["rows"])
            print(
                case.name, f"{found['outcome']:.70}", *values, sep="; ", file=sys.stderr, flush=True
            )
    for check in checks:
        worse, better = (max, min) if check.at_most else (min, max)
        ends = worse(sounds[check.name], default=None), better(faults[check.name], default=None)
        limit = limit_of(check)
        print(
            f"| {check.name} (`{check.limit}`)",
            check.outcome,
            f"{'at most' if check.at_most else 'at least'} {limit:.3g}",
            *(f"{end[0]:.3g} ({end[1]})" if end else "" for end in ends),
            f"{len(sounds[check.name])}, {len(faults[check.name])}",
            remarks(check, limit, *([v for v, _ in c[check.name]] for c in (sounds, faults)))
            + " |",
            sep=" | ",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (masks, crops, frames, cavities, pairs, t1s, holes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}")
    parser.add_argument("--details", action="store_true", help="also list each case's values")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"There is no part called {', '.join(unknown)}.")
    print("| check | beyond the limit | limit | worst sound | best faulty | cases of each | note |")
    print("|---" * 7 + "|")
    for name in given.parts or parts:
        table(*parts[name](), given.details)
