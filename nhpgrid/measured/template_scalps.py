"""A registration's template, and the five landmarks on either side of it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import File, NhpgridError, blame
from nhpgrid.core.resources import data_folder
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.io.files import positions_file
from nhpgrid.measured.methods.sloreta import LANDMARKS, MNI_LANDMARKS, Template
from nhpgrid.measured.methods.spline import SplineScalp
from nhpgrid.montages.montage import Montage


def load_template(
    given: File | None, planned_landmarks: Callable[[Path], dict[str, Floats]]
) -> Template:
    """`mni`, a table of positions, or a scalp plan's folder, positions.txt or plan.json."""
    if given is None or str(given).lower() == "mni":
        table = read_montage(
            data_folder("layouts") / "mni-template.tsv", units="mm", infer_axes=False
        )
        return Template("MNI", SplineScalp(table.points), MNI_LANDMARKS)
    path = positions_file(Path(given))
    with blame(path):
        table = read_montage(path, infer_axes=False).placed()
        if not table.to_scale:
            raise NhpgridError(
                "This template gives only directions, so it has no size.",
                "Use a template with positions in mm.",
            )
        found = _named(table) | planned_landmarks(path)
        if "lpa" not in found and "t9" in found and "t10" in found:
            found |= {"lpa": found["t9"], "rpa": found["t10"]}
        name = path.resolve().parent.name if path.name == "positions.txt" else path.name
        return Template(
            name, SplineScalp(table.points), None if _missing(found) else _ordered(found)
        )


def measured_landmarks(
    montage: Montage, path: Path, file: Path | None, axes: str | None, units: str | None
) -> Floats | None:
    """(5, 3) from `file`, then from the electrodes' own file; None if neither marks any."""
    found = _named(montage)
    if file is not None:
        marks = read_montage(file, axes=axes, units=units, infer_axes=False).placed()
        if not marks.labelled and len(marks.names) == 5:
            warn(
                f"{file.name} has no names, so its rows were read in this order: "
                f"{', '.join(LANDMARKS)}."
            )
            return marks.points
        found |= _named(marks)
    elif not montage.fiducials:
        if path.suffix.lower() != ".xyz":
            warn(
                f"{path.name} has no landmarks. nhpgrid assumed that the electrodes are already "
                "in the template's coordinates, and only projected them onto its scalp."
            )
        return None
    if missing := _missing(found):
        raise NhpgridError(
            f"These landmarks are missing: {', '.join(missing)}.",
            f"Give all of {', '.join(LANDMARKS)} with --landmarks, in the same coordinates as the "
            "electrodes.",
            file or path,
        )
    return _ordered(found)


def _named(montage: Montage) -> dict[str, Floats]:
    labels = ("iz" if name.lower() == "inion" else name.lower() for name in montage.names)
    return dict(zip(labels, montage.points, strict=True)) | montage.fiducials


def _missing(found: dict[str, Floats]) -> list[str]:
    return [name for name in LANDMARKS if name.lower() not in found]


def _ordered(found: dict[str, Floats]) -> Floats:
    return np.array([found[name.lower()] for name in LANDMARKS])
