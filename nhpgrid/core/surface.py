"""Triangle meshes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.rays import Scene
from nhpgrid.core.vectors import Bools, Floats, Ints, cross, dots, extremes, lengths, unit

_FACES_AT_ONCE = 8192
"""So that the working arrays stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Surface:
    vertices: Floats
    """(n, 3)"""
    faces: Ints
    """(m, 3)"""

    @cached_property
    def scene(self) -> Scene:
        """For rays and closest points; built on first use."""
        return Scene(self.vertices, self.faces)

    @cached_property
    def corners(self) -> Ints:
        """(3, m): the faces by column, which is quicker to look up."""
        return np.ascontiguousarray(self.faces.T, dtype=np.intp)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return extremes(self.vertices)

    @cached_property
    def vertex_normals(self) -> Floats:
        """(n, 3): the mean of the normals of each vertex's faces, weighted by their areas."""
        return unit(np.column_stack([_onto_vertices(self, x) for x in area_vectors(self).T]))

    def transformed(self, matrix: Floats) -> "Surface":
        mirrors = np.linalg.det(matrix[:3, :3]) < 0
        faces = self.faces[:, ::-1] if mirrors else self.faces
        return Surface(transform_points(matrix, self.vertices), faces)


def area_vectors(surface: Surface) -> Floats:
    """(m, 3): each face's normal, as long as its area."""
    parts = np.split(surface.corners, range(_FACES_AT_ONCE, len(surface.faces), _FACES_AT_ONCE), 1)
    corners = (surface.vertices.take(part, axis=0) for part in parts)
    return np.concatenate([cross(b - a, c - a) / 2 for a, b, c in corners])


def vertex_areas(surface: Surface) -> Floats:
    return _onto_vertices(surface, lengths(area_vectors(surface)) / 3)


def _onto_vertices(surface: Surface, per_face: Floats) -> Floats:
    sums = np.bincount(surface.faces.ravel(), np.repeat(per_face, 3), len(surface.vertices))
    return np.asarray(sums, float)


def volume_and_centre(surface: Surface) -> tuple[float, Floats]:
    """Of the solid inside; the volume is negative if the faces are wound inwards."""
    middle = surface.vertices.mean(axis=0)
    a, b, c = (surface.vertices - middle).take(surface.corners, axis=0)
    volumes = dots(a, cross(b, c)) / 6
    total = float(volumes.sum())
    return total, middle + (volumes @ (a + b + c) / (4 * total) if total else 0)


def wound_outwards(surface: Surface) -> Surface:
    if volume_and_centre(surface)[0] >= 0:
        return surface
    return Surface(surface.vertices, surface.faces[:, ::-1])


def offset(surface: Surface, distance: float) -> Surface:
    """A smooth surface moved along its normals."""
    return Surface(surface.vertices + distance * surface.vertex_normals, surface.faces)


def welded(surface: Surface) -> Surface:
    """With equal vertices made one, and unused vertices, collapsed and repeated faces gone."""
    order, first = _sorted_rows(surface.vertices)
    index = np.empty(len(order), np.intp)
    index[order] = np.cumsum(first) - 1
    merged = Surface(surface.vertices[order[first]], index[surface.faces])
    low, high = merged.corners.min(axis=0), merged.corners.max(axis=0)
    middle = merged.corners.sum(axis=0) - low - high
    order, first = _sorted_rows(np.column_stack([low, high * len(index) + middle]))
    keep = np.zeros(len(order), bool)
    keep[order[first]] = True
    return with_faces(merged, keep & (low < middle) & (middle < high))


def _sorted_rows(rows: Floats | Ints) -> tuple[Ints, Bools]:
    order = np.lexsort(rows.T)
    first = np.ones(len(rows), bool)
    first[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    return order, first


def with_vertices(surface: Surface, keep: Bools) -> Surface:
    """The faces whose corners are all kept."""
    return with_faces(surface, np.asarray(keep[surface.faces].all(axis=1)))


def with_faces(surface: Surface, keep: Bools) -> Surface:
    faces = surface.faces[keep]
    used = np.zeros(len(surface.vertices), bool)
    used[faces] = True
    return Surface(surface.vertices[used], (np.cumsum(used) - 1)[faces])


def joined(surfaces: list[Surface]) -> Surface:
    starts = np.cumsum([0] + [len(surface.vertices) for surface in surfaces])
    return Surface(
        np.vstack([surface.vertices for surface in surfaces]),
        np.vstack([s.faces + start for s, start in zip(surfaces, starts, strict=False)]),
    )


def faces_at_edges(surface: Surface) -> Ints:
    """For each edge, how many faces it belongs to."""
    start, end = surface.corners, np.roll(surface.corners, 1, axis=0)
    edges = np.minimum(start, end) * len(surface.vertices) + np.maximum(start, end)
    return np.unique(edges, return_counts=True)[1]


def is_closed(surface: Surface) -> bool:
    """Whether no edge belongs to one face alone."""
    return bool(faces_at_edges(surface).min() > 1)


def largest_shell(surface: Surface) -> Surface:
    """Of the parts that share no vertex, the one with most vertices.

    Each vertex takes the lowest number in its part. Importing scipy for this would take longer.
    """
    parts = np.arange(len(surface.vertices))
    start, end = surface.corners[:2].ravel(), surface.corners[1:].ravel()
    while (apart := start != end).any():
        start, end = start[apart], end[apart]
        np.minimum.at(parts, np.maximum(start, end), np.minimum(start, end))
        while ((lower := parts[parts]) != parts).any():
            parts = lower
        start, end = parts[start], parts[end]
    return with_vertices(surface, parts == np.bincount(parts).argmax())


def coarsened(surface: Surface, cell: float) -> Surface:
    """For pictures: the vertices in each cube of side `cell` become one."""
    cubes = ((surface.vertices - surface.bounds[0]) / cell + 0.5).astype(int).T
    owner = np.unique(np.ravel_multi_index(cubes, cubes.max(axis=1) + 1), return_inverse=True)[1]
    means = np.column_stack([np.bincount(owner, x) for x in surface.vertices.T])
    a, b, c = corners = owner[surface.corners]
    faces = corners[:, (a != b) & (b != c) & (c != a)].T
    return welded(Surface(means / np.bincount(owner)[:, None], faces))
