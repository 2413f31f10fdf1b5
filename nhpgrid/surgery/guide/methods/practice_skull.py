"""The animal's vault as a solid to practise on, on a base that ear bars can hold."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from manifold3d import Manifold
from numpy.lib.stride_tricks import sliding_window_view

from nhpgrid.core.surface import Surface, volume_and_centre, wound_outwards
from nhpgrid.core.vectors import RIGHT, Floats, extremes, unit
from nhpgrid.surgery.guide.methods.lifting import AIR, Surfaces, outer_table, rims
from nhpgrid.surgery.guide.methods.parts import PLAQUE_SIZE
from nhpgrid.surgery.guide.methods.piece_solid import direction_marks
from nhpgrid.surgery.guide.methods.shadow import closed_grid_faces
from nhpgrid.surgery.guide.methods.shapes import Lettering, hull, one_body, solid_of, union

_NODES = 270
"""Across the map of directions: 0.4 to 0.7 mm apart on a macaque."""
_BLUR_NODES = 1.5
"""The standard deviation of the blur that rounds off a trimmed cliff."""
_WIDEST_DEGREES = 150
"""From straight up, at the middle of the map's sides."""
_THICKEST = 0.22
"""In the brain's length. Bone that is farther from the brain is an arch or the face."""
_UNDER_ZERO_MM, _UNDER_THE_SITES_MM = 6.0, 9.0
_BOSS_MM = 5.0
"""Half the side of the block around each ear bar's socket."""
_SOCKET_RADIUS, _SOCKET_DEPTH = 3.0, 4.0
"""A cone, which centres a pointed or a blunt ear bar."""
_SITE_MARK, _ANCHOR_MARK = 0.6, 0.35
"""The radius and the depth of a conical dimple."""


def practice_skull(
    head: Surfaces,
    sites: Floats,
    normals: Floats,
    anchors: Floats,
    ear_bars: bool,
    lettering: Lettering,
    lines: Sequence[str],
) -> Surface:
    """The top of its front ledge is z = 0 if `ear_bars`, which gives the pitch."""
    level = 0.0 if ear_bars else float(sites[:, 2].min()) - _UNDER_THE_SITES_MM
    floor = min(level - _UNDER_ZERO_MM, float(sites[:, 2].min()) - _UNDER_THE_SITES_MM)
    vault = _vault(head)
    low, high = extremes(vault.vertices[vault.vertices[:, 2] > floor])
    bottom = floor - 1  # all is cut off at the floor in the end
    width, length = PLAQUE_SIZE
    ledge = _box(
        (-width / 2 - 4, 0.5 * (low[1] + high[1]), bottom),
        (width / 2 + 4, high[1] + length + 3, level),
    )
    marks = direction_marks(
        lettering, np.array([0, high[1] + length / 2 + 1, level]), np.eye(3), lines
    )
    base = [ledge, _box((-3, low[1] + 8, bottom), (3, high[1], floor + 3)), *marks]
    cuts = [
        _cone(point, normal, _SITE_MARK, _SITE_MARK)
        for point, normal in zip(sites, normals, strict=True)
    ]
    outwards = unit(anchors - head.brain.vertices.mean(axis=0))
    cuts += [
        _cone(point, out, _ANCHOR_MARK, _ANCHOR_MARK)
        for point, out in zip(anchors, outwards, strict=True)
    ]
    if ear_bars:
        half = float(max(-low[0], high[0])) + _SOCKET_DEPTH + 1
        base.append(_box((-half, -_BOSS_MM, bottom), (half, _BOSS_MM, _BOSS_MM - 1)))
        cuts += [
            _cone(side * half * RIGHT, side * RIGHT, _SOCKET_RADIUS, _SOCKET_DEPTH)
            for side in (-1, 1)
        ]
    # All cuts are made at once, as each passes through all faces of the vault.
    body = solid_of(vault) + union(base)
    corners = np.reshape(body.bounding_box(), (2, 3)) + [[-1], [1]]
    return one_body(body - union([*cuts, _box(corners[0], (*corners[1, :2], floor))]))


def _box(low: Sequence[float], high: Sequence[float]) -> Manifold:
    return hull(np.array(list(product(*zip(low, high, strict=True)))))


def _cone(point: Floats, out: Floats, radius: float, depth: float) -> Manifold:
    """It goes on above the surface, so that it cuts through cleanly."""
    return hull(np.vstack([point - depth * out, rims(point + depth * out, out, 2 * radius)]))


def _vault(head: Surfaces) -> Surface:
    """The outer table along rays from the brain's middle, with the holes bridged."""
    centre = volume_and_centre(head.brain)[1]
    flat = np.stack(np.meshgrid(*[np.linspace(-1, 1, _NODES)] * 2, indexing="ij"), -1)
    # The square's border becomes one circle of latitude, near the bottom.
    polar = np.radians(_WIDEST_DEGREES) * np.abs(flat).max(axis=-1, keepdims=True)
    rays = np.concatenate([np.sin(polar) * unit(flat), np.cos(polar)], -1)
    in_brain = head.brain.scene.cast(centre, rays).distance
    brain = np.nan_to_num(in_brain, posinf=1)
    length = float(np.ptp(head.brain.vertices, axis=0).max())
    gaps = outer_table(head.skull, centre, rays, in_brain, AIR * length) - brain
    bone = (gaps > 0) & (gaps < _THICKEST * length)
    usual = float(np.median(gaps[bone]))
    gaps = np.where(bone, gaps, usual)
    # Rays that just miss an arch or a brow would leave a comb of spikes, so cliffs are trimmed.
    trimmed = _without_spikes(gaps) + usual / 4
    radii = brain + np.minimum(gaps, trimmed)
    vertices = np.vstack(
        [(centre + radii[..., None] * rays).reshape(-1, 3), centre - [0, 0, radii[0].mean()]]
    )
    return wound_outwards(Surface(vertices, closed_grid_faces(np.ones(radii.shape, bool))))


def _without_spikes(grid: Floats) -> Floats:
    """An opening by 3 x 3 nodes, and a blur. Importing scipy for this would take longer."""

    def around(values: Floats, reach: int) -> Floats:
        """Each node with its neighbours along the rows, first; the rows then become columns."""
        padded = np.pad(values, ((reach, reach), (0, 0)), "symmetric")
        return sliding_window_view(padded, 2 * reach + 1, axis=0).T

    for extreme in (np.min, np.min, np.max, np.max):
        grid = extreme(around(grid, 1), axis=0)
    reach = round(4 * _BLUR_NODES)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _BLUR_NODES) ** 2)
    for _ in range(2):
        grid = np.tensordot(weights / weights.sum(), around(grid, reach), 1)
    return grid
