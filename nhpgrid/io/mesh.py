"""Triangle meshes: STL, PLY, OBJ, GIFTI and FreeSurfer."""

import io
import logging
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_COORDINATE_MM, MAX_FACES, MAX_MESH_BYTES, check_limit
from nhpgrid.core.matrices import affine_from, axes_to_ras
from nhpgrid.core.surface import Surface
from nhpgrid.core.warning_log import warn
from nhpgrid.io.file_settings import mm_per_unit
from nhpgrid.io.files import require_file
from nhpgrid.io.gifti import SIMPLIFY, load_gifti
from nhpgrid.io.libraries import read_by_library
from nhpgrid.io.surface_space import freesurfer_to_scan, gifti_to_scan, in_chosen_space
from nhpgrid.io.text import read_text
from nhpgrid.io.volumes.formats import FORMAT_NAMES, is_volume
from nhpgrid.io.volumes.unread import refuse_unread

_FREESURFER_MAGIC = b"\xff\xff\xfe"
_PLY_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
_LARGEST_COORDINATE = 100 * MAX_COORDINATE_MM
"""In the file's own unit. A guess: it leaves room for a mesh in micrometres."""


def read_mesh(
    path: Path, axes: str | None = None, units: str | float | None = None, scanner: bool = False
) -> Surface:
    """The mesh in RAS mm, with its vertices in the file's order.

    `axes` and `units` describe the file. `scanner` moves a FreeSurfer or GIFTI file to its scan.
    """
    size = require_file(path)
    check_limit(size, MAX_MESH_BYTES, "bytes", path, SIMPLIFY)
    with path.open("rb") as stream:
        start = stream.read(4096)
    suffix, to_scan = path.suffix.lower(), None
    with read_by_library(path, "a mesh"):
        if start.startswith(_FREESURFER_MAGIC):
            vertices, faces, to_scan = _freesurfer(path, start, size)
        elif suffix == ".gii":
            image = load_gifti(path)
            vertices, faces = image.agg_data(("pointset", "triangle"))
            to_scan = gifti_to_scan(image)
        elif suffix in (".stl", ".ply", ".obj"):
            vertices, faces = _with_trimesh(path, start, size)
        elif is_volume(path):
            raise NhpgridError(
                "This file is a volume, but a mesh is needed here.",
                "Use STL, PLY, OBJ, GIFTI or a FreeSurfer surface.",
                path,
            )
        else:
            refuse_unread(path)
            raise NhpgridError(
                "This file is neither a volume nor a mesh that nhpgrid reads.",
                f"For a volume, use {FORMAT_NAMES}. If the volume has a separate header file, "
                "name the header. For a mesh, use STL, PLY, OBJ, GIFTI or a FreeSurfer surface.",
                path,
            )
        vertices = in_chosen_space(np.array(vertices, float), to_scan, scanner, path)
        surface = _checked(vertices, np.array(faces, np.intp), path)
    if axes is None and b"SPACE=LPS" in start[:300]:
        warn(
            f"{path.name}: The header says that the axes are LPS, as 3D Slicer writes them. The "
            "mesh was turned to RAS."
        )
        axes = "LPS"
    return surface.transformed(affine_from(axes_to_ras(axes or "RAS") * mm_per_unit(units or "mm")))


def _checked(vertices: Any, faces: Any, path: Path) -> Surface:
    if faces.ndim != 2 or faces.shape[1] != 3 or len(faces) < 4 or vertices.shape[1:] != (3,):
        raise ValueError("it has no triangles")
    check_limit(len(faces), MAX_FACES, "faces", path, SIMPLIFY)
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise ValueError("a face refers to a vertex that does not exist")
    if not np.abs(vertices).max() < _LARGEST_COORDINATE:
        raise ValueError("a vertex is not a usable number")
    if not np.any(np.cross(*(vertices[faces[:, 1:]] - vertices[faces[:, :1]]).swapaxes(0, 1))):
        raise ValueError("its faces have no area")
    return Surface(vertices, faces)


def _check_counts(path: Path, vertices: int, faces: int, least_bytes: int, size: int) -> None:
    check_limit(max(faces, vertices // 3), MAX_FACES, "faces", path, SIMPLIFY)
    if min(vertices, faces) < 0 or least_bytes > size:
        raise ValueError(f"it is too short for the {faces:,} faces that its header lists")


def _freesurfer(path: Path, start: bytes, size: int) -> tuple[Any, Any, Any]:
    from nibabel.freesurfer import read_geometry

    points, triangles = struct.unpack(">ii", start.split(b"\n", 2)[2][:8])
    _check_counts(path, points, triangles, 12 * (points + triangles), size)
    vertices, faces, volume = read_geometry(path, read_metadata=True)
    return vertices, faces, freesurfer_to_scan(volume)


def _with_trimesh(path: Path, start: bytes, size: int) -> tuple[Any, Any]:
    import trimesh

    logging.getLogger("trimesh").disabled = True
    kind, announced = path.suffix.lower()[1:], 0
    as_text = start.replace(b"\0", b"")[:1000]
    if kind == "ply":
        counts = dict(re.findall(rb"element\s+(\w+)\s+(\d+)", as_text + start))
        vertices, announced = int(counts.get(b"vertex", 0)), int(counts.get(b"face", 0))
        _check_counts(path, vertices, announced, 2 * sum(map(int, counts.values())), size)
        is_text = b"format ascii" in as_text
    else:
        is_text = kind == "obj" or (b"facet" in as_text and b"vertex" in as_text)
        if not is_text:
            (announced,) = struct.unpack("<I", start[80:84])
            _check_counts(path, 0, announced, 84 + 50 * announced, size)
    content = read_text(path, MAX_MESH_BYTES).encode() if is_text else path.read_bytes()
    if kind == "obj":
        # Geometry alone: materials would have it open other files and reorder the vertices.
        kept = re.findall(rb"(?m)^[ \t]*([vf][ \t][^\n#]*)", content)
        content = re.sub(rb"/\S*", b"", b"\n".join(kept)).replace(b"\t", b" ")
    mesh = trimesh.load(
        io.BytesIO(content), kind, force="mesh", process=False, maintain_order=True,
        skip_materials=True, fix_texture=False,
    )  # fmt: skip
    if len(mesh.faces) < announced:
        raise ValueError(f"it has {len(mesh.faces):,} of the {announced:,} faces that it lists")
    return mesh.vertices, mesh.faces


def ply_bytes(surface: Surface, comment: str | None = None) -> bytes:
    remark = f"comment {comment}\n" if comment else ""
    header = (
        f"ply\nformat binary_little_endian 1.0\ncomment SPACE=RAS mm\n{remark}"
        f"element vertex {len(surface.vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(surface.faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    faces = np.empty(len(surface.faces), _PLY_FACE)
    faces["count"], faces["corners"] = 3, surface.faces
    return b"".join([header.encode(), surface.vertices.astype("<f4", order="C").data, faces.data])


def from_ply_bytes(content: bytes) -> Surface:
    """Only for what `ply_bytes` is known to have written. It spares the slow import of trimesh."""
    header, _, body = content.partition(b"\nend_header\n")
    count = int(header.rpartition(b"element vertex ")[2].split()[0])
    vertices = np.frombuffer(body, "<f4", 3 * count)
    faces = np.frombuffer(body, _PLY_FACE, offset=vertices.nbytes)["corners"]
    return Surface(vertices.reshape(-1, 3).astype(float), faces.astype(np.intp))
