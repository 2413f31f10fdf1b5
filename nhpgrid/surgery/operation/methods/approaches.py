"""Trying poses on one site: reach, collisions, and the hole along the tool."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import UP, Bools, Floats, Ints, dots, sphere_directions, where_true
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.flags import PLACELESS, Flags, with_more
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.surgery.arm.methods.collisions import collision
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import reaches
from nhpgrid.surgery.arm.methods.readings import Setting, setting_for
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

_ENCLOSED = 0.6
"""Of all directions. A point on the skull's surface has bone in half of them."""
_UNDER_THE_SITES_MM = 2.0
"""With no skull known: a point this far behind every site is inside the head."""
_ON_THE_BONE_MM = 0.5
"""A reference that was measured on the skull may lie this much under its surface."""


@dataclass(frozen=True, eq=False)
class SitesInRig:
    """The planned holes, which are in the plan's frame, and their places in the rig's space."""

    holes: Holes
    flags: tuple[Flags, ...]
    to_rig: Transform

    @property
    def names(self) -> tuple[str, ...]:
        return self.holes.names

    @cached_property
    def points(self) -> Floats:
        return self.to_rig.points(self.holes.points)

    @cached_property
    def normals(self) -> Floats:
        return self.to_rig.directions(self.holes.normals)

    @cached_property
    def usable(self) -> list[int]:
        return where_true(np.isfinite((self.points + self.normals).sum(axis=1)))


def is_inside_head(point: Floats, in_rig: SitesInRig, around: Surroundings) -> bool:
    """Ear-bar zero always is."""
    if not point.any():
        return True
    if around.outside is None:
        behind = dots(in_rig.points - point, in_rig.normals)[in_rig.usable]
        return bool((behind > _UNDER_THE_SITES_MM).all())
    in_plan, rays = around.to_plan.points(point), sphere_directions(100)
    # A skull may be open below, so only the directions that a tool comes from count.
    free = ~around.outside.scene.blocked(in_plan, rays[rays @ UP > 0])
    return bool(
        free.mean() < 1 - _ENCLOSED and around.outside.scene.distance(in_plan) > _ON_THE_BONE_MM
    )


@dataclass(frozen=True, eq=False)
class Approaches:
    poses: Poses
    in_rig: SitesInRig
    around: Surroundings
    drills: bool
    """False if the tool only marks the bone."""
    reference: Floats | None
    """The point that must be touched at each pose too, if any."""
    _obstacles: dict[tuple[int, int], str | None] = field(default_factory=dict)
    _hole_flags: dict[tuple[int, int], Flags] = field(default_factory=dict)

    def depth(self, row: int) -> float | None:
        """How far the tool goes in; None if it makes no hole, or one of unknown size."""
        holes = self.in_rig.holes
        drilled = self.drills and self.around.head.surface == "skull" and holes.diameters[row]
        return float(holes.depths[row]) if drilled else None

    def within_reach(self, chosen: Ints, row: int) -> Bools:
        site = self.in_rig.points[row]
        return reaches(self.poses, chosen, site, self.depth(row) or 0, self.reference)

    def obstacle(self, pose: int, row: int) -> str | None:
        """In words, what would collide at the site or at the reference; None if nothing would."""
        if (pose, row) not in self._obstacles:
            site, own = self.in_rig.points[row], self.in_rig.flags[row]
            found = collision(self.poses, pose, site, self.around, own)
            if not found and self.reference is not None and self._touches_the_reference:
                found = collision(self.poses, pose, self.reference, self.around)
                found = found and f"at the reference point, {found}"
            self._obstacles[pose, row] = found
        return self._obstacles[pose, row]

    def check_holes(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Check the hole that each pose would drill at its row. Many at once is much quicker."""
        if not (new := sorted(set(pairs) - set(self._hole_flags))):
            return
        poses, rows = np.array(new).T
        axes = self.around.to_plan.directions(self.poses.tool[poses])
        holes = self.in_rig.holes.rows(rows).along(axes)
        checked = check_holes(self.around.head, holes).flags
        for pair, found, slant in zip(new, checked, holes.slants, strict=True):
            when = f"With the drill {slant:.1f} degrees from the site's normal: "
            self._hole_flags[pair] = with_more(self.in_rig.flags[pair[1]], found, when)

    def hole_flags(self, pose: int, row: int) -> Flags:
        """The site's flags, and those of the hole that this pose would drill."""
        self.check_holes([(pose, row)])
        return self._hole_flags[pose, row]

    def new_faults(self, pose: int, row: int) -> set[str]:
        """The flags that this pose adds, and that another pose might not."""
        return set(self.hole_flags(pose, row)) - {*self.in_rig.flags[row], *PLACELESS}

    def setting(self, pose: int, row: int, more: Flags | None = None) -> Setting:
        in_rig = self.in_rig
        flags = self.hole_flags(pose, row) if self.drills else in_rig.flags[row]
        return setting_for(
            self.poses, pose, in_rig.names[row], flags | (more or {}), in_rig.points[row],
            in_rig.normals[row], self.depth(row),
        )  # fmt: skip

    def without_setting(self, row: int, why: str) -> Setting:
        own = self.in_rig.flags[row]
        extra = {"unreachable": why} if row in self.in_rig.usable else {}
        return Setting(
            self.in_rig.names[row], own | extra or {"no_site": "This electrode has no position."}
        )

    @cached_property
    def _touches_the_reference(self) -> bool:
        """With the animal in the frame. A reference inside the head is touched on the bench."""
        return self.reference is not None and not is_inside_head(
            self.reference, self.in_rig, self.around
        )
