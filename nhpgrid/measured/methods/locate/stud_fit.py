"""Fitting the model of a stud to each piece of metal that stands on the outer table."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from nhpgrid.core.vectors import Floats, lengths, tangents, unit
from nhpgrid.core.volume import voxel_centres
from nhpgrid.measured.methods.locate.metal import MetalScan
from nhpgrid.measured.methods.locate.planned_head import PlannedHead
from nhpgrid.measured.methods.locate.stud_model import Patch, Shape, blur_along, model_values

_MOST_VOXELS = 1200
_SIDE, _ABOVE, _BELOW = 2.2, 3.0, 2.6
"""In radii, from the foot: the voxels that are fitted. Beneath, it counts from the hole's floor."""
_NOISE, _MODEL_ERROR = 0.25, 0.08
"""A voxel's error: this share of bone's contrast for streaks, and this share of its own value."""
_UPPER_WEIGHT = 0.4
"""The model leaves out the pins and wires above the bone, so those voxels count less."""
_DEPTH_PER_BLUR, _DEPTH_PER_BLUR_CLIPPED = 0.3, 0.55
"""The error of a depth that the fit cannot see, in sigmas of the blur. In a clipped scan, denser
metal and more metal look nearly alike."""
_TOUCHING = 1.5
"""In radii from the axis: other metal that is nearer than this can pull the fit aside."""
_SLOPE_STEP = 4e-3
_MOST_STEPS = 30


_USUAL = Shape(0, 0, 0, 0, 0.7, 1.4, 1, 1, 1.8, 0, 0, 1.9, 0.5, 2.3, 0.45, 0.15, 1, 0.1)
_SPREAD = Shape(2, 2, 0.15, 0.15, 3, 1, 0.3, 0.3, 1.2, 0.5, 0.5, 1, 0.2, 1, 0.08, 0.12, 0.3, 0.4)
"""How far each may plausibly be from its usual value."""
_LEAST = Shape(-2, -2, -0.8, -0.8, -1, 0.05, 0.2, 0.3, 0.2, -2, -2, 0.3, 0.1, -3, 0.2, 0, 0, -1)
_MOST = Shape(2, 2, 0.8, 0.8, 8, 5, 2.5, 3, 4.5, 2, 2, 6, 1.5, 5, 1.2, 1, 2, 2)
_SHARED = {"blur_of_voxel": 0.015, "blur": 0.02, "log_density": 0.2}
"""What the studs of one scan have nearly in common, and its spread among them. Each stud is fitted
again with their median, because one stud alone does not fix these where the scan is clipped."""


@dataclass(frozen=True, eq=False)
class Stud:
    """In the plan's frame, in mm."""

    point: Floats
    """Where its axis meets the outer table."""
    axis: Floats
    depth: float
    depth_uncertainty: float
    """About 19 in 20 true depths are within this."""
    lower_width: float
    upper_width: float
    sideways_error: float
    blur: float
    """The scan's, as a sigma along the axis."""
    misfit: float
    """The share of the metal at the level of the bone that the model does not explain."""

    @property
    def waist(self) -> float:
        return self.lower_width / self.upper_width


def fit_studs(scan: MetalScan, head: PlannedHead, feet: Floats, normals: Floats) -> list[Stud]:
    """One for each foot."""
    bases = [np.array([*tangents(normal), normal]) for normal in normals]
    patches = [_patch(scan, head, foot, basis) for foot, basis in zip(feet, bases, strict=True)]
    usual = _USUAL._replace(depth=head.hole.depth / head.hole.radius)
    shapes = [_fit(patch, usual, usual, _SPREAD)[0] for patch in patches]
    if not shapes:
        return []
    typical = Shape(*np.median(shapes, axis=0))
    usual = usual._replace(**{name: getattr(typical, name) for name in _SHARED})
    spread = _SPREAD._replace(**_SHARED)
    return [
        _stud(head, foot, basis, patch, *_fit(patch, shape, usual, spread))
        for foot, basis, patch, shape in zip(feet, bases, patches, shapes, strict=True)
    ]


