"""Finding a template's brain in a T1 of any pose, and the linear map between the two."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from nhpgrid.core.matrices import SMALL_TURNS, affine_from, rotation, small_motion, transform_points
from nhpgrid.core.vectors import RIGHT, Bools, Floats
from nhpgrid.core.volume import Volume, voxel_centres
from nhpgrid.subject.methods.contrast import sampled, softened, thinned

_SEARCH_STEP_MM, _SEARCH_BLUR_MM = 3.5, 2.0
"""Coarse enough for a pose that is 20 degrees off to match still."""
_MOST_SEARCH_STEPS = 70
"""Along a side, which bounds the time for an image of a whole body."""
_PITCHES = np.radians([0, -25, 25])
"""Tried with each of the 24 quarter turns, as a head in a scanner mostly nods."""
_ALL_TURNS = 600
"""Spread evenly, these leave no pose more than about 25 degrees from one of them."""
_STARTS = 10
"""The best of a search, which are then refined, as a true pose may rank low while it is askew."""
RIGHT_POSE_MATCH = 0.6
"""A guess: the correlation of blurred images that no wrong pose reaches."""

_LEVELS = ((2.0, 3), (1.0, 2), (0.4, 1))
"""The blur in mm, and one voxel in how many is compared along each axis."""
_MOST_STEPS = 40
"""Ends the fit from a wrong start, which may never settle."""
_SETTLED_MM = 0.01
"""A hundredth of a voxel: further steps would move no site."""
_LEVER_MM = 30.0
"""About a brain's radius: it makes stretches comparable with shifts."""
_LEAST_GAIN = 0.3
"""Steps are lengthened by 1 / correlation, as images that match in part pull only in part."""

_RIGID = np.array(SMALL_TURNS)
_SIMILAR = np.array([*SMALL_TURNS, np.eye(3)])
_AFFINE = np.eye(9).reshape(9, 3, 3)


@dataclass(frozen=True, eq=False)
class _Pattern:
    """The template's values at chosen points, and how small motions change them."""

    points: Floats
    values: Floats
    motions: Floats
    """(m, 3, 3)"""
    solver: Floats
    """From differences of value to the amounts of those motions, and a shift."""

    @classmethod
    def of(
        cls, template: Volume, region: Bools, blur: float, stride: int, motions: Floats
    ) -> "_Pattern":
        image, chosen = softened(template, blur).values, thinned(region, stride)
        points = transform_points(template.affine, np.argwhere(chosen).astype(float))
        slopes = np.stack(np.gradient(image), -1)[chosen] @ np.linalg.inv(template.affine[:3, :3])
        arms = points - points.mean(axis=0)
        terms = np.column_stack([((arms @ m.T) * slopes).sum(axis=1) for m in motions] + [slopes])
        values = image[chosen] - image[chosen].mean()
        scale = np.linalg.norm(values)
        return cls(
            points, values / scale, motions, np.linalg.solve(terms.T @ terms, terms.T) * scale
        )

    def refine(
        self, image: Volume, linear: Floats, steps: int = _MOST_STEPS
    ) -> tuple[float, Floats]:
        """The correlation and the map, by inverse compositional Gauss-Newton steps."""
        middle, score = self.points.mean(axis=0), 0.0
        for _ in range(steps):
            seen = sampled(image, transform_points(linear, self.points))
            seen = (seen - seen.mean()) / max(float(seen.std()) * len(seen) ** 0.5, 1e-9)
            score = float(seen @ self.values)
            amounts = self.solver @ (self.values - seen / max(score, _LEAST_GAIN))
            change, shift = np.tensordot(amounts[:-3], self.motions, 1), amounts[-3:]
            moved = _LEVER_MM * np.abs(change).max() + np.abs(shift).max()
            linear = linear @ small_motion(change, middle, shift)
            if moved < _SETTLED_MM:
                break
        return score, linear


