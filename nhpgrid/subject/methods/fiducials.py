"""A scalp's four fiducials: checking them, and putting them on the skin."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import fiducial_frame, transform_points
from nhpgrid.core.sphere import fit_sphere
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, lengths, sphere_directions
from nhpgrid.core.warning_log import warn

FIDUCIALS = ("nz", "iz", "lpa", "rpa")

# In units of the distance between the ears.
_WARNED_SNAP = 0.03
"""A guess: a landmark that was picked on the skin is nearer than this."""
_REFUSED_SNAP = 0.1
"""A guess: too far for a slip, so the landmark is in other units or axes, or of another head."""
_LEAST_INION_SETBACK = 0.1
"""A guess: an inion is well behind the ears, so a point that is barely so has the wrong name."""

_UPSIDE_DOWN_RATIO = 1.5
"""A guess: the top must be this many times as bumpy as the underside to refuse the landmarks."""
_UPSIDE_DOWN_SLACK = 0.02
"""A guess. It is added, so that noise does not decide on a head that is smooth on both sides."""
_DOME_RAYS = 400
"""Over the whole sphere, about 10 degrees apart: enough to show a neck or a jaw."""
_DOME_LOWEST_SINE = 0.2
"""Rays rise at least 12 degrees from the fiducials' plane, in which the ears and the nose lie."""
_BUMPINESS_OF_NO_DOME = 1.0
"""Where no sphere can be fitted: as bad as if every ray had missed."""


def snap_fiducials(scalp: Surface, given: dict[str, Floats]) -> dict[str, Floats]:
    """Onto the mesh, after checking that they can be this head's."""
    points = np.array([given[name] for name in FIDUCIALS])
    snapped = scalp.scene.closest(points)[0]
    width = float(lengths(snapped[2] - snapped[3]))
    for name, away in zip(FIDUCIALS, lengths(snapped - points), strict=True):
        if away > _REFUSED_SNAP * width:
            raise NhpgridError(
                f"The landmark {name} is {away:.1f} mm from the scalp, which is too far.",
                "Give the landmarks as [right, nose, up] in the scalp's coordinates, in mm. Do not "
                "use voxel indices, cm or m. Also check the scalp's `axes` and `units`.",
            )
        if away > _WARNED_SNAP * width:
            warn(
                f"The landmark {name} is {away:.1f} mm from the scalp, so nhpgrid uses the nearest "
                "point on the scalp. Check this landmark."
            )
    nz, iz, lpa, rpa = snapped
    frame = fiducial_frame(nz, lpa, rpa)
    if not transform_points(frame, iz)[1] < -_LEAST_INION_SETBACK * width:
        raise NhpgridError(
            "The inion (iz) is not behind the ears.", "Check that each landmark has the right name."
        )
    centre, up = snapped.mean(axis=0), frame[2, :3]
    top, underside = _bumpiness(scalp, centre, up), _bumpiness(scalp, centre, -up)
    if top > _UPSIDE_DOWN_RATIO * underside + _UPSIDE_DOWN_SLACK:
        raise NhpgridError(
            "With these landmarks, the head would be upside down.",
            "Exchange lpa and rpa, or nz and iz, if they are swapped. If the mesh is a mirror "
            "image, give its `axes`.",
        )
    return dict(zip(FIDUCIALS, snapped, strict=True))


def _bumpiness(scalp: Surface, centre: Floats, up: Floats) -> float:
    """How unlike a dome the head is on one side of its fiducials."""
    rays = sphere_directions(_DOME_RAYS)
    rays = rays[rays @ up > _DOME_LOWEST_SINE]
    reach = scalp.scene.cast(centre, rays).distance
    hit = np.isfinite(reach)
    points = centre + reach[hit, None] * rays[hit]
    if (dome := fit_sphere(points)) is None:
        return _BUMPINESS_OF_NO_DOME
    return float(np.std(lengths(points - dome.centre)) / dome.radius + np.mean(~hit))
