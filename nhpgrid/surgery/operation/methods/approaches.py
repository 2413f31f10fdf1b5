"""Trying poses on sites: reach, collisions, the way between them, and the hole along the tool."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import UP, Bools, Floats, Ints, dots, sphere_directions, where_true
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.flags import NOT_ABOUT_THE_PLACE, Flags, with_more
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.surgery.arm.methods.collisions import collisions
from nhpgrid.surgery.arm.methods.paths import Route, Stops, find_route
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import reaches
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

_ENCLOSED = 0.6
"""Of the upward directions: a point with bone in so many is inside the head. A guess."""
_UNDER_THE_SITES_MM = 2.0
"""A guess: with no skull known, a point this far behind every site is inside the head."""
_ON_THE_BONE_MM = 0.5
"""A guess: a reference that was measured on the skull may lie this much under its surface."""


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


def is_inside_head(point: Floats, in_rig: SitesInRig, surroundings: Surroundings) -> bool:
    """For a (3,) point in the rig's space. Ear-bar zero always is."""
    if not point.any():
        return True
    if surroundings.outside is None:
        behind = dots(in_rig.points - point, in_rig.normals)[in_rig.usable]
        return bool((behind > _UNDER_THE_SITES_MM).all())
    in_plan, rays = surroundings.to_plan.points(point), sphere_directions(100)
    # A skull may be open below, so only the directions that a tool comes from count.
    free = ~surroundings.outside.scene.blocked(in_plan, rays[rays @ UP > 0])
    return bool(
        free.mean() < 1 - _ENCLOSED
        and surroundings.outside.scene.distance(in_plan) > _ON_THE_BONE_MM
    )


@dataclass(frozen=True, eq=False)
class Approaches:
    """What each pose can do at each row of the sites. It remembers what it has worked out."""

    poses: Poses
    in_rig: SitesInRig
    surroundings: Surroundings
    drills: bool
    """False if the tool only marks the bone."""
    reference: Floats | None
    """The point that relative readings are counted from; None if no such point must be reached."""
    rooms: dict[int, float] = field(default_factory=dict)
    """By row: the mm to keep in hand for a later correction of the head's position."""
    _obstacles: dict[tuple[int, int, float], str | None] = field(default_factory=dict, init=False)
    _routes: dict[object, Route | str] = field(default_factory=dict, init=False)
    _hole_flags: dict[tuple[int, int], Flags] = field(default_factory=dict, init=False)

    def room(self, *rows: int) -> float:
        """The mm that all these rows have in hand."""
        return min(self.rooms.get(row, 0.0) for row in rows)

    def depth(self, row: int) -> float | None:
        """How far the tool goes in; None if it makes no hole, or one of unknown size."""
        holes = self.in_rig.holes
        drilled = self.drills and self.surroundings.head.surface == "skull" and holes.diameters[row]
        return float(holes.depths[row]) if drilled else None

    def within_reach(self, chosen: Ints, row: int) -> Bools:
        site, depth = self.in_rig.points[row], self.depth(row) or 0
        return reaches(self.poses, chosen, site, depth, self.reference, self.room(row))

    def obstacles(self, pose: int, rows: Sequence[int]) -> list[str | None]:
        """For each row, in words, what would collide with the tip on its site."""
        for room in set(map(self.room, rows)):
            new = [
                r for r in rows if self.room(r) == room and (pose, r, room) not in self._obstacles
            ]
            if new:
                tips, flags = self.in_rig.points[new], [self.in_rig.flags[row] for row in new]
                found = collisions(self.poses, pose, tips, self.surroundings, flags, room)
                self._obstacles.update(zip([(pose, r, room) for r in new], found, strict=True))
        return [self._obstacles[pose, row, self.room(row)] for row in rows]

    def route(self, pose: int, rows: Sequence[int], zero: int | None = None) -> Route | str:
        """Between these rows' sites, counted from the mark `zero` or else from the reference."""
        rows = sorted({*rows, *([] if zero is None else [zero])})
        key = (pose, tuple(rows), zero, self.room(*rows))
        if key not in self._routes:
            points, flags = self.in_rig.points[rows], [self.in_rig.flags[row] for row in rows]
            depths = np.array([self.depth(row) or 0.0 for row in rows])
            if zero is None and self.reference is not None and self.touches_the_reference:
                points, depths = np.vstack([points, self.reference]), np.append(depths, 0)
                flags.append({})
            stops = Stops(points, depths, flags, self.zeroed_on(zero))
            self._routes[key] = find_route(
                self.poses, pose, stops, self.surroundings, self.room(*rows)
            )
        return self._routes[key]

    def obstacle(self, pose: int, row: int) -> str | None:
        """In words, what keeps a pose from serving one site, if anything does."""
        route = self.obstacles(pose, [row])[0] or self.route(pose, [row])
        return route if isinstance(route, str) else None

    def flagged_collision(self, pose: int, row: int) -> dict[str, str]:
        """What the arm would hit that the site is flagged for already, by that flag.

        Such a site keeps its setting, as the obstacle may be a post that is not yet on the head.
        """
        own = [word for word in ("keep_out", "blocked") if word in self.in_rig.flags[row]]
        if not own:
            return {}
        unflagged = replace(self.in_rig, flags=({},) * len(self.in_rig.flags))
        hit = replace(self, in_rig=unflagged, reference=None).obstacle(pose, row)
        return {own[0]: hit} if hit else {}

    def on_one_route(
        self, pose: int, rows: Sequence[int], zero: int | None = None, also: Sequence[int] = ()
    ) -> list[int]:
        """As many of the rows as one clamping and one travel height can serve, the first first."""
        if not rows or isinstance(self.route(pose, [*rows, *also], zero), Route):
            return list(rows)
        if len(rows) == 1:
            return []
        # By halves, as there are mostly few that spoil the route.
        first = self.on_one_route(pose, rows[: len(rows) // 2], zero, also)
        return first + self.on_one_route(pose, rows[len(rows) // 2 :], zero, [*also, *first])

    def zeroed_on(self, zero: int | None) -> Floats | None:
        return self.reference if zero is None else self.in_rig.points[zero]

    def check_holes(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Check the hole that each pose would drill at its row. Many at once is much quicker."""
        if not (new := sorted(set(pairs) - set(self._hole_flags))):
            return
        poses, rows = np.array(new).T
        axes = self.surroundings.to_plan.directions(self.poses.tool[poses])
        holes = self.in_rig.holes.rows(rows).along(axes)
        checked = check_holes(self.surroundings.head, holes).flags
        for pair, found, slant in zip(new, checked, holes.slants, strict=True):
            when = f"With the drill {slant:.1f} degrees from the site's normal: "
            self._hole_flags[pair] = with_more(self.in_rig.flags[pair[1]], found, when)

    def hole_flags(self, pose: int, row: int) -> Flags:
        """The site's flags, and those of the hole that this pose would drill."""
        self.check_holes([(pose, row)])
        return self._hole_flags[pose, row]

    def new_faults(self, pose: int, row: int) -> set[str]:
        """The flags that this pose adds, and that another pose might not."""
        return set(self.hole_flags(pose, row)) - {*self.in_rig.flags[row], *NOT_ABOUT_THE_PLACE}

    @property
    def needs_bench(self) -> bool:
        """Whether the reference cannot be touched once the animal is in the frame."""
        return self.reference is not None and not self.touches_the_reference

    @cached_property
    def touches_the_reference(self) -> bool:
        """With the animal in the frame. A reference inside the head is touched on the bench."""
        return self.reference is not None and not is_inside_head(
            self.reference, self.in_rig, self.surroundings
        )
