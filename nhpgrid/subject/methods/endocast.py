"""The brain cavity from a CT alone. The spec's threshold has no part in it."""

import numpy as np
from scipy import ndimage
from skimage.morphology import h_maxima
from skimage.segmentation import watershed

from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Bools, Floats, Ints
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.subject.methods.braincase import Braincase, no_cavity
from nhpgrid.subject.methods.envelope import brain_from_occupancy
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.methods.voxels import (
    FINEST_VOXEL,
    depth,
    filled,
    grown,
    large_parts,
    no_finer_than_needed,
    resampled,
)

# In radii of the largest ball in the braincase.
_STEP = 1 / 22
"""About 1 mm in a macaque: fine enough for the openings, as the wall is placed within a step."""
_REACH = 3.2
"""The longest braincases, those of rodents, end within this of the ball."""
_SEED_SEARCH = 0.3
"""The ball was found on a coarser grid, so its middle is sought again within this."""
_WIDEST = 1.4
"""The ball that is found on this finer grid is no larger. Wider room need not be measured."""
_MARGIN = 0.2
"""Open space round the grid, from which the outside is flooded."""

_WIDEST_CANAL = 0.5
"""The radius of the spinal canal is under this, even in a mouse."""
_LONG_CANAL = 0.6
"""An opening this far along a narrow part is a canal's end. A frontal lobe is shorter."""

_OPEN_CANAL = 0.1
"""Of a narrow part's joint with the cavity. The olfactory nerves leave by smaller openings."""
_SOME_BONE = 0.2
"""A coarse voxel with this share of bone is a wall, so that thin plates survive resampling."""
_SPECK = 0.001
"""Of the largest wall. Smaller ones are noise, and would make the cavity seem narrow."""
_BLUR_STEPS = 3
"""How far it may be from where a wall starts to show to where it is half as dense as bone."""
_LEAST_RISE = 0.03
"""Of the contrast of bone, in a step: more than noise, so the cavity grows only up a wall."""
_CORE_SHARES = (0.55, 0.7, 0.85)
"""Of the ball's radius: openings narrower than this are shut. Wider ones are tried if need be."""
_CANAL_RADIUS = 2.0
"""In steps. Canals and fissures, which no brain fills, are too narrow for this ball."""
_CHAMBER_DEPTH = 0.25
"""In steps: a hollow that is this much wider than its neck is a chamber of its own."""
_RIM_STEPS = 2
"""How deep into the cavity the wall's blur may reach."""


def brain_from_ct(ct: Volume, case: Braincase) -> Brain:
    """The space round the ball, shut off at the narrowest part of each opening.

    Which voxels belong to it is decided at a low level, where even thin bone is a wall. Where
    exactly it ends is decided half-way to bone, which does not depend on the scanner's blur.
    """
    levels, step = case.levels, _STEP * case.radius
    near = ct.around(case.centre[None], _REACH * case.radius)
    near = no_finer_than_needed(near, FINEST_VOXEL * case.size)

    def share_of(mask: Bools) -> Volume:
        return resampled(Volume(mask, near.affine), step, margin=_MARGIN * case.radius)

    grid = share_of(near.values > levels.faint_bone)
    covered = share_of(np.broadcast_to(True, near.values.shape)).values
    scanned = covered > 0.5
    free = ~large_parts(grid.values >= _SOME_BONE, _SPECK)
    if (cavity := _cavity(free, scanned, grid.indices_of(case.centre))) is None:
        raise no_cavity(case.is_cut)
    first, last = bounding_box(cavity)
    room = _BLUR_STEPS + 2
    box = tuple(slice(max(a - room, 0), b + room) for a, b in zip(first, last, strict=True))
    # What the cavity holds is never its wall, even if it is denser than half-way to bone.
    bone = share_of(near.values > max(levels.at(0.5), levels.faint_bone)).values[box]
    cavity = _without_canals(_without_side_chambers(cavity[box], free[box]), free[box])
    if levels.has_soft_tissue:
        # A sinus whose wall is too thin to be seen still holds air, and the brain does not.
        air = share_of(near.values < (levels.air + levels.soft) / 2).values[box]
        cavity = filled(cavity & (air < 0.5))
    core = large_parts(depth(cavity, _CANAL_RADIUS) > _CANAL_RADIUS, 1.0)
    cavity = depth(~core, _CANAL_RADIUS) <= _CANAL_RADIUS
    density = resampled(near, step, margin=_MARGIN * case.radius).values[box]
    density += levels.air * (1 - covered[box])
    rise = _LEAST_RISE * levels.contrast
    deep = ndimage.binary_erosion(cavity, iterations=_RIM_STEPS)
    occupancy = (
        np.where(deep, 1, _up_the_wall(cavity, density, bone, rise) * (1 - bone)) * scanned[box]
    )
    corner = np.array([part.start for part in box], float)
    return brain_from_occupancy(Volume(occupancy, grid.affine @ affine_from(np.eye(3), corner)))


