"""A hole along the approach that is really used, where that is not the normal."""

import numpy as np

from nhpgrid.core.vectors import Floats, degrees_between, tangents
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.outer_table import CLEAR_OF_SURFACE, ring_pattern
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

_RADII, _TURNS = ring_pattern(np.array([0.5, 1.0]), 8)
"""25 points of the hole's floor, out to its rim."""
_APPROACH_MM = np.arange(0, 80, 0.25)
"""Along the drill's way, from the hole's floor to beyond the tallest head post."""


def slanted_hole_flags(
    name: str, site: Floats, normal: Floats, axis: Floats, around: Surroundings
) -> Flags:
    """The site, its normal and the tool's axis are in the rig's space."""
    if (hole := around.hole) is None:
        return {}
    angle, flags = float(degrees_between(axis, normal)), Flags()
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    slanted = f"The arm's angle is {angle:.0f} degrees from this site's normal. At that angle,"
    left = around.least_thickness.get(name, np.nan) - hole.depth * cos - hole.radius * sin
    if around.outside and around.brain:
        room, blocked = _along_the_axis(around, site, axis, hole.radius)
        left = np.fmin(left, (room - hole.depth) * cos)
        if blocked:
            flags["blocked"] = f"{slanted} the drill would meet other bone or metal on its way."
    if left < hole.margin:
        flags["thin"] = (
            f"{slanted} the hole leaves {max(left, 0):.2f} mm of bone under it, and "
            f"{hole.margin:g} mm is needed."
        )
    way = site + (_APPROACH_MM[:, None] - hole.depth) * axis
    for zone in around.zones:
        needed = hole.radius + zone.clearance
        if around.gaps(zone.surface, way, needed).min() < needed:
            flags["keep_out"] = (
                f"{slanted} the drill comes within {zone.clearance:g} mm of the keep-out zone "
                f"'{zone.name}'."
            )
    return flags


def _along_the_axis(
    around: Surroundings, site: Floats, axis: Floats, radius: float
) -> tuple[float, bool]:
    """The least depth of the inner table under the tip's level, and whether bone is in the way."""
    assert around.outside and around.brain
    site, axis, skull = (
        around.to_plan.points(site),
        around.to_plan.directions(axis),
        around.outside.scene,
    )
    first, second = tangents(axis)
    lift = 2 * radius
    above = (
        site
        + lift * axis
        + radius
        * _RADII[:, None]
        * (np.cos(_TURNS)[:, None] * first + np.sin(_TURNS)[:, None] * second)
    )
    outer = skull.cast(above, -axis).distance + CLEAR_OF_SURFACE
    met = outer < 2 * lift
    inner = outer[met] + skull.cast(above[met] - outer[met, None] * axis, -axis).distance
    room = np.minimum(inner, around.brain.scene.cast(above[met], -axis).distance) - lift
    return float(room.min(initial=np.inf)), bool(skull.blocked(above, axis).any())
