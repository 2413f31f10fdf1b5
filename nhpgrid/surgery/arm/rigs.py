"""A rig's settings as arms that can be solved."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import RIGHT, UP, Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.surgery.arm.methods.rig import (
    RIGHT_ANGLE,
    STRAIGHT,
    Arm,
    ArmSize,
    Geometry,
    Holder,
    Rig,
    Scale,
)
from nhpgrid.surgery.arm.spec import (
    AP_TRAVEL,
    DRIVE_STEPS,
    ArmSpec,
    OnHead,
    RightAngle,
    RigSettings,
    Size,
)

_ANGLE_TRAVEL = {"swivel": 180.0, "tilt": 90.0}
_WIDEST_READINGS = {"ml": 160.0, "ap": 200.0, "dv": 160.0}
"""mm. A Kopf arm's drive reads within this span, wherever its zero is: twice the 80 mm of ML and
DV, and the 200 mm of AP."""
_ANYWHERE = (-1e6, 1e6)
_USUAL_PIVOT_HEIGHT = 54.0
"""mm above ear-bar zero, for a rig that gives a range: that of a Kopf arm whose ear bars are level
with the rails. A frame has one height, so all rows are worked out for the same."""
_SHORTEST_CLAMP = 70.0
"""mm of holder under the ML drive, at the least. A cautious guess: it does not let an arm reach
over the head to drill the far side of it."""
_SHORTEST_TOOL = 12.0
"""mm. A guess: with no `tool_length`, the tool still stands this far out of its holder."""


def usable_sides(settings: RigSettings) -> list[str]:
    """Absolute readings are possible only on a calibrated arm."""
    relative = settings.readings == "relative"
    return sorted(
        side for side, arm in settings.arms.items() if relative or (arm and arm.calibration)
    )


def build_rig(settings: RigSettings, source: str) -> Rig:
    """The usable arms and holders. `source` is words that follow "The rig is"."""
    sides = usable_sides(settings)
    for side in sorted(set(settings.arms) - set(sides)):
        warn(f"The {side} arm is not calibrated, so nhpgrid does not use it for absolute readings.")
    if not sides:
        raise NhpgridError(
            "The rig asks for absolute readings, but it has no calibrated arm.",
            "Run `nhpgrid calibrate`, or write `readings: relative` in the rig.",
        )
    arms = tuple(build_arm(settings, side) for side in sides)
    listed: Sequence[str] = settings.holders or (STRAIGHT,)
    if settings.readings == "absolute":
        _check_absolute(settings, arms, listed)
    holders = _holders(settings)
    origin = np.array(settings.touch_origin or (0, 0, 0), float)
    given = settings.reference
    point = given.on_head if isinstance(given, OnHead) else given
    own = isinstance(point, tuple) and (isinstance(given, OnHead) or any(point))
    unnamed = (
        settings.preset.replace("kopf-", "Kopf ") if settings.kind != "other" else "Your frame"
    )
    return Rig(
        name=settings.name or unnamed,
        arms=arms,
        reference=np.array(point, float) if own else origin,
        counted_from=_counted_from(settings),
        max_angle_error=settings.max_angle_error,
        source=source,
        holders=tuple(holder for holder in holders if holder.name in listed),
        spare_holders=tuple(holder for holder in holders if holder.name not in listed),
        pivot_above_rail=(settings.size or Size()).pivot_above_rail,
        touch_origin=origin,
        kind_stated=settings.kind is not None,
    )


def as_relative(settings: RigSettings) -> RigSettings:
    """For work that zeroes the arm itself. The ends of absolute scales say nothing about that."""
    if settings.readings == "relative":
        return settings
    is_kopf, arms = all(_is_kopf(settings, side) for side in settings.arms), {}
    for side in settings.arms:
        spec, travel = _arm_spec(settings, side), {}
        for name in _WIDEST_READINGS:
            low, high = _stated_travel(settings, side, name) or _ANYWHERE
            half = _WIDEST_READINGS[name] if is_kopf else (high - low) / 2
            travel[name] = (getattr(spec.zero, name) - half, getattr(spec.zero, name) + half)
        arms[side] = spec.model_copy(update={"travel": spec.travel.model_copy(update=travel)})
    changes = {"readings": "relative", "kind": "kopf" if is_kopf else "other", "arms": arms}
    return settings.model_copy(update=changes)


def _counted_from(settings: RigSettings) -> Literal["rig", "head", "marks"]:
    if settings.readings == "absolute" or isinstance(settings.reference, tuple):
        return "rig"
    return "head" if isinstance(settings.reference, OnHead) else "marks"


def _is_kopf(settings: RigSettings, side: str) -> bool:
    """A rig without `kind` means what it meant before that key: a Kopf, if its travel allows."""
    travels = {name: _stated_travel(settings, side, name) for name in _WIDEST_READINGS}
    if settings.kind == "other" and (missing := [n for n, ends in travels.items() if not ends]):
        raise NhpgridError(
            f"The rig is of the kind `other`, and gives no travel for {', '.join(missing)}.",
            "Write the least and the greatest reading of each drive under `travel`.",
        )
    if settings.kind:
        return settings.kind == "kopf"
    wider = (ends[1] - ends[0] > _WIDEST_READINGS[n] for n, ends in travels.items() if ends)
    return settings.size is not None or not any(wider)


def _check_absolute(settings: RigSettings, arms: tuple[Arm, ...], listed: Sequence[str]) -> None:
    for arm in arms:
        assert arm.geometry
        if RIGHT_ANGLE in listed and RIGHT_ANGLE not in arm.geometry.tips:
            warn(
                f"The {arm.side} arm is not calibrated with the right-angle holder, so nhpgrid "
                "does not use that holder on this arm."
            )
        if _stated_travel(settings, arm.side, "dv") is None:
            warn(
                f"The rig does not say where the DV scale of the {arm.side} arm ends, so a "
                "reading may be beyond the end of the scale. Write the least and the greatest "
                "reading under `travel` in the rig file."
            )
    if not any(name in arm.geometry.tips for arm in arms if arm.geometry for name in listed):
        raise NhpgridError(
            "No arm is calibrated with any of the holders that the rig lists under `holders`.",
            "Run `nhpgrid calibrate` with touches that were made with those holders.",
        )


def _holders(settings: RigSettings) -> tuple[Holder, Holder]:
    size, bent = settings.size or Size(), settings.right_angle or RightAngle()

    def drop(length: float, tool: float) -> tuple[float, float]:
        low, high = size.clamp or (min(_SHORTEST_CLAMP, length), length)
        return low + tool, high + tool

    tool, radius = settings.tool_length, size.holder_diameter / 2
    return (
        Holder(STRAIGHT, drop(settings.holder_length, tool), tool or _SHORTEST_TOOL, radius),
        Holder(RIGHT_ANGLE, drop(bent.length, 0), bent.reach, radius),
    )


def tip_from_holder(settings: RigSettings, side: str, holder: str) -> Floats:
    """From the holder's top to the tip, along the arm's own axes, as it is calibrated."""
    if holder == STRAIGHT:
        return -(settings.holder_length + settings.tool_length) * UP
    bent = settings.right_angle or RightAngle()
    return np.array([bent.reach if side == "left" else -bent.reach, 0, -bent.length])


def _arm_spec(settings: RigSettings, side: str) -> ArmSpec:
    return {str(name): arm for name, arm in settings.arms.items()}.get(side) or ArmSpec()


def _stated_travel(settings: RigSettings, side: str, name: str) -> tuple[float, float] | None:
    return getattr(_arm_spec(settings, side).travel, name) or getattr(settings.travel, name)


def build_arm(settings: RigSettings, side: str) -> Arm:
    spec = _arm_spec(settings, side)

    def scale(name: str, step: float, zero: float | None = None, sign: int | None = None) -> Scale:
        usual_zero = getattr(spec.zero, name)
        zero = usual_zero if zero is None else zero
        each_way = _ANGLE_TRAVEL.get(name) or _WIDEST_READINGS[name] / 2
        if name == "ap" and settings.readings == "relative":
            each_way = AP_TRAVEL[settings.preset]
        low, high = _stated_travel(settings, side, name) or (
            usual_zero - each_way,
            usual_zero + each_way,
        )
        travel = (low + zero - usual_zero, high + zero - usual_zero)
        return Scale(step, travel, zero, sign or getattr(spec.directions, name))

    steps, fitted, geometry = settings.steps, spec.calibration, None
    if fitted and settings.readings == "absolute":
        tops = {STRAIGHT: fitted.holder, RIGHT_ANGLE: fitted.right_angle}
        tips = {n: top + tip_from_holder(settings, side, n) for n, top in tops.items() if top}
        geometry = Geometry(np.array(fitted.pivot), tips)
    tilt_errors = {} if geometry else {"LR": 0.0, "FB": 0.0}
    if fitted:
        tilt_errors |= {str(index): error for index, error in fitted.tilt_error.items()}
    ml, ap, dv = (
        scale(n, steps.drives or step) for n, step in DRIVE_STEPS[settings.preset].items()
    )
    return Arm(
        side,
        (ml, ap, dv),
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
        _arm_size(settings, side),
    )


def _arm_size(settings: RigSettings, side: str) -> ArmSize:
    size, fitted = settings.size or Size(), _arm_spec(settings, side).calibration
    absolute, half = settings.readings == "absolute", AP_TRAVEL[settings.preset] / 2
    reach = {"ml": size.ml_reach, "ap": (-half, half), "dv": size.dv_reach}
    modelled = _is_kopf(settings, side)
    for name in reach:
        stated = _stated_travel(settings, side, name)
        # A calibration ties the readings to the arm, so their stated ends are the true ones.
        if (stated and not modelled) or (absolute and (stated or name == "dv")):
            reach[name] = _ANYWHERE
    low, high = np.broadcast_to(size.pivot_height, 2)
    pivot = np.clip(_USUAL_PIVOT_HEIGHT, low, high) * UP
    pivot += (-1 if side == "left" else 1) * size.rails / 2 * RIGHT
    pivot = np.array(fitted.pivot) if fitted else pivot
    forward = fitted.holder[1] if fitted else size.forward
    assumed = bool(low < high and not fitted)
    return ArmSize(pivot, assumed, reach["ml"], reach["ap"], reach["dv"], forward, modelled)