def _patch(scan: MetalScan, head: PlannedHead, foot: Floats, basis: Floats) -> Patch:
    radius, levels = head.hole.radius, scan.levels
    edges = scan.ct.sample_edges(foot) @ basis.T / radius
    side, below = _SIDE + lengths(edges).max() / 2, _BELOW + head.hole.depth / radius
    box = scan.ct.around(foot[None], radius * float(np.hypot(side, below)))
    points = (voxel_centres(box.affine, box.values.shape).reshape(-1, 3) - foot) @ basis.T / radius
    inside = (np.hypot(*points[:, :2].T) < side) & (points[:, 2] > -below) & (points[:, 2] < _ABOVE)
    kept = np.random.default_rng(0).permutation(np.flatnonzero(inside))[:_MOST_VOXELS]
    points, values = points[kept], box.values.ravel()[kept].astype(float)
    above = foot + radius * (points * [1, 1, 0] + [0, 0, 1.5]) @ basis
    table = 1.5 - head.skull.surface.scene.cast(above, -basis[2]).distance / radius
    return Patch(
        np.asfortranarray(points, np.float32),
        (values - levels.soft) / levels.contrast,
        float(np.nan_to_num(head.bone_beneath(foot, basis[2]), nan=below * radius)) / radius,
        (points[:, 2] - np.where(np.abs(table) < 1.5, table, 0)).astype(np.float32),
        edges.T @ edges,
        (scan.ceiling - levels.soft) / levels.contrast,
    )


def _fit(patch: Patch, start: Shape, usual: Shape, spread: Shape) -> tuple[Shape, Shape]:
    """The best shape, and the standard error of each of its numbers."""
    errors = _NOISE + _MODEL_ERROR * np.abs(patch.values)
    # Voxels that are nearer than the blur are not independent evidence.
    weights = np.where(patch.rise > 0.6, _UPPER_WEIGHT, 1) * min(1, np.sqrt(500 / len(errors)))

    def misses(shapes: Floats) -> Floats:
        # arcsinh keeps streaks and wires from pulling hard.
        of_voxels = weights * np.arcsinh((model_values(patch, shapes) - patch.values) / errors)
        return np.hstack([of_voxels, (shapes - usual) / spread])

    def slopes(shape: Floats) -> Floats:
        near = misses(shape + _SLOPE_STEP * np.eye(len(shape) + 1, len(shape), -1))
        return np.asarray((near[1:] - near[0]).T / _SLOPE_STEP)

    fit = least_squares(
        lambda shape: misses(shape[None])[0], np.clip(start, _LEAST, _MOST), slopes,
        (_LEAST, _MOST), x_scale=np.minimum(_SPREAD, 0.5), ftol=2e-3, max_nfev=_MOST_STEPS,
    )  # fmt: skip
    return Shape(*fit.x), Shape(*np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac))))


def _stud(
    head: PlannedHead, foot: Floats, basis: Floats, patch: Patch, shape: Shape, errors: Shape
) -> Stud:
    radius = head.hole.radius
    leaning = unit(np.array([shape.lean_x, shape.lean_y, 1]))
    neck, axis = foot + radius * np.array([shape.x, shape.y, 0]) @ basis, leaning @ basis
    point = head.meets_outer_table(neck[None], axis[None])[0]
    point = np.where(np.isnan(point), neck, point)
    model = model_values(patch, np.array([shape]))[0]
    blur = radius * float(blur_along(patch, shape, leaning))
    hidden = _DEPTH_PER_BLUR_CLIPPED if (patch.values >= patch.ceiling).any() else _DEPTH_PER_BLUR
    beside = np.hypot(*(patch.points[:, :2] - [shape.x, shape.y]).T) < _TOUCHING + blur / radius
    level = beside & (np.abs(patch.rise) < 0.6)
    seen, fitted = (
        np.maximum(each[level] - shape.bone - _NOISE, 0) for each in (patch.values, model)
    )
    return Stud(
        point,
        axis,
        radius * shape.depth + float((point - neck) @ axis),
        2 * float(np.hypot(radius * errors.depth, hidden * blur)),
        2 * radius * shape.lower_radius,
        2 * radius * shape.upper_radius,
        radius * float(np.hypot(errors.x, errors.y)),
        blur,
        float(np.abs(seen - fitted).sum() / max(seen.sum(), 1e-9)),
    )
