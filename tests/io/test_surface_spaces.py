"""FreeSurfer and GIFTI surfaces, moved to their scan as nibabel's two matrices say."""

import nibabel
import numpy as np
import pytest
from heads import moved, pose
from nibabel import gifti

from nhpgrid.core.solids import sphere
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.mesh import from_ply_bytes, ply_bytes, read_mesh

BALL = sphere(60)
VERTICES = (30 * BALL.vertices).astype(np.float32)
SCAN = nibabel.MGHImage(
    np.zeros((40, 50, 60), np.uint8), pose([9, -7, 12], [-8, -20, -30]) @ np.diag([0.5, 0.7, 1, 1])
).header
TO_SCAN = SCAN.get_vox2ras() @ np.linalg.inv(SCAN.get_vox2ras_tkr())
VECTORS = dict(zip("XYZC", [*SCAN["Mdc"], SCAN["Pxyz_c"]], strict=True))
NOTES = {
    f"VolGeom{key}_{axis}": str(value)
    for key, vector in VECTORS.items()
    for axis, value in zip("RAS", vector, strict=True)
}


def write_gifti(path, system=None, notes=None):
    points = gifti.GiftiDataArray(VERTICES, "pointset", coordsys=system, meta=notes)
    faces = gifti.GiftiDataArray(BALL.faces.astype(np.int32), "triangle")
    gifti.GiftiImage(darrays=[points, faces]).to_filename(path)


@pytest.mark.parametrize("kind", ["freesurfer", "notes", "matrix"])
def test_an_oblique_scan(tmp_path, kind):
    path = tmp_path / ("lh.pial" if kind == "freesurfer" else "a.gii")
    if kind == "freesurfer":
        volume = {f"{key.lower()}ras": vector for key, vector in VECTORS.items()}
        volume |= {"head": [2, 0, 20], "valid": "1", "filename": "a.mgz"}
        volume |= {"volume": [40, 50, 60], "voxelsize": SCAN["delta"]}
        nibabel.freesurfer.write_geometry(path, VERTICES, BALL.faces, volume_info=volume)
    elif kind == "notes":
        write_gifti(path, notes=NOTES)
    else:
        write_gifti(path, gifti.GiftiCoordSystem(0, 1, TO_SCAN))
    assert np.allclose(read_mesh(path, scanner=True).vertices, moved(TO_SCAN, VERTICES), atol=1e-3)
    with gather_warnings() as said:
        assert np.allclose(read_mesh(path).vertices, VERTICES)
    assert "scanner: true" in said[0]


def test_a_surface_in_the_scanners_space_is_not_moved_again(tmp_path):
    write_gifti(tmp_path / "a.gii", gifti.GiftiCoordSystem(1, 0, np.linalg.inv(TO_SCAN)), NOTES)
    assert np.allclose(read_mesh(tmp_path / "a.gii", scanner=True).vertices, VERTICES)


def test_our_own_ply_is_read_as_trimesh_reads_it(tmp_path):
    content = ply_bytes(BALL, "frame stereotaxic")
    (tmp_path / "ball.ply").write_bytes(content)
    ours, theirs = from_ply_bytes(content), read_mesh(tmp_path / "ball.ply")
    assert np.array_equal(ours.vertices, theirs.vertices)
    assert np.array_equal(ours.faces, theirs.faces)
