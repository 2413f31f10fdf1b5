"""Trying poses on one site: reach, collisions, and the hole along the tool."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nhpgrid.core.vectors import (
    UP,
    Bools,
    Floats,
    Ints,
    degrees_between,
    dots,
    sphere_directions,
    where_true,
)
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.arm.methods.collisions import clear_heights
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import reaches
from nhpgrid.surgery.arm.methods.readings import Setting, setting_for
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.methods.slanted_holes import slanted_hole_flags

_ENCLOSED = 0.6
"""Of all directions. A point on the skull's surface has bone in half of them."""
_UNDER_THE_SITES_MM = 2.0
"""With no skull known: a point this far behind every site is inside the head."""
_ON_THE_BONE_MM = 0.5
"""A reference that was measured on the skull may lie this much under its surface."""


@dataclass(frozen=True, eq=False)
class SitesInRig:
    """The sites in the rig's space."""

    names: tuple[str, ...]
    points: Floats
    normals: Floats
    flags: tuple[Flags, ...]

    @property
    def usable(self) -> list[int]:
        return where_true(np.isfinite((self.points + self.normals).sum(axis=1)))


@dataclass(frozen=True, eq=False)
class Verdict:
    heights: Bools
    """Those at which the pose works."""
    obstacle: str | None
    hole_flags: Flags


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
    _verdicts: dict[tuple[int, int], Verdict] = field(default_factory=dict)

    def within_reach(self, chosen: Ints, row: int) -> Bools:
        """(poses, heights)"""
        depth = self.around.depth if self.drills else 0
        return reaches(self.poses, chosen, self.in_rig.points[row], depth, self.reference)

    def verdict(self, pose: int, row: int, in_reach: Bools | None = None) -> Verdict:
        """`in_reach` is this pose's row of `within_reach`, if the caller has it already."""
        if (pose, row) not in self._verdicts:
            heights = self.within_reach(np.array([pose]), row)[0] if in_reach is None else in_reach
            self._verdicts[pose, row] = self._judge(pose, row, heights)
        return self._verdicts[pose, row]

    def setting(self, pose: int, row: int, more: Flags | None = None) -> Setting:
        verdict, in_rig = self.verdict(pose, row), self.in_rig
        own = in_rig.flags[row]
        flags = (
            own | {w: why for w, why in verdict.hole_flags.items() if w not in own} | (more or {})
        )
        depth = self.around.depth if self.drills and self.around.hole else None
        return setting_for(
            self.poses, pose, in_rig.names[row], flags, in_rig.points[row], in_rig.normals[row],
            verdict.heights, depth,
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

    def _judge(self, pose: int, row: int, heights: Bools) -> Verdict:
        poses, site, normal = self.poses, self.in_rig.points[row], self.in_rig.normals[row]
        own = self.in_rig.flags[row]
        heights, obstacle = clear_heights(poses, pose, site, heights, self.around, own)
        if heights.any() and self.reference is not None and self._touches_the_reference:
            heights, there = clear_heights(poses, pose, self.reference, heights, self.around)
            obstacle = f"at the reference point, {there}" if there else obstacle
        flags: Flags = {}
        if (
            self.drills
            and heights.any()
            and degrees_between(poses.tool[pose], normal) > poses.rounding_error
        ):
            found = slanted_hole_flags(
                self.in_rig.names[row], site, normal, poses.tool[pose], self.around
            )
            flags = {word: why for word, why in found.items() if word not in own}
        return Verdict(heights, obstacle, flags)
