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
_SNAP_WARNING, _SNAP_LIMIT = 0.03, 0.1


def snap_fiducials(scalp: Surface, given: dict[str, Floats]) -> dict[str, Floats]:
    """Onto the mesh, after checking that they can be this head's."""
    points = np.array([given[name] for name in FIDUCIALS])
    snapped = scalp.scene.closest(points)[0]
    width = float(lengths(snapped[2] - snapped[3]))
    for name, away in zip(FIDUCIALS, lengths(snapped - points), strict=True):
        if away > _SNAP_LIMIT * width:
            raise NhpgridError(
                f"The landmark {name} is {away:.1f} mm from the scalp.",
                "Give the landmarks in the scalp's own RAS mm (not voxels, cm or m), and check "
                "the scalp's `axes` and `units`.",
            )
        if away > _SNAP_WARNING * width:
            warn(f"The landmark {name} is {away:.1f} mm from the scalp; its nearest point is used.")
    nz, iz, lpa, rpa = snapped
    frame = fiducial_frame(nz, lpa, rpa)
    if not transform_points(frame, iz)[1] < -0.1 * width:
        raise NhpgridError("The inion is not behind the ears.", "Check the landmarks' names.")
    centre, up = snapped.mean(axis=0), frame[2, :3]
    if _bumpiness(scalp, centre, up) > 1.5 * _bumpiness(scalp, centre, -up) + 0.02:
        raise NhpgridError(
            "By these landmarks the top of the head would be at the neck.",
            "Exchange lpa and rpa (or nz and iz); or, if the mesh is mirrored, give its `axes`.",
        )
    return dict(zip(FIDUCIALS, snapped, strict=True))


def _bumpiness(scalp: Surface, centre: Floats, up: Floats) -> float:
    """How unlike a dome the head is on one side of its fiducials."""
    rays = sphere_directions(400)
    rays = rays[rays @ up > 0.2]
    reach = scalp.scene.cast(centre, rays).distance
    hit = np.isfinite(reach)
    points = centre + reach[hit, None] * rays[hit]
    if (dome := fit_sphere(points)) is None:
        return 1.0
    return float(np.std(lengths(points - dome.centre)) / dome.radius + np.mean(~hit))
