"""plan.json: one model that writes it and reads it."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.io.files import short_id
from nhpgrid.io.text import read_json
from nhpgrid.project.result_folder import require_whole
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.holes import HoleSize
from nhpgrid.subject.methods.frame import Frame, FrameKind
from nhpgrid.surgery.arm.spec import RigSettings

if TYPE_CHECKING:
    from nhpgrid.sites.methods.exposure import Exposure

FORMAT_VERSION = 3
"""Version 2 adds `id`, `rig`, `sites` and `file_hashes`. Version 3 adds `spec_path`, `probes`, each
site's hole and each zone's shape. Earlier versions are read with those missing."""
BONE_FILE = "bone.npz"
_HEAD_FILES = ("brain.ply", "skull.ply", "scalp.ply", "keep_out.ply", BONE_FILE)
"""What the holes were checked against."""

Number = Annotated[float, Field(gt=-1e9, lt=1e9)]
Triple = tuple[Number, Number, Number]
MatrixRow = tuple[Number, Number, Number, Number]
Matrix = tuple[MatrixRow, MatrixRow, MatrixRow, MatrixRow]


class Record(BaseModel):
    """Keys that a later release adds are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class FrameRecord(Record):
    kind: str
    stereotaxic: bool
    description: str


class AlignmentRecord(Record):
    skull_to_brain: Matrix
    rms: float
    gap: float
    moved: float
    turn_degrees: float


class SpacingRecord(Record):
    least: float
    mean: float
    most: float
    variation: float


class TouchedRecord(Record):
    matrix: Matrix = Field(
        description="The matrix that moves points from the plan's frame to the head as it sits "
        "in the rig."
    )
    errors: dict[str, float] = Field(min_length=1)
    shift: float
    source: str = Field(
        "recorded in the plan", description="The name of the file of touched points."
    )
    points: list[Triple] | None = Field(
        None, description="The positions of the touched points in the plan's frame."
    )
    normals: dict[str, Triple] | None = Field(
        None, description="For each probe among them, the normal of the bone where it was met."
    )
    turn_degrees: float | None = Field(
        None, gt=0, description="How far the head was expected to be turned, if that was used."
    )
    doubt: str | None = None


class ProbeRecord(Record):
    point: Triple
    normal: Triple
    spare: bool


class TouchPointRecord(Record):
    point: Triple
    where: str


class ZoneRecord(Record):
    name: str
    clearance: float
    faces: int = Field(
        ge=1,
        description="The number of faces in keep_out.ply that belong to this zone. The faces "
        "are stored in the same order as the zones.",
    )
    axis: list[Triple] | None = Field(
        None,
        min_length=1,
        max_length=2,
        description="The centre of a sphere, or the two ends of a cylinder. A mesh has none.",
    )
    radius: float | None = None


class RigRecord(Record):
    source: str
    settings: RigSettings


class SiteRecord(Record):
    """A row of positions.txt or screws.tsv as it was checked. Null stands for n/a."""

    point: Triple | None = None
    normal: Triple | None = None
    thickness: float | None = None
    least_thickness: float | None = None
    hole: HoleSize | None = None
    screw: bool | None = None
    flags: list[str] = Field(
        [], description="The site's flags, without the flags that come from the rig."
    )


class MoveRecord(Record):
    """What `adjust` did to a site."""

    distance: float
    from_point: Triple
    from_ap_ml: tuple[Number, Number] | None = None
    flags: list[str] = Field(
        description="The flags that the site had at its old place. The list is empty if the "
        "site moved only to stay symmetric with its partner."
    )
    why: str


class TemplateRecord(Record):
    fitted_to: Literal["t1", "shape"]
    score: float
    sites: dict[str, Triple] = Field(
        description="Each site's position in the template's space. The whole fit is used, not "
        "only its linear part."
    )


