"""Closed, nested layers for a boundary-element model.

All layers share one set of directions from the cortex's middle and differ only in their radii,
so they cannot cross, whatever holes and folds the subject's own surfaces have.
"""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, lengths, unit

# In units of the cortex's mean radius.
_CORTEX_GAP = 0.02
_THINNEST = 0.025
# A guess: a scan may end below the brain, but a surface that fewer rays meet is in another space.
_LEAST_SHARE_MET = 0.25
# A layer that is this many times its usual thickness has met a ridge, an ear or the face.
_THICKEST = 3
# Of a triangle's side: how far inside the innermost layer the sources are kept.
_SOURCE_DEPTH = 0.3


class LayerGrid:
    def __init__(self, inside: Floats, count: int) -> None:
        """`inside` are points that the innermost layer must hold."""
        self._inside = inside[:: max(len(inside) // 40_000, 1)]
        self.centre = (inside.min(axis=0) + inside.max(axis=0)) / 2
        self._ball = sphere(count)
        # Stretched like the brain, so that the triangles come out of one size.
        spread = np.linalg.eigh(np.cov(self._inside.T))
        stretch = spread.eigenvectors * spread.eigenvalues**0.5 @ spread.eigenvectors.T
        self.directions = unit(self._ball.vertices @ stretch)

    def layer(self, radii: Floats) -> Surface:
        return Surface(self.centre + radii[:, None] * self.directions, self._ball.faces)

    def radii_of(self, surface: Surface) -> Floats:
        """To the first crossing; infinite where there is none."""
        return surface.scene.cast(self.centre, self.directions).distance

    def around_cortex(self) -> Floats:
        """The radii of a smooth, convex layer just outside the points."""
        from scipy.spatial import ConvexHull

        planes = ConvexHull(self._inside - self.centre).equations
        reach = -planes[:, 3] / np.maximum(self.directions @ planes[:, :3].T, 1e-9)
        radii = reach.min(axis=1)
        return np.asarray(radii + _CORTEX_GAP * radii.mean())

    def outside(self, inner: Floats, radii: Floats) -> Floats:
        """Usable radii: gaps filled, ridges and ears cut off, and clear of the inner layer."""
        gap = radii - inner
        if np.isfinite(gap).mean() < _LEAST_SHARE_MET:
            raise NhpgridError(
                "A layer of the head model (the skull or the scalp) does not surround the layer "
                "inside it.",
                "Check that the scalp, the skull and the cortex are registered to each other.",
            )
        usual = max(float(np.median(gap[np.isfinite(gap)])), _THINNEST * inner.mean())
        trimmed = np.where(np.isfinite(gap), np.minimum(gap, _THICKEST * usual), np.inf)
        return np.asarray(inner + np.maximum(self.filled(trimmed), _THINNEST * inner.mean()))

    def thickened(self, inner: Floats, thickness: float) -> Floats:
        """`thickness` further out along the normals."""
        slant = (self.layer(inner).vertex_normals * self.directions).sum(axis=1)
        return np.asarray(inner + thickness / np.maximum(slant, 0.5))

    def filled(self, values: Floats) -> Floats:
        """With each missing value spread in from its neighbours."""
        known = np.isfinite(values)
        if not known.any():
            raise NhpgridError(
                "The inner surface of the skull in the head model does not surround the cortex.",
                "Check that `inner_skull` (or the brain) and the cortex are registered to each "
                "other.",
            )
        filled = np.where(known, values, np.median(values[known]))
        faces = self._ball.faces
        degree = np.bincount(faces.ravel())
        for _ in range(50):
            nearby = np.bincount(faces.ravel(), np.repeat(filled[faces].mean(axis=1), 3)) / degree
            filled = np.where(known, filled, nearby)
        return filled


def drawn_inside(points: Floats, layer: Surface, centre: Floats) -> Floats:
    """Sources moved in from the innermost layer, near which the method is inaccurate."""
    edges = layer.vertices[layer.faces[:, 0]] - layer.vertices[layer.faces[:, 1]]
    directions = unit(points - centre + 1e-9)
    room = layer.scene.cast(centre, directions).distance - _SOURCE_DEPTH * lengths(edges).mean()
    return centre + np.minimum(lengths(points - centre), room)[:, None] * directions
