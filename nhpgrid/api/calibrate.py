"""`calibrate`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.limits import MAX_COORDINATE_MM
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.files import write_file
from nhpgrid.surgery.methods.calibration import Calibration, Touches, fit_arm
from nhpgrid.surgery.methods.rig import HOLDERS, INDEXES, RIGHT_ANGLE, STRAIGHT, Arm
from nhpgrid.surgery.rig_choice import read_rig
from nhpgrid.surgery.rigs import build_arm, tip_from_holder
from nhpgrid.surgery.spec import RigFile, RightAngle
from nhpgrid.surgery.touch_files import Readings, read_readings


@dataclass(frozen=True)
class CalibrateResult:
    residuals: dict[int, float]
    """mm, by the line of each touch in its file."""
    summary: tuple[str, ...]
    warnings: tuple[str, ...]


def calibrate(
    touches: File,
    out: File,
    *,
    rig: File | None = None,
    arm: str | None = None,
    point: tuple[float, float, float] = (0, 0, 0),
) -> CalibrateResult:
    """Fit each touched arm's geometry, and write a rig for absolute readings to `out`.

    `rig` gives the scales' directions and zeros, and all else that the new rig keeps; left out,
    it is `out` if that exists. `arm` and `point` serve where the table has no such columns.
    """
    out = Path(out)
    with working_on(touches) as warnings:
        refuse_to_overwrite(out, touches)
        if arm not in (None, "left", "right") or not np.abs(point).max() <= MAX_COORDINATE_MM:
            raise NhpgridError("--arm or --point is not usable.", "Give left or right, and mm.")
        base = read_rig(out if rig is None and out.is_file() else rig)
        readings = read_readings(Path(touches), arm, np.array(point, float))
        content = base.model_dump(mode="json", exclude_unset=True)
        arms, summary = content.setdefault("arms", {}), []
        residuals: dict[int, float] = {}
        for side in sorted(set(readings.arms)):
            rows = [row for row, name in enumerate(readings.arms) if name == side]
            fit = fit_arm(_touches(readings, rows, build_arm(base, side)))
            arms[side] = (arms.get(side) or {}) | {"calibration": _section(fit, base, side)}
            residuals |= {
                readings.lines[r]: float(miss) for r, miss in zip(rows, fit.residuals, strict=True)
            }
            summary.append(_describe(side, fit))
            for index in set(INDEXES) - set(fit.tilt_errors):
                warn(f"The {side} arm was not touched with index {index}, so it will not use it.")
        if RIGHT_ANGLE in readings.holders:
            bent = (base.right_angle or RightAngle()).model_dump()
            content |= {"holders": list(HOLDERS), "right_angle": bent}
        lengths = {"holder_length": base.holder_length, "tool_length": base.tool_length}
        content = (
            {"version": 1, "preset": base.preset} | lengths | content | {"readings": "absolute"}
        )
        text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
        write_file(out, "".join(f"# {line}\n" for line in summary) + text)
    return CalibrateResult(dict(sorted(residuals.items())), tuple(summary), tuple(warnings))


def _touches(readings: Readings, rows: list[int], arm: Arm) -> Touches:
    indexes = [readings.indexes[row] for row in rows]
    pairs = zip(indexes, readings.angles[rows], strict=True)
    swivel, tilt = np.array(
        [(arm.swivel[i].value(s), arm.tilt[i].value(t)) for i, (s, t) in pairs]
    ).T
    drives = [
        scale.value(read) for scale, read in zip(arm.drives, readings.drives[rows].T, strict=True)
    ]
    return Touches(
        indexes,
        swivel,
        tilt,
        np.column_stack(drives),
        readings.points[rows],
        [readings.holders[row] for row in rows],
        [readings.lines[r] for r in rows],
    )


def _section(fit: Calibration, base: RigFile, side: str) -> dict[str, object]:
    def listed(point: Floats) -> object:
        return (point.round(3) + 0.0).tolist()

    return {
        "pivot": listed(fit.geometry.pivot),
        **{
            "holder" if name == STRAIGHT else "right_angle": listed(
                tip - tip_from_holder(base, side, name)
            )
            for name, tip in fit.geometry.tips.items()
        },
        "swivel_error": round(fit.swivel_error, 4),
        "tilt_error": {index: round(error, 4) for index, error in fit.tilt_errors.items()},
    }


def _describe(side: str, fit: Calibration) -> str:
    return (
        f"The {side} arm, from {len(fit.residuals)} touches: residuals "
        f"{np.sqrt(np.mean(fit.residuals**2)):.2f} "
        f"mm rms and {fit.residuals.max():.2f} mm at worst; swivel error {fit.swivel_error:+.2f} "
        f"degrees; expect the tip within about {2 * fit.uncertainty:.2f} mm."
    )
