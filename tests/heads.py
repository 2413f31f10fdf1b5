"""Heads with known answers, and ways to plan them. None of it uses nhpgrid's own geometry."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path

import nibabel
import numpy as np
import trimesh
import yaml
from scipy.spatial.transform import Rotation

import nhpgrid

ROOT = Path(__file__).parents[1]
MACAQUE = ROOT / "examples" / "macaque"
HUMAN = ROOT / "examples" / "human"
XYZ = ("x", "y", "z")

CENTRE = np.array([0.0, 8.0, 20.0])
RADIUS = 28.0
# Oz and Fpz then lie on the sphere's equator, so that (ap, ml) are its own angles.
ON_EQUATOR = {
    "landmarks": {"tf": [0, -20, 20], "fp": [0, 36, 20]},
    "metric": {"oz": 0, "fpz": 1},
}


def read_tsv(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def columns(rows, *names):
    return np.array([[float(row[name].replace("n/a", "nan")) for name in names] for row in rows])


def apart(first, second):
    offsets = np.asarray(first, float) - second
    return np.sqrt(np.einsum("...i,...i->...", offsets, offsets))


def angles(first, second):
    cosines = np.sum(first * second, -1) / apart(first, 0) / apart(second, 0)
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


def pose(degrees, shift):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    matrix[:3, 3] = shift
    return matrix


def moved(matrix, points):
    return nibabel.affines.apply_affine(matrix, np.asarray(points, float))


def sphere_direction(ap, ml):
    forward, across = (ap - 0.5) * np.pi, ml * np.pi / 2
    ring = np.cos(forward)
    return np.stack([ring * np.sin(across), np.sin(forward), ring * np.cos(across)], -1)


def ball(radius=RADIUS, centre=CENTRE, subdivisions=5):
    mesh = trimesh.creation.icosphere(subdivisions, radius)
    return trimesh.Trimesh(mesh.vertices + centre, mesh.faces, process=False)


def lopsided(radius=RADIUS):
    """Longer than wide, with a bump on its left."""
    mesh = ball(1, np.zeros(3))
    way = mesh.vertices
    bump = 3 * np.exp(-((apart(way, [-0.7, -0.2, 0.68]) / 0.4) ** 2))
    return trimesh.Trimesh(
        way * (radius + bump[:, None]) * [0.85, 1, 0.8] + CENTRE, mesh.faces, process=False
    )


def grid(voxel=0.6, reach=40, centre=CENTRE):
    """Offsets from the centre, (n, n, n, 3), and their affine."""
    voxel = np.broadcast_to(voxel, 3).astype(float)
    steps = [np.arange(-round(reach / size), round(reach / size) + 1) * size for size in voxel]
    affine = nibabel.affines.from_matvec(np.diag(voxel), centre + [axis[0] for axis in steps])
    return np.stack(np.meshgrid(*steps, indexing="ij"), -1), affine


def soft(distance, voxel=0.6):
    return np.clip(0.5 - distance / (1.5 * voxel), 0, 1)


def save(path, values, affine):
    nibabel.Nifti1Image(values, affine).to_filename(path)
    return str(path)


def resaved(source, target, matrix):
    """The same voxels in another place in space."""
    image = nibabel.load(source)
    return save(target, np.asarray(image.dataobj), matrix @ image.affine)


def shell_head(folder, thickness=lambda way: 3.0, extra=None, voxel=0.6):
    """A round brain in a shell of bone. `extra(offsets, ct)` may change the CT."""
    offsets, affine = grid(voxel)
    radius = apart(offsets, 0)
    outer = RADIUS + thickness(offsets / np.maximum(radius, 1e-9)[..., None])
    ct = 1200 * soft(np.maximum(RADIUS - radius, radius - outer), voxel)
    if extra:
        extra(offsets, ct)
    brain = save(folder / "brain.nii", soft(radius - RADIUS, voxel).astype(np.float32), affine)
    skull = {"path": save(folder / "ct.nii", ct.astype(np.int16), affine), "threshold": 600}
    return {"anatomy": {"brain": brain, "skull": skull}, **ON_EQUATOR}


def example_spec(folder=MACAQUE):
    """With its paths made absolute, and with no `method`, so that the default one is used."""
    text = re.sub(r"(?m)^  method:.*\n", "", (folder / "spec.yaml").read_text("utf-8"))
    for file in folder.iterdir():
        text = text.replace(f" {file.name}", f" {json.dumps(str(file))}")
    return yaml.safe_load(text)


def jesse_spec(data):
    folder = data / "macaque" / "jesse"
    return {
        "anatomy": {
            "brain": str(folder / "jessesym_inskull_mask_filt.nii.gz"),
            "skull": {"path": str(folder / "rebuilt_CT_skull.nii.gz"), "threshold": 500},
        },
        "landmarks": {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]},
    }


def write_spec(folder, base=None, name="spec.yaml", **changes):
    spec = {"version": 1, "subject": {"id": "s"}} | (base or {}) | changes
    plain = json.loads(json.dumps(spec, default=lambda v: getattr(v, "tolist", v.__str__)()))
    Path(folder).mkdir(exist_ok=True, parents=True)
    (folder / name).write_text(yaml.safe_dump(plain, sort_keys=False, allow_unicode=True), "utf-8")
    return folder / name


@dataclass
class Planned:
    """A result folder, as read from its files."""

    folder: Path

    def __post_init__(self):
        self.rows = read_tsv(self.folder / "positions.txt")
        self.record = json.loads((self.folder / "plan.json").read_text("utf-8"))
        self.names = [row["name"] for row in self.rows]
        self.points = columns(self.rows, *XYZ)
        self.normals = columns(self.rows, "normal_x", "normal_y", "normal_z")
        self.brain = columns(self.rows, "brain_x", "brain_y", "brain_z")
        self.ap, self.ml, self.thickness = columns(self.rows, "ap", "ml", "thickness").T
        self.flags = {row["name"]: set(row["flags"].split(",")) - {"ok"} for row in self.rows}
        self.warnings = " ".join(self.record["warnings"])
        self.midline = self.record["arc_lengths"].get("midline")
        self.in_scan = moved(np.linalg.inv(self.record["scan_to_frame"]), self.points)
        self.is_only_unchecked = all(own == {"unchecked"} for own in self.flags.values())


def planned(folder, base=None, report=False, **changes):
    return Planned(nhpgrid.plan(write_spec(folder, base, **changes), report=report).folder)


AUTO = {"frame": "auto", "landmarks": "auto"}


EARS = {"left_ear": [-25, 0, 0], "right_ear": [25, 0, 0], "orbit": [14, 52, 0]}


def turned(spec, folder, matrix, parts=("brain", "skull")):
    anatomy = dict(spec["anatomy"])
    if "brain" in parts:
        anatomy["brain"] = resaved(anatomy["brain"], folder / "mask.nii", matrix)
    if "skull" in parts:
        anatomy["skull"] = anatomy["skull"] | {
            "path": resaved(anatomy["skull"]["path"], folder / "ct.nii", matrix)
        }
    return spec | {"anatomy": anatomy}
