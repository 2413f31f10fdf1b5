"""The skull as it was planned on, and places on its two tables."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.rays import STEP_OFF
from nhpgrid.core.vectors import Bools, Floats, dots, lengths, unit
from nhpgrid.sites.methods.footprint import bone_depth, distance_to_brain, fit_normals
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.outer_table import CLEAR_OF_SURFACE, INSET, outer_table_distance
from nhpgrid.sites.methods.place.projection import project_fixed
from nhpgrid.subject.methods.symmetry import surface_samples
from nhpgrid.subject.methods.tissues import Brain, Skull

# In units of Brain.size.
_WALL_REACH = 0.15
"""Bone that begins farther from the brain is not its wall."""
_THICKEST = 0.25
"""Thicker bone is the face or the ear, where no outer table is opposite the inner."""

_SQUARE_ON = 0.7
"""The cosine between a ray and a table's normal. A ray that grazes it measures nothing well."""


@dataclass(frozen=True, eq=False)
class TablePoints:
    points: Floats
    normals: Floats
    """Out of the bone."""
    inner: Bools


@dataclass(frozen=True, eq=False)
class PlannedHead:
    """In the plan's frame."""

    skull: Skull
    brain: Brain
    hole: HoleSize
    """Of the usual electrode."""
    holes: Holes
    """Of every electrode and screw."""

    def table_points(self, rays: int) -> TablePoints:
        """Where rays out of the brain enter the bone, and where they leave it."""
        brain, scene = self.brain, self.skull.surface.scene
        samples = surface_samples(brain, rays)
        ways = brain.surface.scene.closest(samples)[1]
        starts = samples - INSET * brain.size * ways
        first = scene.cast(starts, ways)
        walled = first.distance < (INSET + _WALL_REACH) * brain.size
        ways, facing = ways[walled], first.normal[walled]
        entries = starts[walled] + first.distance[walled, None] * ways
        second = scene.cast(entries + CLEAR_OF_SURFACE * ways, ways)
        through = second.distance < _THICKEST * brain.size
        exits = (
            entries[through] + (second.distance[through, None] + CLEAR_OF_SURFACE) * ways[through]
        )
        # A mesh of the outer table alone has no second crossing.
        inner = np.concatenate([np.isfinite(second.distance), np.zeros(len(exits), bool)])
        normals = np.vstack([facing, second.normal[through]])
        lean = dots(normals, np.vstack([ways, ways[through]]))
        normals *= (np.sign(lean) * np.where(inner, -1, 1))[:, None]
        kept = np.abs(lean) > _SQUARE_ON
        return TablePoints(np.vstack([entries, exits])[kept], normals[kept], inner[kept])

    def nearest_outer_table(self, points: Floats) -> tuple[Floats, Floats]:
        """(n, 3) points on it and its normals there; NaN where it has none near."""
        feet, outwards = project_fixed(self.skull, self.brain, points)
        # The way from the brain is a safer start than the normal of one small face.
        from_brain = unit(feet - self.brain.surface.scene.closest(feet)[0])
        start = unit(outwards + 2 * from_brain)
        return feet, fit_normals(self.skull.surface, feet, start, self.hole.diameter)

    def meets_outer_table(self, points: Floats, axes: Floats) -> Floats:
        """Where lines through (n, 3) points near the outer table cross it; NaN if they do not."""
        starts = points - self.hole.diameter * axes
        reach = outer_table_distance(self.skull, self.brain, starts, axes)
        found = starts + np.where(np.isfinite(reach), reach, np.nan)[:, None] * axes
        found[~(lengths(found - points) < self.hole.diameter)] = np.nan
        return found

    def bone_beneath(self, points: Floats, axes: Floats) -> Floats:
        """From (..., 3) points of the outer table to the inner table or the brain."""
        bone = bone_depth(self.skull, self.brain, points, axes)
        return np.minimum(bone, distance_to_brain(self.brain, points, axes))

    def in_bone(self, points: Floats) -> Bools:
        """Whether the way from each to the brain's centre crosses an odd number of surfaces."""
        centre = self.brain.centre
        ways, left = unit(centre - points), lengths(points - centre)
        inside, starts = np.zeros(len(points), bool), points.copy()
        while (live := np.flatnonzero(left > 0)).size:
            step = self.skull.surface.scene.cast(starts[live], ways[live]).distance + STEP_OFF
            inside[live] ^= step < left[live]
            starts[live] += np.minimum(step, left[live])[:, None] * ways[live]
            left[live] -= step
        # A mesh of the outer table alone has everything beyond it after one crossing.
        return inside & (
            self.skull.surface.scene.distance(points) < _THICKEST / 2 * self.brain.size
        )
