"""A simulated surgery on a planned head, and its CT. It shares no code with nhpgrid.

The electrodes are like those of Li and Teichert: 3 mm wide and set 1 mm deep, each with a pin, a
drop of solder and a wire to a connector. Screws, a head post, cement and a craniotomy go with them.
"""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import nibabel
import numpy as np
import trimesh
from nibabel.affines import apply_affine
from scanner import MetalPoints, scan
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

RADIUS, CLIP = 1.5, 3071
_SHIFT_MM, _LEAN_DEGREES, _CAP_MM = 3.0, 12.0, 6.0
_MISSING = 3


@dataclass(frozen=True, eq=False)
class Truth:
    """In the plan's frame. NaN for the electrodes that were left out."""

    names: list[str]
    points: np.ndarray
    axes: np.ndarray
    depths: np.ndarray
    screws: np.ndarray
    ct_to_plan: np.ndarray
    about: str


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _sideways(axis, random):
    return _unit(np.cross(axis, random.normal(size=3)))


class Head:
    """A result folder, with the CT that it was planned on."""

    def __init__(self, folder: Path, ct: Path) -> None:
        record, image = json.loads((folder / "plan.json").read_text("utf-8")), nibabel.load(ct)
        with (folder / "positions.txt").open(encoding="utf-8") as stream:
            rows = list(csv.DictReader(stream, delimiter="\t"))
        self.names = [row["name"] for row in rows]
        self.sites, self.normals = (
            np.array([[float(row[prefix + axis]) for axis in "xyz"] for row in rows])
            for prefix in ("", "normal_")
        )
        self.values = np.asarray(image.dataobj, np.float32)
        self.affine = np.array(record["scan_to_frame"]) @ image.affine
        self.voxel = np.linalg.norm(self.affine[:3, :3], axis=0)
        self.threshold = record["bone_threshold"]
        self.brain = trimesh.load_mesh(folder / "brain.ply").vertices
        self.centre = self.brain.mean(axis=0)
        ways = _unit(self.brain[::3] - self.centre)
        self._ways = KDTree(ways)
        outer = self.table(self.brain[::3] + 6 * ways, ways, 6)
        self._radii = np.linalg.norm(outer - self.centre, axis=1)

    def at(self, points, order=1):
        index = apply_affine(np.linalg.inv(self.affine), points)
        return ndimage.map_coordinates(
            self.values, np.moveaxis(index, -1, 0), order=order, cval=-1000
        )

    def table(self, points, axes, reach=4.0):
        """Where lines, followed from outside, first meet bone; the last place if they meet none."""
        steps = np.arange(reach, -reach, -0.02)
        along = points[..., None, :] + steps[:, None] * axes[..., None, :]
        bone = self.at(along) > self.threshold
        # What the line starts in, such as a holder, is not the skull.
        bone &= np.logical_or.accumulate(~bone, axis=-1)
        bone[..., -1] = True
        return points + steps[bone.argmax(axis=-1), None] * axes

    def outer_radius(self, points):
        nearest = self._ways.query(_unit(points - self.centre), 3)[1]
        return self._radii[nearest].mean(axis=-1)

    def above(self, points, height):
        """On the line from the brain's centre, this far above the bone."""
        ways = _unit(points - self.centre)
        return self.centre + (self.outer_radius(points) + height)[..., None] * ways

    def place(self, near):
        """A point of the outer table, and its normal."""
        way = _unit(near - self.centre)
        point = self.table(self.above(near, 0), way)
        ring = _unit(np.cross(way, np.random.default_rng(0).normal(size=(30, 3))))
        patch = self.table(point + 2 * ring, np.broadcast_to(way, ring.shape))
        normal = np.linalg.svd(patch - patch.mean(axis=0))[2][2]
        return point, normal * np.sign(normal @ way)


