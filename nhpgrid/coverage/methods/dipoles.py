"""What dipoles inside a closed surface contribute to a boundary-element model, in closed form.

With g = (y - x) / |y - x|^3 for a dipole at x, the model needs two integrals over the surface: of g
with a weight that is constant on each face, and of g's normal derivative with a weight that is
linear on each face. Stokes's theorem turns the second into the first, crossed with the curl of its
weight. The integral of g over a face is its solid angle along its normal, and a logarithm across
each edge. So the result is exact however near the surface a dipole is.
"""

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, dots, lengths, unit

# Few enough that the arrays of one step stay in the processor's cache.
_DIPOLES_IN_CACHE = 8


class DipoleIntegrals:
    def __init__(self, surface: Surface, on_vertices: Floats, on_faces: Floats) -> None:
        """The weights are (vertices, k) and (faces, k); `surface` is wound outwards."""
        self._vertices, self._faces = surface.vertices, surface.faces
        corners = surface.vertices[surface.faces]
        # Each side is opposite the corner of the same index.
        ends = np.stack([surface.faces[:, [1, 2, 0]], surface.faces[:, [2, 0, 1]]], axis=2)
        sides = surface.vertices[ends[..., 1]] - surface.vertices[ends[..., 0]]
        self._crossed = np.cross(sides[:, 0], sides[:, 1])
        self._heights = dots(self._crossed, corners[:, 0])
        self._edges, edge_of = np.unique(np.sort(ends).reshape(-1, 2), axis=0, return_inverse=True)
        self._edge_of = edge_of.reshape(-1, 3)
        self._edge_lengths = lengths(np.subtract(*surface.vertices[self._edges.T]))

        curls = np.einsum("fck,fci->fki", on_vertices[surface.faces], sides)
        curls /= lengths(self._crossed)[:, None, None]

        def weighted(directions: Floats) -> Floats:
            along = directions[:, None]
            return np.asarray(on_faces[..., None] * along + np.cross(curls, along))

        normals = unit(self._crossed)
        by_edge = np.zeros((len(self._edges), *curls.shape[1:]))
        for side in range(3):
            inwards = np.cross(normals, unit(sides[:, side]))
            np.add.at(by_edge, self._edge_of[:, side], weighted(inwards))
        self._weights = np.vstack([weighted(normals), by_edge]).reshape(-1, curls[0].size)

    def at(self, points: Floats) -> Floats:
        """(points, k, 3): the two weighted integrals added up, for dipoles along x, y and z."""
        starts = range(0, len(points), _DIPOLES_IN_CACHE)
        terms = [self._angles_and_logs(points[i : i + _DIPOLES_IN_CACHE]) for i in starts]
        return np.asarray(np.hstack(terms).T @ self._weights).reshape(len(points), -1, 3)

    def _angles_and_logs(self, points: Floats) -> Floats:
        """(faces + edges, points): each face's solid angle, then 1 / distance along each edge."""
        distance = lengths(self._vertices[:, None] - points)
        first, second = distance[self._edges.T]
        length = self._edge_lengths[:, None]
        logs = np.log((first + second + length) / (first + second - length))
        # The solid angle's half tangent, with its dot products from the law of cosines.
        products = ((first**2 + second**2 - length**2) / 2)[self._edge_of.T]
        to_corner = distance[self._faces.T]
        below = to_corner.prod(axis=0) + (products * to_corner).sum(axis=0)
        above = self._heights[:, None] - self._crossed @ points.T
        return np.vstack([2 * np.arctan2(above, below), logs])
