"""What the scales would read on a head that sits a little off, for learning with no frame."""

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.surgery.arm.methods.rig import DRIVES
from nhpgrid.surgery.operation.leading.fit import Model, Values
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import Step
from nhpgrid.surgery.operation.methods.head_pose import contacts

_TURN_DEGREES, _SHIFT_MM = np.array([1.5, -1.0, 1.0]), np.array([0.6, -0.9, 0.5])
_AT_EAR_BAR_ZERO = np.array([42.0, 103.0, 17.0, 0, 0])
"""Readings near those of a real arm, and no error in its angles."""


def would_read(now: Situation, step: Step) -> dict[str, float]:
    """From what was dialled, and not from what was typed, so that a slip can be tried out."""
    if not step.asks:
        return {}
    evidence = now.evidence
    values: Values = {("arm", number): _AT_EAR_BAR_ZERO for number in evidence.mountings}
    values |= {("turn", n): np.radians(_TURN_DEGREES) for n in range(len(evidence.stops) + 1)}
    world = Model(now.theatre, evidence, values)

    def tip_of(made: Step, mounting: int) -> Floats:
        if not made.dial:
            return np.array(made.place) - _SHIFT_MM * (made.kind == "zero" and not evidence.stops)
        through = world.point(mounting, np.array([made.dial.get(drive, 0) for drive in DRIVES]))
        return np.asarray(contacts(now.theatre.skull, through[None], world.tool(mounting))[0][0])

    def mark(name: str) -> Floats:
        spot = evidence.marks[name]
        return tip_of(evidence.step(spot), max(n for n in evidence.mountings if n < spot))

    if step.between:
        return {"distance": round(float(lengths(mark(step.between[0]) - mark(step.between[1]))), 1)}
    on_a_mark = step.kind == "zero" and step.name in evidence.marks
    readings = world.readings(
        evidence.current, mark(step.name) if on_a_mark else tip_of(step, evidence.current)
    )
    return {drive: round(float(readings[DRIVES.index(drive)]), 1) for drive in step.asks}