class Metalwork:
    """Solids as clouds of points."""

    def __init__(self) -> None:
        self._parts: dict[str, list] = {}

    def _add(self, material, points, volume):
        self._parts.setdefault(material, []).append((points, np.full(len(points), volume)))

    def rod(self, material, start, axis, radius, low, high, bore=0.0):
        step = 0.1 if radius < 2.5 else 0.2
        across = np.arange(step / 2 - radius, radius, step)
        x, y, z = np.meshgrid(across, across, np.arange(low + step / 2, high, step))
        kept = (np.hypot(x, y) < radius) & (np.hypot(x, y) >= bore)
        first = _unit(np.cross(axis, [0.36, 0.48, 0.8]))
        basis = np.array([first, np.cross(axis, first), axis])
        self._add(material, start + np.column_stack([x[kept], y[kept], z[kept]]) @ basis, step**3)

    def ball(self, material, centre, radius):
        cube = np.stack(np.meshgrid(*[np.arange(0.05 - radius, radius, 0.1)] * 3), -1)
        self._add(material, centre + cube[np.linalg.norm(cube, axis=-1) < radius], 0.1**3)

    def wire(self, path, radius):
        length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
        self._add("steel", path, np.pi * radius**2 * length / len(path))

    def clouds(self) -> list[MetalPoints]:
        return [
            MetalPoints(material, *map(np.concatenate, zip(*parts, strict=True)))
            for material, parts in self._parts.items()
        ]


def _free_place(head, taken, room, random, lowest=0.25):
    """The first of many places on the vault with `room` from all others, or else the roomiest."""
    tried = head.brain[_unit(head.brain - head.centre)[:, 2] > lowest]
    tried = head.above(tried[random.permutation(len(tried))[:400]], 0)
    gaps = np.min([np.linalg.norm(tried - at, axis=1) - radius for at, radius in taken], axis=0)
    return (*head.place(tried[np.minimum(gaps, room).argmax()]), min(gaps.max(), room))


def _electrode(metal, head, point, axis, depth, height, material, connector, random):
    metal.rod(material, point, axis, RADIUS, -depth, height - 2)
    metal.rod(material, point, axis, RADIUS, height - 2, height, bore=0.5)
    metal.rod("steel", point, axis, 0.5, height - 2, height + 0.6)
    size = random.uniform(0.6, 1.1)
    drop = point + (height + 0.7 * size) * axis + random.uniform(0, 0.7) * _sideways(axis, random)
    metal.ball("solder", drop, size)
    share = np.linspace(0, 1, 1500)[:, None]
    bow = 4 * share * (1 - share) * random.uniform(0, 5) * _sideways(axis, random)
    line = drop + share * (connector - drop) + bow
    path = head.above(line, random.uniform(0.4, 2.5))
    path = ndimage.gaussian_filter1d(path, 15, axis=0, mode="nearest")
    for end, order in ((drop, 1), (connector, -1)):
        near = np.exp(-np.linalg.norm(path - path[::order][0], axis=1) / 3)[:, None]
        path = path + near * (end - path[::order][0])
    metal.wire(path, random.uniform(0.08, 0.14))


def _screw(metal, point, axis, material, random):
    metal.rod(material, point, axis, random.uniform(0.75, 1.35), -random.uniform(2.5, 5), 0.5)
    metal.rod(material, point, axis, random.uniform(1.6, 2.3), 0.3, random.uniform(1.5, 2.3))


