"""Reading a result folder's plan.json."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.errors import NhpgridError
from nhpgrid.formats.text import read_json
from nhpgrid.geometry.vectors import Floats
from nhpgrid.values.sites import Flags

FORMAT_VERSION = 1
JOURNAL = Path(".nhpgrid-work/journal.json")
"""In a result folder only while its files are being replaced."""
PLAN_FILES = ("positions.txt", "positionList_ISI.txt")


@dataclass(frozen=True, eq=False)
class PlanRecord:
    subject: str
    frame: str
    scan_to_frame: Floats
    landmarks: dict[str, Floats]
    hole_depth: float
    flags: dict[str, Flags]
    warnings: list[str]
    files: list[str]


def positions_file(path: Path) -> Path:
    """A result folder, or its plan.json, stands for its positions.txt."""
    if path.is_dir():
        return path / "positions.txt"
    return path.with_name("positions.txt") if path.name == "plan.json" else path


def read_plan_record(path: Path) -> PlanRecord:
    if (path.parent / JOURNAL).exists():
        raise NhpgridError(
            "A run was stopped while it replaced these results, so they may be of two plans.",
            "Run `nhpgrid plan` again.",
            path.parent,
        )
    content = read_json(path)
    try:
        if content["format_version"] > FORMAT_VERSION:
            raise NhpgridError("A later nhpgrid wrote it.", "Upgrade nhpgrid.", path)
        subject = content["spec"]["subject"]
        kind = str(content["frame"]["kind"])
        return PlanRecord(
            str(subject.get("name") or subject["id"]),
            # A kind that we do not know is never taken for stereotaxic.
            "stereotaxic"
            if content["frame"]["stereotaxic"] is True
            else "auto"
            if kind == "auto"
            else "scan",
            _array(content["scan_to_frame"], 4, 4),
            {name: _array(point, 3) for name, point in content["landmarks"].items()},
            float(content["spec"]["electrode"]["hole_depth"]),
            {n: {w: str(why) for w, why in own.items()} for n, own in content["flags"].items()},
            [str(warning) for warning in content["warnings"]],
            [str(name) for name in content["files"]],
        )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise NhpgridError(
            "It is damaged, or is not a plan of nhpgrid's.", "Run `nhpgrid plan` again.", path
        ) from None


def _array(values: Any, *shape: int) -> Floats:
    array = np.array(values, float).reshape(shape)
    if not np.abs(array).max() < 1e9:
        raise ValueError("not a usable number")
    return array
