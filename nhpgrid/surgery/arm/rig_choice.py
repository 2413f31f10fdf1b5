"""Which rig is meant: a preset, a file, the spec's or a plan's, and what overrules it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import File, NhpgridError, did_you_mean
from nhpgrid.core.limits import MAX_COORDINATE_MM
from nhpgrid.core.warning_log import warn
from nhpgrid.surgery.arm.rigs import usable_sides
from nhpgrid.surgery.arm.spec import (
    DRIVE_STEPS,
    MOST_ANGLE_ERROR,
    RigFile,
    RigSettings,
    preset_name,
)


@dataclass(frozen=True)
class RigChoice:
    settings: RigSettings
    source: str
    """Words that follow "The rig is"."""

    def same_as(self, other: "RigChoice") -> bool:
        return self._content == other._content

    @property
    def stated(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON holds it. Keys of later releases add nothing."""
        keys = set(RigSettings.model_fields)
        return self.settings.model_dump(mode="json", include=keys, exclude_defaults=True)

    @property
    def _content(self) -> dict[str, Any]:
        return self.settings.model_dump(include=set(RigSettings.model_fields))

    def overruled(self, changes: dict[str, Any], by: str) -> "RigChoice":
        """The one way to change a rig. Nested keys are merged, so what is not named stays.

        `arms` also chooses: only the arms that it lists are kept.
        """
        if not changes:
            return self
        content = _merged(self._content, changes)
        if "arms" in changes:
            for side in sorted(set(changes["arms"]) - set(self.settings.arms)):
                warn(
                    f"The rig does not describe a {side} arm, so nhpgrid uses the default scales "
                    "for it."
                )
            content["arms"] = {side: content["arms"][side] for side in changes["arms"]}
        source = f"{self.source}, with {', '.join(changes)} from {by}"
        return RigChoice(RigSettings.model_validate(content), source)


def _merged(base: Any, changes: Any) -> Any:
    if isinstance(base, dict) and isinstance(changes, dict):
        return base | {key: _merged(base.get(key), value) for key, value in changes.items()}
    return base if changes is None else changes


def read_rig(given: File | None) -> RigFile:
    """A rig file, a preset by name, or the default."""
    if given is None:
        return RigFile()
    if (name := preset_name(str(given))) in DRIVE_STEPS:
        return RigFile(preset=name)
    if not Path(given).suffix and not Path(given).exists():
        raise NhpgridError(
            f"'{given}' is neither a rig file nor the name of a preset.",
            did_you_mean(str(given), DRIVE_STEPS),
        )
    # Late, so that a preset need not wait for YAML.
    from nhpgrid.io.yaml_document import read_yaml
    from nhpgrid.io.yaml_validation import validate

    return validate(read_yaml(Path(given)), RigFile)


def named_rig(given: File | None) -> RigChoice:
    settings = read_rig(given)
    if given is None:
        return RigChoice(settings, f"the preset {settings.preset}, because no rig was named")
    if preset_name(str(given)) in DRIVE_STEPS:
        return RigChoice(settings, f"the preset {settings.preset}")
    return RigChoice(settings, f"the file {Path(given).name}")


def with_options(
    choice: RigChoice,
    arm: str | None,
    reference: tuple[float, float, float] | None,
    max_angle_error: float | None,
    touch_origin: tuple[float, float, float] | None,
    zero_on_marks: bool,
) -> RigChoice:
    """The options of `stereotax`; None leaves the rig's own setting."""
    changes: dict[str, Any] = {}
    if arm is not None:
        if arm.lower() not in (sides := usable_sides(choice.settings)):
            raise NhpgridError(
                f"The rig has no usable arm called '{arm}'.", f"Use --arm {' or '.join(sides)}."
            )
        changes["arms"] = {arm.lower(): None}
    if reference is not None and zero_on_marks:
        raise NhpgridError(
            "--reference and --zero-on-marks cannot be used together.", "Choose one of them."
        )
    if reference is not None or zero_on_marks:
        option = "--zero-on-marks" if reference is None else "--reference"
        if choice.settings.readings == "absolute":
            raise NhpgridError(
                f"{option} is only for relative readings, and this rig gives absolute readings.",
                f"Leave out {option}.",
            )
        changes["reference"] = "marks" if reference is None else point_option(option, reference)
    if max_angle_error is not None:
        if not 0 <= max_angle_error <= MOST_ANGLE_ERROR:
            raise NhpgridError(
                f"--max-angle-error cannot be {max_angle_error:g}.",
                f"Give an angle from 0 to {MOST_ANGLE_ERROR} degrees.",
            )
        changes["max_angle_error"] = max_angle_error
    if touch_origin is not None:
        changes["touch_origin"] = point_option("--touch-origin", touch_origin)
    return choice.overruled(changes, "the command")


def point_option(option: str, point: tuple[float, float, float]) -> tuple[float, ...]:
    if not np.abs(point).max() <= MAX_COORDINATE_MM:
        raise NhpgridError(
            f"{option} has a coordinate that is too large, or is not a number.",
            "Give x, y and z in mm from ear-bar zero.",
        )
    return tuple(map(float, point))
