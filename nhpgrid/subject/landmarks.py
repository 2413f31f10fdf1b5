"""The spec's landmarks: given, read from a file, or suggested."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.reading import format_of, read_montage
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.volumes import is_volume
from nhpgrid.io.yaml_document import read_yaml
from nhpgrid.io.yaml_validation import validate
from nhpgrid.subject.methods.frame import Frame
from nhpgrid.subject.methods.frame_checks import check_poles
from nhpgrid.subject.methods.poles import Suggestion, carry_poles, midline_curve, suggest_poles
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.scan_files import load_header
from nhpgrid.subject.spec import LandmarksFile, LandmarksSpec, SubjectSpec

POLES = ("tf", "fp")
PICK_FIDUCIALS = (
    "You can pick the landmarks of a scalp in a viewer such as 3D Slicer, and name its markups "
    "file under `landmarks`."
)

_NAMES = ("tf", "fp", "nz", "iz", "lpa", "rpa")
_SYNONYMS = {"inion": "iz", "frontalpole": "fp", "transversefissure": "tf"}
_HOW_TO_GET_POLES = (
    "You can pick them with `nhpgrid landmarks`, or write `landmarks: auto` to let nhpgrid suggest "
    "them."
)


@dataclass(frozen=True, eq=False)
class Poles:
    """TF and FP in the frame."""

    points: dict[str, Floats]
    suggested: tuple[str, ...]
    unsure: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Marks:
    """What a file of landmarks holds."""

    points: dict[str, Floats]
    names: tuple[str, ...] = ()
    """As the file spells them."""
    to_scale: bool = True


def given_landmarks(
    source: SpecFile[SubjectSpec], needed: tuple[str, ...] = ()
) -> dict[str, Floats]:
    """In the scan's coordinates. Those in the spec itself overrule a file's.

    If one that is `needed` is missing, the error says why.
    """
    entry = source.spec.landmarks
    path = source.file(entry.path) if entry.path else None
    in_file = _from_file(path, entry) if path else _Marks({})
    given = in_file.points | _points(entry)
    missing = [name for name in needed if name not in given]
    if path and not in_file.to_scale:
        cause = "has only angles or directions, with no distances, so it gives no landmarks."
        fix = "Give a file that has x, y and z in mm, cm or m, in the scan's coordinates."
        if missing:
            raise NhpgridError(f"This file {cause}", fix, path)
        warn(f"{path.name} {cause} {fix}")
    if missing:
        names = f" The file has a position only for: {listing(in_file.names)}."
        other = _HOW_TO_GET_POLES if needed == POLES else PICK_FIDUCIALS
        with source.blame("landmarks"):
            raise NhpgridError(
                f"These landmarks are missing: {', '.join(missing)}."
                + (names if in_file.names else ""),
                f"Give each one under `landmarks`, as [x, y, z] in mm. {other}",
                path,
            )
    return given


def _points(entry: LandmarksSpec) -> dict[str, Floats]:
    return {name: np.array(point, float) for name in _NAMES if (point := getattr(entry, name))}


def _from_file(path: Path, entry: LandmarksSpec) -> _Marks:
    if format_of(path, None) == "yaml":
        if entry.axes or entry.units:
            raise NhpgridError(
                "Landmarks in a YAML file are always [right, nose, up] in mm.",
                "Remove `axes` and `units` under `landmarks`.",
                path,
            )
        points = _points(validate(read_yaml(path), LandmarksFile).landmarks)
        return _Marks(points, tuple(points))
    montage = read_montage(path, axes=entry.axes, units=entry.units, infer_axes=False).placed()
    if not montage.to_scale:
        return _Marks({}, to_scale=False)
    labels = (re.sub(r"[\s_-]", "", label.lower()) for label in montage.names)
    named = {_SYNONYMS.get(n, n): point for n, point in zip(labels, montage.points, strict=True)}
    return _Marks(named | montage.fiducials, (*montage.fiducials, *montage.names))


def resolve_poles(
    source: SpecFile[SubjectSpec], given: dict[str, Floats], anatomy: Anatomy, frame: Frame
) -> Poles:
    """Suggest TF or FP if it is not given, and check both.

    `given` is in the scan's coordinates, and the anatomy is in the frame.
    """
    brain, template = anatomy.brain, anatomy.template if source.spec.landmarks.template else None
    assert brain
    suggested = tuple(n for n in POLES if n not in given and source.spec.landmarks.suggests)
    unsure: tuple[str, ...] = ()
    with source.blame("landmarks"):
        if suggested:
            found = suggested_poles(brain, template, frame, suggested)
            origin = "the template" if template else "the brain's shape"
            given, unsure = given | found.points, tuple(found.unsure)
            warn(
                f"nhpgrid suggested {' and '.join(map(str.upper, suggested))} from {origin}. Run "
                "`nhpgrid landmarks` to check the suggestion, and then copy the coordinates into "
                "the spec."
            )
        points = np.array([given[name] for name in POLES])
        check_poles(
            brain, midline_curve(brain.surface), points, frame.from_scan, lambda: _grids(source)
        )
    return Poles({n: frame.from_scan.points(given[n]) for n in POLES}, suggested, unsure)


def suggested_poles(
    brain: Brain, template: TemplateFit | None, frame: Frame, names: tuple[str, ...]
) -> Suggestion:
    """In the scan's coordinates, with a warning for each that the rule is unsure of."""
    suggestion = carry_poles(template, brain) if template else suggest_poles(brain)
    unsure = {name: suggestion.unsure[name] for name in names if name in suggestion.unsure}
    for name, why in unsure.items():
        warn(f"nhpgrid is not sure where {name.upper()} is. {why}")
    return Suggestion({n: frame.to_scan.points(suggestion.points[n]) for n in names}, unsure)


def _grids(source: SpecFile[SubjectSpec]) -> list[Floats]:
    """The affine of each image that a landmark's voxel indices may have been read from."""
    anatomy = source.spec.anatomy
    return [
        load_header(source, entry).affine
        for entry in (anatomy.brain, anatomy.skull, anatomy.t1)
        if entry and entry.file and is_volume(source.locate(entry.file))
    ]
