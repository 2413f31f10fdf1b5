"""Meshes from files, to cast rays at with Open3D itself."""

from functools import cache

import numpy as np
import trimesh
from heads import apart
from scipy.spatial.transform import Rotation

from nhpgrid.core.open3d_loader import load_open3d


class Solid:
    def __init__(self, path):
        self.mesh, self.open3d = trimesh.load(path), load_open3d()
        self.samples = cache(self._samples)
        self.scene = self.open3d.t.geometry.RaycastingScene()
        self.scene.add_triangles(
            self.tensor(self.mesh.vertices), self.tensor(self.mesh.faces, np.uint32)
        )

    def tensor(self, values, kind=np.float32):
        return self.open3d.core.Tensor(np.ascontiguousarray(values, kind))

    def ray(self, starts, ways):
        rays = np.concatenate(np.broadcast_arrays(starts, ways), -1)
        return self.scene.cast_rays(self.tensor(rays))["t_hit"].numpy()

    def closest(self, points):
        return self.scene.compute_closest_points(self.tensor(points))["points"].numpy()

    def distance(self, points):
        return apart(self.closest(points), points)

    def _samples(self, count=40_000):
        points, faces = trimesh.sample.sample_surface(self.mesh, count, seed=0)
        return points, self.mesh.face_normals[faces]


def spokes(normal, count=16):
    first = np.cross(normal, [0.3, 0.9, 0.1])
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    return Rotation.from_rotvec(turns * normal).apply(first / apart(first, 0))
