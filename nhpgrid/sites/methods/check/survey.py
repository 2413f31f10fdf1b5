"""What is measured under each hole. It is measured once, and all the checks read it."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, dots
from nhpgrid.sites.methods.check.profiles import Profiles, read_profiles
from nhpgrid.sites.methods.footprint import (
    Footprints,
    bone_depth,
    distance_to_brain,
    nearest_of_every,
    sample_footprints,
)
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.outer_table import CLEAR_OF_SURFACE, once_a_skull, vault_rays
from nhpgrid.subject.methods.tissues import T1_ERROR_MM, T1_GUESS_MM, Brain, Skull

_EVERY = 5
"""Profiles are read at every fifth point of the footprint: 19, about a voxel apart."""
_LEAST_COVER = 0.2
"""Of the footprint. Noise may spoil one or two profiles, but not this many. A guess, tried in
benchmarks/safety.py."""
_BLUR_SLACK = (0.005, 0.25)
"""In Brain.size, and in mm at most: a thickness that both routes give within this is kept. A
guess."""
_SECOND_TABLE_SHARE = 0.3
"""Of the rays through the vault: if more meet bone twice, the skull has an inner table. Ridges and
arches alone would stop fewer. A guess."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Of n holes, with k points in each footprint. Lengths are mm."""

    skull: Skull
    brain: Brain
    holes: Holes
    footprints: Footprints
    """Along each hole's axis."""
    bone: Floats
    """(n, k): the bone under each point, along the axis; NaN where it has no inner table."""
    least: Floats
    """(n,): the hole's depth plus the thinnest bone that is left under its floor."""
    profiles: Profiles | None
    """None if the skull is not from a CT."""
    on_metal: Bools
    on_layer: Bools
    """(n,): whether metal, or a faint layer such as cement, covers much of the footprint."""

    @property
    def spare(self) -> Floats:
        """(n,): how much thicker the bone is than the hole needs."""
        return self.least - (self.holes.depths + self.holes.margins)

    @property
    def unknown(self) -> Bools:
        """(n, k): where there is a surface, but no thickness under it."""
        return np.isnan(self.bone) & self.footprints.met

    @property
    def wander(self) -> Floats:
        """(n,): how far the surface may be off. Zero for a mesh or a mask, which do not say."""
        holes = self.holes
        if t1 := self.skull.t1:
            seen = self.skull.beneath(t1.seen, holes.points, holes.normals) == 1
            return np.where(seen, T1_ERROR_MM, T1_GUESS_MM)
        if self.profiles:
            return np.where(holes.placed, np.median(self.profiles.wander, axis=1), np.nan)
        return np.zeros(len(holes))


def survey(skull: Skull, brain: Brain, holes: Holes, read_ct: bool = True) -> Survey:
    """Measure the bone under each hole, along the hole's own axis.

    Without `read_ct` it is quicker, and the bone may come out too thick but never too thin.
    """
    axes, cosines = holes.axes[:, None], dots(holes.axes, holes.normals).clip(1e-6, 1)[:, None]
    footprints = sample_footprints(skull.surface, holes.points, holes.axes, holes.radii)
    bone = bone_depth(skull, brain, footprints.points, axes)
    if not has_inner_table(skull, brain):
        bone[:] = np.nan
    profiles, (on_metal, on_layer) = None, np.zeros((2, len(holes)), bool)
    if skull.density and read_ct:
        # Across the bone, as a slanting line would make each edge look like a soft layer.
        points = footprints.points[:, ::_EVERY]
        normals = np.broadcast_to(holes.normals[:, None], points.shape)
        profiles = read_profiles(skull, brain, points, normals, cosines * bone[:, ::_EVERY])
        touches_metal = (skull.not_bone[footprints.faces] & footprints.met).any(axis=1)
        metal = np.isfinite(profiles.metal_to)
        on_metal = (metal.mean(axis=1) >= _LEAST_COVER) | (touches_metal & metal.any(axis=1))
        on_layer = np.isfinite(profiles.layer_to).mean(axis=1) >= _LEAST_COVER
        not_bone = _not_bone(profiles, on_metal, on_layer, brain)[:, nearest_of_every(_EVERY)]
        bone = (bone - not_bone / cosines).clip(0)
    # The hole's floor is flat, so bone that stands above the site does not count.
    room = np.fmin(bone, distance_to_brain(brain, footprints.points, axes))
    room = np.fmin.reduce(room - np.maximum(footprints.heights, 0), axis=1)
    if skull.t1:  # its brain takes in fluid and dura, so the way to it says nothing of the bone
        room[:] = np.nan
    least = holes.depths + (room - holes.depths) * cosines[:, 0]
    return Survey(skull, brain, holes, footprints, bone, least, profiles, on_metal, on_layer)


def _not_bone(profiles: Profiles, on_metal: Bools, on_layer: Bools, brain: Brain) -> Floats:
    """For each profile, the part of its thickness that is an implant or only blur."""
    covered = np.fmax(
        np.where(on_metal[:, None], profiles.metal_to, 0),
        np.where(on_layer[:, None], profiles.layer_to, 0),
    )
    slack = min(_BLUR_SLACK[0] * brain.size, _BLUR_SLACK[1])
    blur = np.nan_to_num(profiles.overstated) - slack
    return np.asarray(np.maximum(np.nan_to_num(covered), blur).clip(0))


@once_a_skull
def has_inner_table(skull: Skull, brain: Brain) -> bool:
    """False for a mesh that is only the outer table."""
    rays = vault_rays(brain)[1]
    first = skull.surface.scene.cast(brain.centre, rays).distance
    hit = np.isfinite(first)
    beyond = brain.centre + (first[hit, None] + CLEAR_OF_SURFACE) * rays[hit]
    return bool(
        skull.surface.scene.blocked(beyond, rays[hit]).sum() > _SECOND_TABLE_SHARE * hit.sum()
    )
