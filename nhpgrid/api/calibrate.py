"""`calibrate`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.files import write_file
from nhpgrid.surgery.arm.calibration_files import Readings, read_readings
from nhpgrid.surgery.arm.methods.calibration import Calibration, Touches, fit_arm
from nhpgrid.surgery.arm.methods.rig import HOLDERS, INDEXES, RIGHT_ANGLE, STRAIGHT, Arm
from nhpgrid.surgery.arm.rig_choice import point_option, read_rig
from nhpgrid.surgery.arm.rigs import build_arm, tip_from_holder
from nhpgrid.surgery.arm.spec import RigFile, RightAngle


@dataclass(frozen=True)
class CalibrateResult:
    residuals: dict[int, float]
    """How far the fit misses each touch, in mm, by the line of the touch in its file."""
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
    """Fit the geometry of each touched arm, and write a rig for absolute readings.

    Parameters
    ----------
    touches : path
      A table of the scales' readings while the tip touches a known point, with the columns arm,
      index, swivel, tilt, ml, ap and dv.
    out : path
      The rig file to write. If it exists and `rig` is not given, it is read as the rig.
    rig : path or str, optional
      A rig file, or the name of a preset. It gives the directions and zeros of the scales, and the
      new rig keeps its other settings.
    arm : str, optional
      "left" or "right", if the table has no column arm.
    point : (3,) float
      The touched point in stereotaxic mm, if the table has no columns x, y and z.

    Returns
    -------
    CalibrateResult
      How far the fit misses each touch, in mm.
    """
    out = Path(out)
    with working_on(touches) as warnings:
        refuse_to_overwrite(out, touches)
        if arm not in (None, "left", "right"):
            raise NhpgridError(f"There is no arm called '{arm}'.", "Use --arm left or --arm right.")
        known = np.array(point_option("--point", point))
        base = read_rig(out if rig is None and out.is_file() else rig)
        readings = read_readings(Path(touches), arm, known)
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
                warn(
                    f"The table has no touches of the {side} arm with index {index}, so nhpgrid "
                    "will not use that index on this arm."
                )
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
        f"The {side} arm was calibrated from {len(fit.residuals)} touches. The fit misses them by "
        f"{np.sqrt(np.mean(fit.residuals**2)):.2f} mm (root mean square), and by "
        f"{fit.residuals.max():.2f} mm at most. The error of the swivel scale is "
        f"{fit.swivel_error:+z.2f} degrees. Expect the tip to be within about "
        f"{2 * fit.uncertainty:.2f} mm of its target."
    )