class PlanRecord(Record):
    """An nhpgrid plan. Points are RAS mm, in the plan's frame unless their key says otherwise."""

    format_version: int
    program_version: str
    id: str | None = Field(
        None,
        description="The plan's id. It changes with any hole, flag, surface, zone, rig, method "
        "or touched point.",
    )
    spec: dict[str, Any] = Field(
        description="The spec, with its defaults filled in. spec.schema.json describes it."
    )
    spec_path: list[str] | None = Field(
        None, description="The way from this folder to the spec, one folder or file at a time."
    )
    input_hashes: dict[str, str]
    frame: FrameRecord
    scan_to_frame: Matrix
    landmarks: dict[str, Triple]
    landmarks_in_scan: dict[str, Triple]
    suggested_landmarks: tuple[str, ...]
    arc_lengths: dict[str, float]
    cz_steps: int | None = None
    electrodes_on: Literal["skull", "scalp", "brain"]
    skull: Literal["scanned", "t1", "estimated", "none"]
    bone_threshold: float | None = None
    skull_alignment: AlignmentRecord | None = None
    template_to_scan: Matrix | None = Field(
        None, description="The linear part of the template's fit to the scan."
    )
    template: TemplateRecord | None = None
    spacing: SpacingRecord | None = None
    stereotax: str | None = Field(
        None, description="A text that explains how to read stereotax.tsv."
    )
    rig: RigRecord | None = None
    touched: TouchedRecord | None = None
    touch_points: dict[str, TouchPointRecord] | None = Field(
        None, description="Bumps on the skull that may be touched as known points."
    )
    probes: dict[str, ProbeRecord] | None = None
    zones: list[ZoneRecord] | None = None
    coverage: dict[str, Any] | None = None
    sites: dict[str, SiteRecord] | None = None
    moves: dict[str, MoveRecord] | None = None
    flags: dict[str, dict[str, str]]
    warnings: list[str]
    files: list[str] = Field(
        description="The files that this plan wrote. The next plan may replace them."
    )
    file_hashes: dict[str, str] = Field(
        {},
        description="Each file's SHA-256 hash, which shows whether it was changed later.",
    )

    @property
    def plan_id(self) -> str:
        return self.id or self.digest()

    def digest(self) -> str:
        """Of all that decides a hole, or the way to it."""
        used = {"frame", "scan_to_frame", "rig", "touched", "sites", "zones", "flags", "warnings"}
        used |= {"probes"}
        content = self.model_dump(include=used if self.sites else None)
        head = [self.file_hashes.get(name) for name in _HEAD_FILES]
        method = self.spec.get("stereotax", {}).get("method", "aim")
        return short_id([self.subject_name, content, head, method])

    @property
    def subject_name(self) -> str:
        return str(self.spec["subject"].get("name") or self.spec["subject"]["id"])

    @property
    def hole(self) -> HoleSize:
        """The size that the spec gives under `electrode`."""
        return HoleSize(
            *(float(self.spec["electrode"][key]) for key in ("diameter", "hole_depth", "margin"))
        )

    @property
    def hole_sizes(self) -> dict[str, HoleSize]:
        return {name: site.hole for name, site in (self.sites or {}).items() if site.hole}

    @property
    def screws(self) -> tuple[str, ...]:
        return tuple(name for name, site in (self.sites or {}).items() if site.screw)

    @property
    def exposure(self) -> "Exposure":
        from nhpgrid.sites.methods.exposure import USUAL_MARGIN_MM, Exposure

        in_guide = self.spec.get("guide", {}).get("exposure", USUAL_MARGIN_MM)
        given = self.spec.get("exposure", {})
        return Exposure(given.get("margin", in_guide), given.get("max_cover"))

    @property
    def site_flags(self) -> dict[str, Flags]:
        """Without the rig's flags, which are worked out again with its settings."""

        def is_own(name: str, word: str) -> bool:
            site = (self.sites or {}).get(name)
            return word in site.flags if site else word != "unreachable"

        return {
            n: {w: why for w, why in own.items() if is_own(n, w)} for n, own in self.flags.items()
        }

    @property
    def plan_frame(self) -> Frame:
        kind = FrameKind.named(self.frame.kind)
        if kind.stereotaxic != self.frame.stereotaxic:
            kind = FrameKind.SCAN
        return Frame.of(kind, np.array(self.scan_to_frame))

    @property
    def landmark_points(self) -> dict[str, Floats]:
        return {name: np.array(point) for name, point in self.landmarks.items()}

    def text(self) -> str:
        content = self.model_dump(exclude_none=True)
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        # A point on one line reads and diffs better.
        return (
            re.sub(r"\[\n[-\d.,e\s]+\]", lambda m: f"[{' '.join(m[0][1:-1].split())}]", text) + "\n"
        )


def read_plan_record(path: Path) -> PlanRecord:
    require_whole(path.parent)
    content = read_json(path)
    try:
        if content["format_version"] > FORMAT_VERSION:
            raise NhpgridError(
                "This file was written by a later version of nhpgrid.",
                "Upgrade nhpgrid to open it.",
                path,
            )
        record = PlanRecord.model_validate(content)
        # These are inside the spec, which the model does not look into.
        _ = record.subject_name, record.hole, record.plan_id
    except (AttributeError, KeyError, OverflowError, TypeError, ValidationError, ValueError):
        raise NhpgridError(
            "This file is damaged, or it is not a plan that nhpgrid wrote.",
            "Move or rename this result folder, and run `nhpgrid plan` again.",
            path,
        ) from None
    return record