def _cavity(free: Bools, scanned: Bools, near: Floats) -> Bools | None:
    """The free voxels that belong to the hollow at the index `near`; None if it is not shut in."""
    border, start = ~scanned, np.rint(near).astype(int)
    around, box = (
        tuple(slice(max(i - reach, 0), i + reach + 1) for i in start)
        for reach in (round(_SEED_SEARCH / _STEP), round((_SEED_SEARCH + _WIDEST) / _STEP) + 2)
    )
    room = np.zeros(free.shape, np.float32)
    room[box] = depth(free[box] & scanned[box], _WIDEST / _STEP)
    offset = np.unravel_index(room[around].argmax(), room[around].shape)
    seed = tuple(part.start + i for part, i in zip(around, offset, strict=True))
    open_room = depth(free, _WIDEST / _STEP)
    for share in _CORE_SHARES:
        spaces, _ = ndimage.label((open_room > share * room[seed]) | border)
        core = spaces == spaces[seed]
        if spaces[seed] and not core[0, 0, 0]:
            # A space that is neither may be a part of the cavity, behind a calcified lump.
            markers = np.where(core, 1, _outside_markers(spaces, border))
            # Only the rims of the markers can spread, and flooding their insides is slow.
            flooded = (free | border) & grown(markers == 0, 1)
            return filled(core | (watershed(-open_room, markers, mask=flooded) == 1))
    return None


def _outside_markers(spaces: Ints, border: Bools) -> Ints:
    """2 in each of the labelled spaces that reaches the border, and else 0."""
    markers = np.zeros(spaces.max() + 1, np.int32)
    markers[spaces[border]] = 2
    return markers[spaces]


def _without_canals(cavity: Bools, free: Bools) -> Bools:
    """Less the long narrow parts that are open at their far end, as the spinal canal is."""
    radius = _WIDEST_CANAL / _STEP
    if not (middle := depth(cavity, radius) > radius).any():
        return cavity
    beyond = depth(~middle) - radius - _RIM_STEPS
    parts, count = ndimage.label(cavity & (beyond > 0))
    far_opening = ndimage.binary_dilation(free & ~cavity) & (
        beyond > _LONG_CANAL / _STEP - _RIM_STEPS
    )
    joint, opening = (
        np.bincount(parts[at], minlength=count + 1) for at in (beyond <= 1, far_opening)
    )
    is_canal = (opening > _OPEN_CANAL * joint) & (np.arange(count + 1) > 0)
    return np.asarray(cavity & ~is_canal[parts])


def _up_the_wall(cavity: Bools, density: Floats, bone: Floats, rise: float) -> Bools:
    """The cavity, grown while the density rises: into solid bone, or to the crest of thin bone."""
    faces = ndimage.generate_binary_structure(3, 1)
    for _ in range(_BLUR_STEPS):
        going_on = np.where(cavity & (bone < 0.5), density, np.inf)
        cavity = cavity | (density > rise + ndimage.minimum_filter(going_on, footprint=faces))
    return cavity


def _without_side_chambers(cavity: Bools, free: Bools) -> Bools:
    """Less the chambers that are more open to the outside than to the rest of the cavity.

    The spinal canal and a thin-roofed eye socket are; a lobe of the brain is not.
    """
    room = depth(free) * cavity
    peaks, count = ndimage.label(h_maxima(room, _CHAMBER_DEPTH), np.ones((3, 3, 3)))
    chambers = watershed(-room, peaks, mask=cavity)
    main = chambers.flat[room.argmax()]
    wall, outside = count + 1, 0
    chambers[~free & ~cavity] = wall
    contact = np.zeros((count + 2, count + 2))
    for axis in range(3):
        slabs = np.moveaxis(chambers, axis, 0)
        differ = slabs[1:] != slabs[:-1]
        np.add.at(contact, (slabs[1:][differ], slabs[:-1][differ]), 1)
    contact = contact + contact.T
    kept = ~np.isin(np.arange(count + 2), (outside, wall))
    while True:
        gone = ~kept & (np.arange(count + 2) != wall)
        leaving = kept & (contact[:, gone].sum(axis=1) > contact[:, kept].sum(axis=1))
        leaving[main] = False
        if not leaving.any():
            return np.asarray(kept[chambers])
        kept &= ~leaving
