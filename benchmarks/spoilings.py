"""Ways to spoil a good scan, each with what is then still true."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Bools, Floats, lengths, unit
from nhpgrid.core.volume import Volume

CLIP_HU = 3071


@dataclass(frozen=True)
class Case:
    """A CT in Hounsfield units, and the plan that it gave before it was spoilt."""

    ct: Volume
    mask: Volume | None
    spec: dict[str, Any]
    sites: Floats
    """In the coordinates of the unspoilt scan."""
    centre: Floats
    size: float
    what: str = ""
    pose: Floats = field(default_factory=lambda: np.eye(4))
    """From the unspoilt scan to this one."""
    honest: bool = True
    """Whether the spec is still true of the scan. If not, no site is safe to use."""
    touched: Bools | None = None
    """The sites at which the spoiling is a true reason for a flag."""


Random = np.random.Generator


def _points(volume: Volume) -> Floats:
    index = np.moveaxis(np.indices(volume.values.shape, np.float32), 0, -1)
    return transform_points(volume.affine.astype(np.float32), index)


def _with_ct(case: Case, values: Floats, what: str, touched: Bools | None = None) -> Case:
    ct = replace(case.ct, values=np.clip(values, -1024, CLIP_HU).astype(np.int16))
    return replace(case, ct=ct, what=what, touched=touched)


def _posed(case: Case, matrix: Floats, what: str, honest: bool, **changes: Any) -> Case:
    marks = {n: transform_points(matrix, np.array(p)) for n, p in case.spec["landmarks"].items()}
    spec = case.spec | {"landmarks": marks} | changes
    mask = case.mask and case.mask.transformed(matrix)
    return replace(
        case,
        ct=case.ct.transformed(matrix),
        mask=mask,
        spec=spec,
        what=what,
        pose=matrix,
        honest=honest,
    )


def _near_a_site(case: Case, random: Random) -> Floats:
    return case.sites[random.integers(len(case.sites))] + random.normal(0, 0.04 * case.size, 3)


def any_pose(case: Case, random: Random) -> Case:
    matrix = affine_from(Rotation.random(rng=random).as_matrix(), random.uniform(-80, 80, 3))
    return _posed(case, matrix, "any pose, with frame: auto", True, frame="auto")


def wrong_pose(case: Case, random: Random) -> Case:
    """Called stereotaxic, and not so."""
    poses = {"LPS": (0, 0, 180), "sphinx": (90, 0, 0), "sphinx, head first": (-90, 180, 0)}
    poses |= {"nose up": (random.uniform(9, 30), 0, 0), "nose down": (-random.uniform(9, 30), 0, 0)}
    what = str(random.choice(list(poses)))
    matrix = affine_from(Rotation.from_euler("xyz", poses[what], degrees=True).as_matrix())
    marks = {"landmarks": "auto"} if random.random() < 0.5 else {}
    return _posed(case, matrix, what, False, frame="stereotaxic", **marks)


def wrong_scale(case: Case, random: Random) -> Case:
    factor = float(random.choice([0.5, 0.75, 1.25, 2]))
    return _posed(case, affine_from(factor * np.eye(3)), f"voxels {factor} times too large", False)


def crop(case: Case, random: Random) -> Case:
    axis, sign = [(2, 1), (1, 1), (1, -1), (0, 1), (0, -1)][random.integers(5)]
    index = case.ct.indices_of(case.sites)[:, axis] * sign
    depth = random.uniform(-0.05, 0.25) * case.size / case.ct.voxel_size[axis]
    end = int(sign * (index.max() - depth))
    low, high = np.zeros(3, int), np.array(case.ct.values.shape)
    (high if sign > 0 else low)[axis] = end
    touched = index > sign * end - 0.12 * case.size / case.ct.voxel_size[axis]
    # An endocast that is cut has no true arcs at all.
    touched |= case.mask is None and depth > 0
    return replace(case, ct=case.ct.cropped(low, high), what=f"cut at axis {axis}", touched=touched)


def holder(case: Case, random: Random) -> Case:
    x, y, z = np.moveaxis(_points(case.ct) - case.centre.astype(np.float32), -1, 0)
    head = case.ct.values > -500
    kind = str(random.choice(["tube", "cradle", "table", "ear bars"]))
    if kind == "ear bars":
        solid = (np.hypot(y + 0.15 * case.size, z + 0.38 * case.size) < 0.06 * case.size) & (
            np.abs(x) > 0.62 * case.size
        )
    else:
        far = x if kind == "table" else np.hypot(x, z)
        skin = np.percentile(far[head & (z > -0.2 * case.size) & (np.abs(x) < case.size)], 99.5)
        solid = (far > skin) & (far < skin + random.uniform(0.04, 0.15) * case.size) & ~head
        solid &= (z < 0.1 * case.size) | (kind != "cradle")
    values = case.ct.values + ndimage.gaussian_filter(
        solid * (random.uniform(500, 2500) - case.ct.values), 0.5
    )
    bars = case.sites - case.centre
    touched = (kind == "ear bars") & (
        np.hypot(bars[:, 1] + 0.15 * case.size, bars[:, 2] + 0.38 * case.size) < 0.15 * case.size
    )
    return _with_ct(case, values, kind, touched)


def implant(case: Case, random: Random) -> Case:
    kind = str(random.choice(["titanium plate", "cement cap", "cement cap", "head post"]))
    place = _near_a_site(case, random)
    radius, height, value = {
        "titanium plate": (random.uniform(4, 10), random.uniform(1, 2.5), 4500),
        "cement cap": (8 * 8 ** random.random(), random.uniform(1.5, 5), random.uniform(450, 850)),
        "head post": (random.uniform(3, 6), 20, random.choice([2200, 6000])),
    }[kind]
    return covered(case, kind, place, radius, height, value)


def covered(
    case: Case, kind: str, place: Floats, radius: float, height: float, value: float
) -> Case:
    """With a layer on the bone. `radius` is for a macaque, and 64 mm is its whole vault."""
    points, scale = _points(case.ct), case.size / 45
    bone = case.ct.values > 500
    away = ndimage.distance_transform_edt(~bone, case.ct.voxel_size, return_indices=True)
    nearest = transform_points(case.ct.affine, np.moveaxis(away[1], 0, -1).astype(np.float32))
    outside = lengths(points - case.centre) > lengths(nearest - case.centre)
    solid = (
        outside
        & (away[0] <= max(height, case.ct.voxel_size.max()))
        & (lengths(nearest - place) < radius * scale)
    )
    values = case.ct.values + ndimage.gaussian_filter(
        solid * (value - case.ct.values.astype(float)), 0.5
    )
    touched = lengths(case.sites - place) < radius * scale + 3 + 0.2 * height
    return _with_ct(
        case, values, f"{kind}, {2 * radius:.0f} x {height:.1f} mm at {value:.0f} HU", touched
    )


def thick_slices(case: Case, random: Random) -> Case:
    axis, thickness = int(random.integers(1, 3)), random.uniform(1, 3.5)
    return sliced(case, axis, max(round(thickness / case.ct.voxel_size[axis]), 2))


def sliced(case: Case, axis: int, count: int) -> Case:
    """With each slice the mean of `count` of the scan's own."""
    slabs = np.moveaxis(case.ct.values, axis, 0)
    slabs = slabs[: len(slabs) // count * count].reshape(-1, count, *slabs.shape[1:]).mean(axis=1)
    scales = np.where(np.arange(3) == axis, float(count), 1)
    affine = case.ct.affine @ affine_from(np.diag(scales), (scales - 1) / 2)
    ct = Volume(np.moveaxis(slabs, 0, axis).astype(np.int16), affine)
    # With slices over half the hole's width, `coarse` is the truth.
    touched = np.full(len(case.sites), ct.voxel_size[axis] > 1.5)
    return replace(case, ct=ct, what=f"slices of {ct.voxel_size[axis]:.1f} mm", touched=touched)


def noise(case: Case, random: Random) -> Case:
    spread = random.uniform(30, 150)
    grain = ndimage.gaussian_filter(
        random.normal(size=case.ct.values.shape).astype(np.float32), 0.6
    )
    return _with_ct(
        case, case.ct.values + spread * grain / grain.std(), f"noise of {spread:.0f} HU"
    )


def streaks(case: Case, random: Random) -> Case:
    """Light and dark rays in the slices through a point, as from metal beside the head."""
    source, strength = _near_a_site(case, random), random.uniform(100, 500)
    source = case.centre + 1.3 * (source - case.centre)
    x, y, z = np.moveaxis(_points(case.ct) - source.astype(np.float32), -1, 0)
    turn = np.arctan2(x, y)
    rays = (
        sum(np.sin(count * turn + random.uniform(0, 7)) for count in random.integers(8, 40, 3)) / 2
    )
    fading = np.exp(-((z / (0.15 * case.size)) ** 2)) / (1 + np.hypot(x, y) / (0.5 * case.size))
    return _with_ct(
        case, case.ct.values + strength * rays * fading, f"streaks of {strength:.0f} HU"
    )


def lesion(case: Case, random: Random) -> Case:
    """A hollow in the mask; or, where the brain comes from the CT, a hole in the skull."""
    place, radius = _near_a_site(case, random), random.uniform(0.1, 0.28) * case.size
    if case.mask is None:
        hole = (lengths(_points(case.ct) - place) < radius) & (case.ct.values > 100)
        values = np.where(hole, case.ct.nearest_values(case.centre, 0), case.ct.values)
        return _with_ct(
            case,
            values,
            f"craniotomy of radius {radius:.0f} mm",
            lengths(case.sites - place) < radius + 4,
        )
    place = place - 0.08 * case.size * unit(place - case.centre)
    mask = replace(
        case.mask, values=case.mask.values * (lengths(_points(case.mask) - place) > radius)
    )
    return replace(case, mask=mask, what=f"lesion of radius {radius:.0f} mm")


SPOILINGS: list[Callable[[Case, Random], Case]] = [
    any_pose, wrong_pose, wrong_scale, crop, holder, implant, implant, thick_slices, noise, streaks,
    lesion,
]  # fmt: skip


# Faults of a chosen size, for any kind of image. Places are in the image's own mm.


def hollowed(image: Volume, place: Floats, radius: float, value: float = 0) -> Volume:
    """With a ball of one value in it: a lesion in a mask, or the void of an implant in a T1."""
    ball = lengths(_points(image) - place) < radius
    return replace(image, values=np.where(ball, value, image.values).astype(image.values.dtype))


def ending_at(image: Volume, axis: int, mm: float) -> Volume:
    """Without the slices beyond this coordinate."""
    high = np.array(image.values.shape)
    high[axis] = image.indices_of(np.full(3, float(mm)))[axis]
    return image.cropped(np.zeros(3, int), high)


def shrunk(mask: Volume, mm: float) -> Volume:
    depths = ndimage.distance_transform_edt(mask.values > mask.values.max() / 2, mask.voxel_size)
    return replace(mask, values=(depths > mm).astype(np.uint8))


def noisy(t1: Volume, share: float) -> Volume:
    """With the noise of a magnitude image, as a share of the tissue's brightness."""
    spread = share * t1.values[t1.values > t1.values.mean()].mean()
    real, imaginary = np.random.default_rng(0).normal(0, spread, (2, *t1.values.shape))
    return replace(t1, values=np.hypot(t1.values + real, imaginary).astype(np.float32))
