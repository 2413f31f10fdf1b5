"""Between a cap's points and its layout in (ap, ml)."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import fiducial_frame, fit_rigid, turn_degrees
from nhpgrid.core.sphere import fit_sphere, radius_about_origin
from nhpgrid.core.vectors import Floats, degrees_between, unit
from nhpgrid.core.warning_log import warn
from nhpgrid.montages.layout import Electrode, Layout, from_directions, to_directions
from nhpgrid.montages.montage import Montage
from nhpgrid.montages.ten_five import standard_directions, standard_label

_UPRIGHT_DEGREES = 20
"""Labels that fit within this are believed, and fiducials that lean by less are left alone. A
guess."""
_FEWEST_LABELS = 8
"""Of the 10-5 system, to level a cap by. A guess."""
_BY_THE_MIDLINE = 0.15
"""In radii, from the midline and above the equator. A guess."""


def montage_of(layout: Layout) -> Montage:
    return Montage(layout.names, to_directions(*layout.coordinates.T), False, layout=layout)


def layout_of(montage: Montage) -> Layout:
    if montage.layout is not None:
        return montage.layout
    if not montage.names:
        raise NhpgridError(
            "This file has fiducials but no electrodes.", "Give a file with electrodes."
        )
    directions = cap_directions(montage)
    for name, direction in zip(montage.names, directions, strict=True):
        # Under the equator, a tiny step off the midline would be a large change in ml.
        central = (standard_label(name) or "").endswith("z")
        if central and max(direction[2], abs(direction[0])) < _BY_THE_MIDLINE:
            direction[0] = 0
    coordinates = (from_directions(directions).round(9) + 0.0).tolist()
    return Layout(tuple(Electrode(n, *c) for n, c in zip(montage.names, coordinates, strict=True)))


def cap_directions(montage: Montage) -> Floats:
    """Unit vectors from the middle of the head, which is seldom a measured cap's origin."""
    points = montage.points
    if not montage.to_scale or radius_about_origin(points):
        return unit(points)
    sphere = fit_sphere(points)
    if sphere is None:
        warn(
            "The points do not form a cap, so nhpgrid cannot find the centre of the head. Their "
            "(ap, ml) only give their directions from the file's origin."
        )
        return unit(points)
    directions = unit(points - sphere.centre)
    centred = ", ".join(f"{value + 0.0:g}" for value in sphere.centre.round(1))
    turn, by = _levelling(montage, directions)
    levelled = f" It was then turned by {turn_degrees(turn):.0f} degrees to fit {by}." if by else ""
    warn(
        "To work out (ap, ml), the cap was centred on the sphere that fits it best. The centre is "
        f"at ({centred}) mm.{levelled}"
    )
    return directions @ turn[:3, :3].T


def best_turn(seen: Floats, expected: Floats) -> Floats:
    """A 4 x 4. The directions are fitted with their opposites, so that it has no shift."""
    return fit_rigid(np.vstack([seen, -seen]), np.vstack([expected, -expected]))


def _levelling(montage: Montage, directions: Floats) -> tuple[Floats, str | None]:
    known, expected = standard_directions(montage.names)
    if len(known) >= _FEWEST_LABELS:
        seen = directions[known]
        turn = best_turn(seen, expected)
        if np.median(degrees_between(seen @ turn[:3, :3].T, expected)) < _UPRIGHT_DEGREES:
            return turn, "its 10-5 labels"
    if len(marks := montage.fiducials) == 3:
        turn = fiducial_frame(marks["nz"], marks["lpa"], marks["rpa"])
        if turn_degrees(turn) > _UPRIGHT_DEGREES:
            return turn, "its fiducials"
    return np.eye(4), None
