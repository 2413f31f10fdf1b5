"""A rig's settings as arms that can be solved."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import UP
from nhpgrid.core.warning_log import warn
from nhpgrid.surgery.methods.rig import Arm, Geometry, Rig, Scale
from nhpgrid.surgery.spec import DRIVE_STEPS, ArmSpec, RigSettings

_TRAVEL = {"ml": 80.0, "ap": 100.0, "dv": 80.0, "swivel": 180.0, "tilt": 90.0}


def usable_sides(settings: RigSettings) -> list[str]:
    """Absolute readings are possible only on a calibrated arm."""
    relative = settings.readings == "relative"
    return sorted(
        side for side, arm in settings.arms.items() if relative or (arm and arm.calibration)
    )


def build_rig(settings: RigSettings, source: str) -> Rig:
    sides = usable_sides(settings)
    for side in sorted(set(settings.arms) - set(sides)):
        warn(f"The {side} arm is not calibrated, so it is not used.")
    if not sides:
        raise NhpgridError("Absolute readings need a calibrated arm.", "Run `nhpgrid calibrate`.")
    arms = tuple(build_arm(settings, side) for side in sides)
    name = settings.name or settings.preset.replace("kopf-", "Kopf ")
    return Rig(name, arms, np.array(settings.reference, float), settings.max_angle_error, source)


def build_arm(settings: RigSettings, side: str) -> Arm:
    spec = {str(name): arm for name, arm in settings.arms.items()}.get(side) or ArmSpec()

    def scale(name: str, step: float, zero: float | None = None, sign: int | None = None) -> Scale:
        usual_zero = getattr(spec.zero, name)
        zero = usual_zero if zero is None else zero
        preset = (usual_zero - _TRAVEL[name], usual_zero + _TRAVEL[name])
        low, high = getattr(spec.travel, name) or getattr(settings.travel, name) or preset
        travel = (low + zero - usual_zero, high + zero - usual_zero)
        return Scale(step, travel, zero, sign or getattr(spec.directions, name))

    steps, fitted = settings.steps, spec.calibration
    fine = steps.drives or DRIVE_STEPS[settings.preset]
    geometry = None
    if fitted and settings.readings == "absolute":
        length = settings.holder_length + settings.tool_length
        geometry = Geometry(np.array(fitted.pivot), np.array(fitted.holder) - length * UP)
    tilt_errors = {} if geometry else {"LR": 0.0, "FB": 0.0}
    if fitted:
        tilt_errors |= {str(index): error for index, error in fitted.tilt_error.items()}
    return Arm(
        side,
        (scale("ml", fine), scale("ap", fine), scale("dv", fine)),
        {
            "LR": scale("swivel", steps.swivel),
            "FB": scale("swivel", steps.swivel, spec.zero.swivel_fb),
        },
        {
            "LR": scale("tilt", steps.tilt),
            "FB": scale("tilt", steps.tilt, sign=spec.directions.tilt_fb),
        },
        fitted.swivel_error if fitted else 0.0,
        tilt_errors,
        geometry,
    )
