"""Which way a head is turned in its CT, from the shape of its brain cavity."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Floats, lengths, sphere_directions, unit
from nhpgrid.core.volume import Volume
from nhpgrid.subject.methods.alignment import step_towards
from nhpgrid.subject.methods.braincase import Braincase
from nhpgrid.subject.methods.endocast import brain_from_ct
from nhpgrid.subject.methods.symmetry import surface_samples
from nhpgrid.subject.methods.tissues import Brain

_RAYS = 400
_SEARCH_RAYS = 100
_WALL_SHARE = 0.4
"""Of the way from soft tissue to bone: thin bone reaches it, and few streaks do."""
_TURNS = 4000
"""Random turns: every pose is within about 15 degrees of one, and the fit closes that gap."""
_STARTS = 24
_STARTS_APART = np.radians(25)
_KEPT = 3
"""Poses that go on to the exact fit. A cavity fits nearly as well back to front."""

# In units of Brain.size.
_REACH = 1.2
_OUTLIER = 0.03
"""A wall that is this far from the brain counts half: it is a streak, or is beyond an opening."""
_FLOORS = (-np.inf, -0.3)
"""From the brain's centre, where a CT may end: some show only the top of the head."""

_WHOLE = 0.9
"""Of the rays. If fewer meet a wall, the CT may not hold the whole braincase."""
_STEPS = 12
_CENTRINGS = 3


def rough_poses(ct: Volume, case: Braincase, brain: Brain) -> list[Floats]:
    """4 x 4s from the CT to the plan, the likeliest first."""
    return _poses_of(_cavity_wall(ct, case, brain.size), brain)


def poses_by_endocast(ct: Volume, case: Braincase, brain: Brain) -> list[Floats]:
    """As `rough_poses` but slower, for when something dense inside the cavity stops the rays."""
    try:
        cavity = brain_from_ct(ct, case)
    except NhpgridError:
        return []
    return _poses_of(surface_samples(cavity, _RAYS), brain)


def _poses_of(wall: Floats, brain: Brain) -> list[Floats]:
    floors = _FLOORS if len(wall) < _WHOLE * _RAYS else _FLOORS[:1]
    starts = [start for floor in floors for start in _likely_starts(wall, brain, floor)]
    fits = [_settled(wall[::2], brain, start) for start in starts]
    fits.sort(key=lambda fit: fit[0])
    turns = Rotation.from_matrix([matrix[:3, :3] for _, matrix in fits])
    return [fits[index][1] for index in _distinct(turns, _KEPT)]


def _cavity_wall(ct: Volume, case: Braincase, size: float) -> Floats:
    """Where rays first meet bone, cast from the middle of the points that they meet."""
    rays, centre = sphere_directions(_RAYS), case.centre
    along = np.arange(0, _REACH * size, size / 150)
    level = case.levels.at(_WALL_SHARE)
    for _ in range(_CENTRINGS):
        values = ct.interpolated(centre + along[:, None, None] * rays, case.levels.soft)
        # Two steps in a row, so that noise is no wall.
        bone = np.minimum(values[1:], values[:-1]) > level
        met = bone.any(axis=0)
        wall = centre + along[bone.argmax(axis=0)[met], None] * rays[met]
        centre = wall.mean(axis=0) if met.any() else centre
    return wall


def _likely_starts(wall: Floats, brain: Brain, floor: float) -> list[Floats]:
    rays, centre = sphere_directions(10 * _RAYS), brain.centre
    for _ in range(_CENTRINGS):
        points = centre + brain.surface.scene.cast(centre, rays).distance[:, None] * rays
        points = points[
            np.isfinite(points[:, 2]) & (points[:, 2] > brain.centre[2] + floor * brain.size)
        ]
        centre = points.mean(axis=0)
    middle = wall.mean(axis=0)
    arms = wall[:: max(len(wall) // _SEARCH_RAYS, 1)] - middle
    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(_TURNS, 4)))
    turned = np.einsum("tij,nj->tni", turns.as_matrix(), unit(arms))
    nearest = KDTree(unit(points - centre)).query(turned)[1]
    misses = lengths(points - centre)[nearest] - lengths(arms)
    order = np.argsort(_cost(misses, 2 * _OUTLIER * brain.size))
    best = turns[order][_distinct(turns[order], _STARTS)].as_matrix()
    return [affine_from(turn, centre - turn @ middle) for turn in best]


def _distinct(turns: Rotation, count: int) -> list[int]:
    """The first few that are not close to an earlier one."""
    chosen: list[int] = []
    free = np.ones(len(turns), bool)
    while free.any() and len(chosen) < count:
        chosen.append(int(free.argmax()))
        free &= (turns * turns[chosen[-1]].inv()).magnitude() > _STARTS_APART
    return chosen


def _settled(wall: Floats, brain: Brain, matrix: Floats) -> tuple[float, Floats]:
    for _ in range(_STEPS):
        matrix, gaps, _ = step_towards(brain, wall, matrix, _OUTLIER)
    return float(_cost(gaps - np.median(gaps), _OUTLIER * brain.size)), matrix


def _cost(misses: Floats, scale: float) -> Floats:
    return np.asarray(np.mean(misses**2 / (misses**2 + scale**2), axis=-1))
