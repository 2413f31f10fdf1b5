"""The brain cavity of a skull that is given as a mesh."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.surface import Surface, offset
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.subject.methods.braincase import find_braincase
from nhpgrid.subject.methods.endocast import brain_from_ct
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.methods.voxels import grown

_STEPS = 220
"""Along the mesh's longest side: about 0.5 mm in a macaque."""
_PADDING = 4
_WIDE_CUT = 0.4
"""Of the mesh's width, in both directions. A round skull touches a plane over much less."""
_WALL_VOXELS = 6
"""A guess: from the cavity that the voxels give, the mesh is sought this far."""
_SECOND_TABLE = 0.5
"""Of the lines from the cavity through the skull, the share that meet it twice. In
benchmarks/margins.py, it is 0.99 or more with an inner table, and 0 without."""


def brain_from_skull_mesh(skull: Surface) -> Brain:
    """Find the cavity inside the inner table. The mesh may be open, in pieces or inside out."""
    walls = _as_voxels(skull)
    rough = brain_from_ct(walls, find_braincase(walls))
    # The voxels make each wall thicker than it is.
    points, normals = rough.surface.vertices, rough.surface.vertex_normals
    gaps = skull.scene.cast(points, normals).distance
    near = gaps < _WALL_VOXELS * walls.voxel_size[0]
    beyond = points[near] + (gaps[near, None] + 0.05 * walls.voxel_size[0]) * normals[near]
    if not near.any() or skull.scene.blocked(beyond, normals[near]).mean() < _SECOND_TABLE:
        raise NhpgridError(
            "This mesh has no inner table (the inner surface of the bone), so it does not show the "
            "brain cavity.",
            "Give a CT or a mesh that has both surfaces, or name a brain mask under `brain`.",
        )
    return Brain(offset(rough.surface, float(np.median(gaps[near]))))


def _as_voxels(mesh: Surface) -> Volume:
    """1 near its faces. Where the mesh was cut off flat, a lid shuts it."""
    low, high = mesh.bounds
    step = float((high - low).max()) / _STEPS
    walls = np.zeros(np.rint((high - low) / step).astype(int) + 1, bool)
    corners = (mesh.vertices[mesh.faces] - low) / step
    counts = np.ceil(lengths(corners - np.roll(corners, 1, axis=1)).max(axis=1)).astype(int)
    for count in np.unique(counts):
        index = np.rint(_lattice(max(count, 1)) @ corners[counts == count]).astype(int)
        walls[tuple(index.reshape(-1, 3).T)] = True
    for axis in range(3):
        for face in (np.moveaxis(walls, axis, 0)[end] for end in (0, -1)):
            if face.any() and (np.ptp(np.argwhere(face), axis=0) / face.shape).min() > _WIDE_CUT:
                face[:] = True
    padded = Volume(walls, affine_from(step * np.eye(3), low)).padded(_PADDING, False)
    return Volume(grown(padded.values, 1).astype(np.uint8), padded.affine)


def _lattice(count: int) -> Floats:
    """(k, 3): the weights of a triangle's corners, at points `count` steps along each side."""
    first, second = np.tril_indices(count + 1)
    return np.column_stack([count - first, first - second, second]) / count
