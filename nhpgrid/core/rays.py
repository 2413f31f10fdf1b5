"""Rays and closest points against a mesh."""

from typing import Any, NamedTuple

import numpy as np

from nhpgrid.core.open3d_loader import load_open3d
from nhpgrid.core.vectors import Bools, Floats, Ints, extremes

STEP_OFF = 0.005
"""mm: how far from a surface a ray must start so as not to hit it again."""

# A ray along a mesh edge can slip between two faces, and symmetric meshes invite such rays.
_NUDGE = np.array([3.1e-5, 1.7e-5, 2.3e-5])
_INTO_SPACE = (1e9, 0, 0, 1, 0, 0)


class Hits(NamedTuple):
    distance: Floats
    """Infinite where the ray hits nothing."""
    normal: Floats
    """Of the face that was hit, as it is wound."""
    face: Ints


class Scene:
    """Origins and unit directions are (..., 3) and broadcast against each other."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        open3d = load_open3d()
        self._tensor = open3d.core.Tensor.from_numpy
        # Open3D works in float32, which is finest near the origin.
        self._middle = sum(extremes(vertices)) / 2
        self._scene = open3d.t.geometry.RaycastingScene()
        self._scene.add_triangles(
            self._points(vertices), self._tensor(np.ascontiguousarray(faces, np.uint32))
        )

    def cast(self, origins: Floats, directions: Floats) -> Hits:
        """The first hit of each ray; a ray with a NaN in it hits nothing."""
        rays, shape = self._rays(origins, directions)
        if not len(rays):
            return Hits(np.zeros(shape), np.zeros((*shape, 3)), np.zeros(shape, int))
        found = self._scene.cast_rays(self._tensor(rays))
        distance, normals = found["t_hit"].numpy(), found["primitive_normals"].numpy()
        faces = np.multiply(found["primitive_ids"].numpy(), np.isfinite(distance), dtype=int)
        return Hits(
            distance.astype(float).reshape(shape),
            normals.astype(float).reshape(*shape, 3),
            faces.reshape(shape),
        )

    def blocked(self, origins: Floats, directions: Floats) -> Bools:
        """Whether each ray hits anything."""
        rays, shape = self._rays(origins, directions)
        if not len(rays):
            return np.zeros(shape, bool)
        return np.array(self._scene.test_occlusions(self._tensor(rays)).numpy().reshape(shape))

    def closest(self, points: Floats) -> tuple[Floats, Floats]:
        """The closest points of the mesh, and the normals of their faces as wound."""
        usable = np.isfinite(points).all(axis=-1)
        closest, normals = np.full(points.shape, np.nan), np.full(points.shape, np.nan)
        if usable.any():
            found = self._scene.compute_closest_points(self._points(points[usable]))
            closest[usable] = found["points"].numpy() + self._middle
            normals[usable] = found["primitive_normals"].numpy()
        return closest, normals

    def distance(self, points: Floats) -> Floats:
        usable = np.isfinite(points.sum(axis=-1))
        distance = np.full(usable.shape, np.nan)
        if usable.any():
            distance[usable] = self._scene.compute_distance(self._points(points[usable])).numpy()
        return distance

    def _points(self, points: Floats) -> Any:
        return self._tensor(np.ascontiguousarray(points - self._middle, np.float32))

    def _rays(self, origins: Floats, directions: Floats) -> tuple[Floats, tuple[int, ...]]:
        """(n, 6) for Open3D, and the shape that they came in. One with a NaN is sent far away."""
        shape = np.broadcast_shapes(origins.shape, directions.shape)[:-1]
        rays = np.empty((*shape, 6), np.float32)
        for axis, shift in enumerate(_NUDGE - self._middle):  # by column, which is quicker
            rays[..., axis], rays[..., 3 + axis] = origins[..., axis] + shift, directions[..., axis]
        rays = rays.reshape(-1, 6)
        if not np.isfinite(rays).all():
            rays[~np.isfinite(rays).all(axis=1)] = _INTO_SPACE
        return rays, shape
