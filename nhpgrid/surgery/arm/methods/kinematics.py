"""The arm's kinematics: AP slide, swivel, tilt, index, DV drive, ML drive, holder.

Swivel is clockwise seen from above, and zero with the ML drive straight across the frame.
Positive tilt leans the arm's top to the right (index LR) or to the nose (index FB).
"""

import numpy as np

from nhpgrid.core.vectors import NOSE, Floats


def arm_axes(index: str, swivel: Floats, tilt: Floats) -> Floats:
    """(..., 3, 3) from true angles in degrees. Rows: the ML drive, the front, the DV drive."""
    turn, lean = np.broadcast_arrays(np.radians(swivel), np.radians(tilt))
    zero = np.zeros_like(turn)
    across = np.stack([np.cos(turn), -np.sin(turn), zero], -1)
    front = np.stack([np.sin(turn), np.cos(turn), zero], -1)
    up = np.stack([zero, zero, zero + 1], -1)
    cos, sin = np.cos(lean)[..., None], np.sin(lean)[..., None]
    if index == "LR":
        return np.stack([cos * across - sin * up, front, sin * across + cos * up], -2)
    return np.stack([across, cos * front - sin * up, sin * front + cos * up], -2)


def angles_for(index: str, normals: Floats) -> tuple[Floats, Floats]:
    """The swivel, within 90 degrees of zero, and the tilt that put the DV drive along normals."""
    x, y, z = np.moveaxis(normals, -1, 0)
    heading = np.degrees(np.arctan2(x, y)) - (90 if index == "LR" else 0)
    lean = np.degrees(np.arctan2(np.hypot(x, y), z))
    swivel = (heading + 90) % 180 - 90
    return swivel, lean * np.cos(np.radians(heading - swivel)).round()


def sideways_angles_for(ways: Floats) -> tuple[Floats, Floats]:
    """The swivel and the tilt that put the ML drive along `ways`, with index LR."""
    x, y, z = np.moveaxis(ways, -1, 0)
    return np.degrees(np.arctan2(-y, x)), np.degrees(np.arctan2(-z, np.hypot(x, y)))


def independence(axes: Floats) -> Floats:
    """1 with the three drives at right angles; 0 in the singular pose, where they share a plane."""
    return np.abs(axes[..., 1, 1])


def drives_for(axes: Floats, move: Floats) -> Floats:
    """(..., 3): ML, AP and DV that move the tip by `move`. AP does not tilt with the arm."""
    along = np.einsum("...ij,...j->...i", axes, move)
    ap = along[..., 1] / axes[..., 1, 1]
    drives = along - ap[..., None] * axes[..., 1]
    drives[..., 1] = ap
    return np.asarray(drives)


def tip_move(axes: Floats, drives: Floats) -> Floats:
    """(..., 3): how far these changes of ML, AP and DV move the tip."""
    ml, ap, dv = drives[..., :1], drives[..., 1:2], drives[..., 2:]
    return ml * axes[..., 0, :] + ap * NOSE + dv * axes[..., 2, :]
