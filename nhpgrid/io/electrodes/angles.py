"""The spherical conventions of EEGLAB and BESA, in degrees, to and from RAS unit vectors."""

import numpy as np

from nhpgrid.core.matrices import axes_to_ras
from nhpgrid.core.vectors import Floats, lengths

EEGLAB_COLUMNS = ("theta", "radius", "X", "Y", "Z", "sph_theta", "sph_phi", "sph_radius")


def from_azimuth(azimuth: Floats, elevation: Floats) -> Floats:
    """Azimuth is 0 at the nose and 90 at the left ear; elevation is 90 at the vertex."""
    turn, rise = np.radians(azimuth), np.radians(elevation)
    return np.column_stack(
        [-np.cos(rise) * np.sin(turn), np.cos(rise) * np.cos(turn), np.sin(rise)]
    )


def to_azimuth(points: Floats) -> tuple[Floats, Floats]:
    x, y, z = points.T
    return np.degrees(np.arctan2(-x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def from_polar(theta: Floats, radius: Floats) -> Floats:
    """Theta is 0 at the nose and 90 at the right ear; radius is 0.5 on the equator."""
    return from_azimuth(-theta, 90 - 180 * radius)


def to_polar(points: Floats) -> tuple[Floats, Floats]:
    azimuth, elevation = to_azimuth(points)
    return -azimuth, (90 - elevation) / 180


def eeglab_columns(points: Floats) -> Floats:
    """(n, 3) RAS to (n, 8) in the order of EEGLAB_COLUMNS, with X, Y and Z in ALS."""
    return np.column_stack(
        [*to_polar(points), points @ axes_to_ras("ALS"), *to_azimuth(points), lengths(points)]
    )


def from_besa(theta: Floats, phi: Floats) -> Floats:
    """Theta is from the vertex, negative on the left; phi is from the ear axis."""
    down, turn = np.radians(theta), np.radians(phi)
    return np.column_stack([np.sin(down) * np.cos(turn), np.sin(down) * np.sin(turn), np.cos(down)])