def _scanned(head, metal, craniotomy, cement, random):
    """The head in another pose, under its cement; and the matrix from that CT to the plan."""
    turn = Rotation.from_rotvec(np.radians(random.uniform(5, 30)) * _unit(random.normal(size=3)))
    # On its belly, on its back, or in the sphinx position.
    lying = Rotation.from_euler("x", 90 * random.integers(3), degrees=True)
    axes = (turn * lying).as_matrix()
    inside = (head.brain - head.centre) @ axes
    low, high = inside.min(axis=0) - 22, inside.max(axis=0) + 22
    to_plan = nibabel.affines.from_matvec(axes * head.voxel, head.centre + axes @ low)
    shape = np.ceil((high - low) / head.voxel).astype(int)
    mapping = np.linalg.inv(head.affine) @ to_plan
    tissue = ndimage.affine_transform(head.values, mapping, 0, tuple(shape), order=1, cval=-1000)
    coarse = apply_affine(to_plan, 4.0 * np.moveaxis(np.indices(shape // 4 + 2), 0, -1))
    rise = np.linalg.norm(coarse - head.centre, axis=-1) - head.outer_radius(coarse)
    covered = coarse[..., 2] > head.sites[:, 2].min() - 5
    under_cap = np.maximum(np.abs(rise - _CAP_MM / 2 + 0.5) - _CAP_MM / 2 - 0.5, 1 - 9.0 * covered)
    opening = np.linalg.norm(coarse - craniotomy[0], axis=-1) - craniotomy[1]
    under_cap, opening = (
        ndimage.affine_transform(field.astype(np.float32), [0.25] * 3, 0, tuple(shape), order=1)
        for field in (under_cap, opening)
    )
    tissue = np.where(under_cap < 0, np.maximum(tissue, cement), tissue)
    tissue[opening < 0] = np.minimum(tissue[opening < 0], 40)
    photons, blur = 10 ** random.uniform(4.5, 5.3), random.uniform(0.3, 0.6)
    image = scan(tissue, to_plan, metal.clouds(), photons, blur, random)
    affine = nibabel.affines.from_matvec(np.diag(head.voxel), random.uniform(-200, 100, 3))
    return image, affine, to_plan @ np.linalg.inv(affine)


def operate(head: Head, seed: int, target: Path, implants: bool = True) -> Truth:
    """Write the CT after surgery. Odd seeds are clipped; steel and titanium take turns in twos."""
    random, metal, count = np.random.default_rng(seed), Metalwork(), len(head.names)
    material, other = ("titanium", "steel")[:: 1 if seed // 2 % 2 else -1]
    points, axes = np.full((2, count, 3), np.nan)
    depths, absent = (
        np.full(count, np.nan),
        random.permutation(count)[: _MISSING if implants else None],
    )
    for i in np.setdiff1d(np.arange(count), absent):
        shift = _SHIFT_MM * random.uniform() ** 0.5 * _sideways(head.normals[i], random)
        point, normal = head.place(head.table(head.sites[i] + shift, head.normals[i]))
        lean = np.radians(random.uniform(0, _LEAN_DEGREES)) * _sideways(normal, random)
        points[i], axes[i], depths[i] = point, _unit(normal + lean), random.uniform(0.7, 1.3)
    placed = np.flatnonzero(np.isfinite(depths))
    taken, screws = [(point, RADIUS) for point in [*head.sites, *points[placed]]], []
    post, up, room = _free_place(head, taken, 9, random, lowest=0.6)
    taken.append((post, room - 2))
    opening, _, width = _free_place(head, taken, 12, random)
    taken.append((opening, width - 1.5))
    if implants:
        metal.rod("titanium", post, up, max(room - 2, 2.6), 0.2, 2.5)
        metal.rod("titanium", post, up, max(room - 3, 2.6), 2.5, 16)
        connector = head.above(head.centre + [*random.uniform(-8, 8, 2), 30], 9.0)
        for step in range(18):
            for row in (-0.6, 0.6):
                pin = connector + [0.65 * (step - 8.5), row, 0]
                metal.rod("steel", pin, np.array([0, 0, 1.0]), 0.25, 0, 5)
        height = random.uniform(1.5, 3)
        for i in placed:
            _electrode(
                metal, head, points[i], axes[i], depths[i], height, material, connector, random
            )
        # One screw goes where an electrode was planned and left out, to be mistaken for it.
        decoy = head.sites[absent[0]] + 1.5 * _sideways(head.normals[absent[0]], random)
        for number in range(9):
            point, normal = (
                _free_place(head, taken, 4, random, 0)[:2] if number else head.place(decoy)
            )
            _screw(metal, point, normal, (material, other)[seed % 3 == 0], random)
            taken.append((point, 2.3))
            screws.append(point)
    cement = random.choice([130, 400, 900])
    image, affine, ct_to_plan = _scanned(head, metal, (opening, width - 1.5), cement, random)
    top = CLIP if seed % 2 else 32_000
    nibabel.Nifti1Image(image.clip(-1024, top).astype(np.int16), affine).to_filename(target)
    about = f"{material}, {'clipped' if seed % 2 else 'not clipped'}, cement of {cement} HU"
    return Truth(head.names, points, axes, depths, np.array(screws), ct_to_plan, about)
