"""Finding the braincase in a CT, with no threshold given and in any pose."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Floats
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.subject.methods.ct_levels import Levels, measure_levels, rays_round, sample_of
from nhpgrid.subject.methods.voxels import large_parts, slowest_first, walled_sides

_GRID_STEPS, _LONGEST_STEP_MM = (80, 200), 3.2
"""Along the scan's longest side, at least and at most. A macaque's braincase must be a dozen steps
wide, also in the 500 mm field of a clinical scanner."""
_DENSEST_SHARES = (0.0001, 0.0003, 0.001, 0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35)
"""Of all voxels. Bone is one of these shares, however much air is round the head."""
_USUAL_LEAST_SHARE = 0.0015
"""Of all voxels, in a field that is only as wide as the head."""
_LEAST_WALLED_SIDES = 5
"""Of the six along the axes. The base of a skull may be open."""
_SPECK = 0.01
"""Of the largest wall. A smaller one is a calcified spot or noise."""
_LEAST_RADIUS_STEPS = 3
"""A guess: a smaller hollow is an air cell or a tooth."""
_BALLS_A_LEVEL = 3
"""The largest hollows that are tried, as the largest may be the gap beside a head holder."""
_WALL_REACH = 3.0
"""In radii of the ball: no part of a braincase is farther from the largest ball in it."""
_ENCLOSED = 0.72
"""Of all directions. In benchmarks/margins.py, 19 whole skulls have 0.91 or more, and the lower
half of one has 0.70."""
_HALF_ENCLOSED, _CUT_REACH, _MUCH_CUT = 0.4, 2.0, 0.08
"""Guesses: a hollow with this many walled directions is a braincase that the scan cuts off, if so
large a share of all directions leaves the scan within so many radii."""
_FULL = 0.2
"""Of the way from air to the densest wall. A lung or the inside of a couch holds less, and does
not count beside a full hollow that has a denser wall."""
_NEARLY_LARGEST = 0.7
"""Of the largest enclosed ball's radius. An eye socket or an ear's bulla is under half."""
_SIZE_PER_RADIUS = 2.0
"""A brain's size, roughly, from the largest ball in it."""


@dataclass(frozen=True, eq=False)
class Braincase:
    centre: Floats
    radius: float
    """Of the largest ball in it."""
    levels: Levels
    is_cut: bool
    """Whether the scan ends inside it."""

    @property
    def size(self) -> float:
        """About Brain.size."""
        return _SIZE_PER_RADIUS * self.radius


@dataclass(frozen=True, eq=False)
class _Hollow:
    centre: Floats
    radius: float
    reach: Floats
    """Along `rays_round()`, to the wall; infinite where there is none."""
    level: float
    contents: float
    is_cut: bool


def find_braincase(ct: Volume) -> Braincase:
    """The large, full hollow with the densest wall: a tube has a wall too, but a faint one."""
    grid = _block_maxima(ct)
    sample = sample_of(ct)
    # The smallest shares are tried only in a wide field, where a skull is a small part.
    least = _USUAL_LEAST_SHARE * (_GRID_STEPS[0] / max(grid.values.shape)) ** 4
    tops = np.quantile(sample, [1 - share for share in _DENSEST_SHARES if share > least])
    # Half-way down to the next value, so that a mask or a plateau of bone counts too.
    levels = [(top + sample.max(where=sample < top, initial=sample.min())) / 2 for top in tops]
    seen = [each for level in dict.fromkeys(levels) for each in _hollows(ct, grid, level)]
    hollows = [each for each in seen if np.isfinite(each.reach).mean() >= _ENCLOSED]
    if not hollows:
        raise no_cavity(any(each.is_cut for each in seen))
    air = float(np.percentile(sample, 2))
    tissue = air + _FULL * (hollows[0].level - air)
    full = next((each.level for each in hollows if each.contents > tissue), -np.inf)
    hollows = [each for each in hollows if each.contents > tissue or each.level >= full]
    largest = max(each.radius for each in hollows)
    best = next(each for each in hollows if each.radius >= _NEARLY_LARGEST * largest)
    hit = np.isfinite(best.reach)
    size = _SIZE_PER_RADIUS * best.radius
    found = measure_levels(ct, best.centre, rays_round()[hit], best.reach[hit], size)
    if found.contrast <= 0:
        raise no_cavity(best.is_cut)
    return Braincase(best.centre, best.radius, found, best.is_cut)


def _block_maxima(ct: Volume) -> Volume:
    """The densest voxel of each block, so that a thin wall stays a wall."""
    count = np.clip(ct.extent / _LONGEST_STEP_MM, *_GRID_STEPS)
    values, scales = ct.values, np.maximum(ct.extent / count / ct.voxel_size, 1)
    for axis in slowest_first(values).tolist():
        ends = np.append(
            np.arange(0, values.shape[axis] - 0.5, scales[axis]).astype(int), values.shape[axis]
        )
        slabs = np.split(values, ends[1:-1], axis)
        values = np.stack([slab.max(axis=axis) for slab in slabs], axis)
    return Volume(values, ct.affine @ affine_from(np.diag(scales), (scales - 1) / 2))


def _hollows(ct: Volume, grid: Volume, level: float) -> list[_Hollow]:
    if not (wall := grid.values > level).any():
        return []
    grid = Volume(large_parts(wall, _SPECK), grid.affine)
    grid = grid.cropped(*bounding_box(grid.values))
    wall, step = grid.values, float(grid.voxel_size.min())
    inner = np.pad(~wall, 1)
    room = ndimage.distance_transform_edt(inner, grid.voxel_size)[1:-1, 1:-1, 1:-1] * (
        walled_sides(wall) >= _LEAST_WALLED_SIDES
    )
    found = []
    for _ in range(_BALLS_A_LEVEL):
        if (radius := float(room.max())) < _LEAST_RADIUS_STEPS * step:
            break
        index = np.array(np.unravel_index(room.argmax(), room.shape))
        centre = transform_points(grid.affine, index.astype(float))
        along = np.arange(0, _WALL_REACH * radius, max(ct.voxel_size.min(), radius / 60))
        values = ct.nearest_values(centre + along[:, None, None] * rays_round(), np.nan)
        crossed = values > level
        if (walled := crossed.any(axis=0)).mean() >= _HALF_ENCLOSED:
            reach = np.where(walled, along[crossed.argmax(axis=0)], np.inf)
            cut = ~walled & np.isnan(values[along < _CUT_REACH * radius][-1])
            contents = float(np.nanmedian(values[along < radius]))
            found.append(
                _Hollow(
                    centre, radius + step / 2, reach, level, contents, bool(cut.mean() > _MUCH_CUT)
                )
            )
        near = np.ceil(radius / grid.voxel_size).astype(int)
        room[tuple(slice(max(i - n, 0), i + n + 1) for i, n in zip(index, near, strict=True))] = 0
    return found


def no_cavity(is_cut: bool) -> NhpgridError:
    if is_cut:
        return NhpgridError(
            "The scan ends inside the braincase: it cuts off a part of the skull, such as its top.",
            "Use a scan of the whole head.",
        )
    return NhpgridError(
        "No brain cavity was found: nothing in this image is enclosed by bone.",
        "Check that this file shows the bone of the whole braincase. Otherwise, give a brain mask.",
    )