def fit_linear(template: Volume, region: Bools, t1: Volume, any_turn: bool) -> tuple[Floats, float]:
    """The 4 x 4 from the template to the T1, and the correlation of the blurred images.

    Both are local contrast, and `region` is compared. Without `any_turn`, only the poses that are
    usual in a scanner are tried.
    """
    (blur, stride), *finer = _LEVELS
    rough, image = _Pattern.of(template, region, blur, stride + 1, _RIGID), softened(t1, blur)
    sized = _Pattern.of(template, region, blur, stride, _SIMILAR)
    tried: list[tuple[float, Floats]] = []
    for turns in (_likely_turns(), _even_turns(_ALL_TURNS)):
        starts = sorted(_best_shifts(template, region, t1, turns), key=lambda each: -each[0])
        tried += [
            sized.refine(image, rough.refine(image, m, 25)[1], 10) for _, m in starts[:_STARTS]
        ]
        score, linear = max(tried, key=lambda each: each[0])
        if score > RIGHT_POSE_MATCH or not any_turn:
            break
    score, linear = sized.refine(image, linear)
    for blur, stride in finer:
        pattern = _Pattern.of(template, region, blur, stride, _AFFINE)
        linear = pattern.refine(softened(t1, blur), linear)[1]
    return linear, score


def _likely_turns() -> Floats:
    quarters = Rotation.create_group("O").as_matrix()
    return np.array([q @ rotation(pitch * RIGHT) for q, pitch in product(quarters, _PITCHES)])


def _even_turns(count: int) -> Floats:
    """A super-Fibonacci spiral of quaternions."""
    index = np.arange(count) + 0.5
    inner, outer = np.sqrt(index / count), np.sqrt(1 - index / count)
    first, second = 2 * np.pi * index / np.sqrt(2), 2 * np.pi * index / 1.533751168755204
    parts = [
        inner * np.sin(first),
        inner * np.cos(first),
        outer * np.sin(second),
        outer * np.cos(second),
    ]
    return np.asarray(Rotation.from_quat(np.column_stack(parts)).as_matrix())


def _best_shifts(
    template: Volume, region: Bools, t1: Volume, turns: Floats
) -> Iterator[tuple[float, Floats]]:
    """For each turn, the best of all shifts, which one Fourier transform tries at once."""
    step = max(_SEARCH_STEP_MM, t1.extent / _MOST_SEARCH_STEPS)
    soft = softened(template, _SEARCH_BLUR_MM).values
    pattern = Volume(np.where(region, soft - soft[region].mean(), 0), template.affine)
    inside = transform_points(template.affine, np.argwhere(region).astype(float))
    middle = inside.mean(axis=0)
    radius = int(np.linalg.norm(inside - middle, axis=1).max() / step)
    # The image's own voxel axes, so that the quarter turns are those of the scanner.
    axes = t1.affine[:3, :3] / t1.voxel_size
    left, _, right = np.linalg.svd(axes)
    square = left @ right * [np.linalg.det(left @ right), 1, 1]
    counts = np.ceil(np.array(t1.values.shape) * t1.voxel_size / step).astype(int)
    shape = [fft.next_fast_len(max(n + radius // 2, 2 * radius + 1), real=True) for n in counts]
    grid = affine_from(axes * step, t1.affine[:3, 3])
    places = voxel_centres(grid, shape)
    image = sampled(softened(t1, _SEARCH_BLUR_MM), places)
    energy = ndimage.uniform_filter(image**2, int(1.3 * radius), mode="wrap")
    norm, spectrum = np.sqrt(energy + energy.max() / 4), fft.rfftn(image)
    offsets = (np.moveaxis(np.indices([2 * radius + 1] * 3, float), 0, -1) - radius) * step @ axes.T
    norm = np.roll(norm, -radius, (0, 1, 2))
    for turn in square @ turns:
        kernel = fft.rfftn(sampled(pattern, middle + offsets @ turn), shape)
        scores = fft.irfftn(spectrum * kernel.conj(), shape) / norm
        at = (np.array(np.unravel_index(scores.argmax(), shape)) + radius) % shape
        yield float(scores.max()), affine_from(turn, places[tuple(at)] - turn @ middle)
