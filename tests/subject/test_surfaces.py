"""Closed forms, and changes of storage that must change nothing."""

import nibabel
import numpy as np
import pytest
import trimesh
from brains import only_when_long
from heads import (
    CENTRE,
    MACAQUE,
    ON_EQUATOR,
    RADIUS,
    angles,
    apart,
    ball,
    example_spec,
    grid,
    lopsided,
    planned,
    resaved,
    save,
    shell_head,
    soft,
    sphere_direction,
)


def exported(mesh, path):
    mesh.export(path)
    return path


def round_mask(folder, change=lambda offsets, mask: mask, voxel=0.6, **where):
    offsets, affine = grid(voxel, **where)
    mask = soft(apart(offsets, 0) - RADIUS, np.max(voxel)).astype(np.float32)
    return {"brain": save(folder / "mask.nii", change(offsets, mask), affine)}


def off_the_sphere(plan):
    return apart(plan.brain, CENTRE + RADIUS * sphere_direction(plan.ap, plan.ml)).max()


@pytest.mark.parametrize("projection", ["closest", *only_when_long("normal")])
def test_spheres_of_meshes_give_the_closed_form(tmp_path, projection):
    skull = trimesh.util.concatenate([ball(RADIUS + 0.5), ball(RADIUS + 3.5)])
    anatomy = {
        "brain": exported(ball(), tmp_path / "b.ply"),
        "skull": exported(skull, tmp_path / "s.stl"),
    }
    plan = planned(tmp_path, ON_EQUATOR, anatomy=anatomy, projection=projection, layout="10-10")
    way = sphere_direction(plan.ap, plan.ml)
    assert off_the_sphere(plan) < 0.05
    assert apart(plan.points, CENTRE + (RADIUS + 3.5) * way).max() < 0.05
    assert angles(plan.normals, way).max() < 0.3
    assert np.abs(plan.thickness - 3).max() < 0.02


def test_spheres_of_voxels_give_the_closed_form(tmp_path):
    plan = planned(tmp_path, shell_head(tmp_path))
    assert off_the_sphere(plan) < 0.05
    assert (
        apart(plan.points, CENTRE + (RADIUS + 3) * sphere_direction(plan.ap, plan.ml)).max() < 0.05
    )


def test_oz_and_fpz_are_shares_of_the_dorsal_way(tmp_path):
    turns = np.radians([200, -10])
    tf, fp = CENTRE + RADIUS * np.c_[0 * turns, np.cos(turns), np.sin(turns)]
    plan = planned(tmp_path, anatomy=round_mask(tmp_path), landmarks={"tf": tf, "fp": fp})
    along = np.radians(200 - 210 * (0.10 + 0.85 * plan.ap[plan.ml == 0]))
    expected = CENTRE + RADIUS * np.c_[0 * along, np.cos(along), np.sin(along)]
    assert plan.midline == pytest.approx(RADIUS * np.radians(210), abs=0.1)
    assert apart(plan.brain[plan.ml == 0], expected).max() < 0.05


@pytest.fixture(scope="module")
def lopsided_plan(tmp_path_factory):
    return plan_meshes(tmp_path_factory.mktemp("lopsided"), lambda mesh: mesh)


def plan_meshes(folder, change, suffix=".ply", **entry):
    meshes = {"brain": lopsided(), "skull": trimesh.util.concatenate([lopsided(29), lopsided(33)])}
    anatomy = {}
    for name, mesh in meshes.items():
        mesh, path = change(mesh), folder / f"{name}{suffix}"
        if suffix == ".gii":
            arrays = [
                nibabel.gifti.GiftiDataArray(mesh.vertices.astype(np.float32), "pointset"),
                nibabel.gifti.GiftiDataArray(mesh.faces.astype(np.int32), "triangle"),
            ]
            nibabel.GiftiImage(darrays=arrays).to_filename(path)
        elif suffix == ".pial":
            nibabel.freesurfer.write_geometry(path, mesh.vertices, mesh.faces)
        else:
            mesh.export(path, suffix[1:].lower())
        anatomy[name] = {"path": path, **entry}
    return planned(folder, ON_EQUATOR, anatomy=anatomy)


def remade(mesh, vertices=None, faces=None):
    vertices, faces = (
        mesh.vertices if vertices is None else vertices,
        mesh.faces if faces is None else faces,
    )
    return trimesh.Trimesh(vertices, faces, process=False)


@pytest.mark.parametrize("change", ["half flipped", *only_when_long("shuffled", "flipped")])
def test_order_and_winding_of_faces_change_nothing(tmp_path, lopsided_plan, change):
    def changed(mesh):
        faces = np.random.default_rng(0).permutation(mesh.faces)
        step = {"shuffled": None, "flipped": 1, "half flipped": 2}[change]
        if step:
            faces[::step] = faces[::step, ::-1]
        return remade(mesh, faces=faces)

    plan = plan_meshes(tmp_path, changed)
    assert apart(plan.points, lopsided_plan.points).max() < 0.01
    assert angles(plan.normals, lopsided_plan.normals).max() < 0.05


@pytest.mark.parametrize("suffix", [".gii", *only_when_long(".STL", ".obj", ".pial")])
def test_every_mesh_format_with_axes_and_units(tmp_path, lopsided_plan, suffix):
    def in_als_cm(mesh):
        return remade(mesh, mesh.vertices[:, [1, 0, 2]] * [0.1, -0.1, 0.1])

    plan = plan_meshes(tmp_path, in_als_cm, suffix, axes="ALS", units="cm")
    assert apart(plan.points, lopsided_plan.points).max() < 0.01


def test_a_mesh_from_slicer_is_turned_from_lps(tmp_path, lopsided_plan):
    mesh = lopsided()
    content = remade(mesh, mesh.vertices * [-1, -1, 1]).export(file_type="stl")
    (tmp_path / "b.stl").write_bytes(b"3D Slicer output. SPACE=LPS".ljust(80) + content[80:])
    plan = planned(tmp_path, ON_EQUATOR, anatomy={"brain": "b.stl"})
    assert apart(plan.brain, lopsided_plan.brain).max() < 0.01


def with_volumes(folder, remake):
    spec = example_spec()
    spec["anatomy"]["brain"] = remake(MACAQUE / "brain_mask.nii.gz", folder / "mask.nii")
    spec["anatomy"]["skull"]["path"] = remake(MACAQUE / "ct.nii.gz", folder / "ct.nii")
    return planned(folder, spec)


@pytest.mark.parametrize("order", ["PIL", *only_when_long("LAS", "SRP")])
def test_the_images_axis_order_changes_nothing(tmp_path, macaque, order):
    def reoriented(source, target):
        turn = nibabel.orientations.ornt_transform(
            *map(nibabel.orientations.axcodes2ornt, ("RAS", order))
        )
        nibabel.load(source).as_reoriented(turn).to_filename(target)
        return target

    plan = with_volumes(tmp_path, reoriented)
    assert apart(plan.points, macaque.points).max() < 0.1
    left, right = (plan.points[plan.names.index(name)] for name in ("8", "9"))
    assert apart(left * [-1, 1, 1], [0, 0, 10]) > apart(right, [0, 0, 10]) + 0.8, (
        "the bump is on the left"
    )


@pytest.mark.long
def test_a_mirrored_head_gives_the_mirrored_plan(tmp_path, macaque):
    plan = with_volumes(tmp_path, lambda a, b: resaved(a, b, np.diag([-1.0, 1, 1, 1])))
    twins = [
        np.flatnonzero((plan.ap == ap) & (plan.ml == -ml))[0]
        for ap, ml in zip(plan.ap, plan.ml, strict=True)
    ]
    assert apart(plan.points[twins] * [-1, 1, 1], macaque.points).max() < 0.05
    assert apart(plan.points, macaque.points).max() > 0.8


def scaled_bytes(offsets, mask):
    return (255 * mask).round().astype(np.uint8)


def with_islands_and_holes(offsets, mask):
    return np.maximum(mask * (apart(offsets, [0, 5, 15]) > 7), apart(offsets, [0, 10, 36]) < 3)


def with_nan_outside(offsets, mask):
    return np.where(mask > 0, mask, np.nan)


@pytest.mark.parametrize("change", [scaled_bytes, with_islands_and_holes, with_nan_outside])
def test_masks_as_they_come(tmp_path, change):
    assert (
        off_the_sphere(planned(tmp_path, ON_EQUATOR, anatomy=round_mask(tmp_path, change))) < 0.05
    )


@pytest.mark.parametrize(("voxel", "labels"), [(0.4, 3), ((0.5, 0.5, 1.5), 1)])
def test_voxel_stairs_do_not_lengthen_arcs(tmp_path, voxel, labels):
    def binary(offsets, mask):
        return ((mask > 0.5) * (1 + (apart(offsets, 0) < 24) * (labels - 1))).astype(np.int16)

    plan = planned(tmp_path, ON_EQUATOR, anatomy=round_mask(tmp_path, binary, voxel, reach=30))
    assert plan.midline == pytest.approx(np.pi * RADIUS, rel=0.003)
    assert off_the_sphere(plan) <= np.max(voxel) / 2, "a flat cap of voxels hides up to half of one"


def test_arcs_bridge_the_fissure_and_sulci(tmp_path):
    def grooved(offsets, mask):
        slits = (np.abs(offsets[..., 0]) < 0.7) | (np.abs(offsets[..., 1] - 9) < 0.7)
        return mask * ~(slits & (offsets[..., 2] > 8))

    plan = planned(tmp_path, ON_EQUATOR, anatomy=round_mask(tmp_path, grooved))
    assert plan.midline == pytest.approx(np.pi * RADIUS, rel=0.01)
    assert off_the_sphere(plan) < 0.6, "within a voxel, where the slits are 20 mm deep"


def test_a_mask_may_touch_the_images_edge(tmp_path):
    offsets, affine = grid(reach=28.2)
    mask = soft(apart(offsets, 0) - RADIUS).astype(np.float32)
    image = nibabel.Nifti1Image(mask, affine)
    image.slicer[:, :, 12:].to_filename(tmp_path / "low.nii")
    image.slicer[:, :, :-12].to_filename(tmp_path / "high.nii")
    plan = planned(tmp_path, ON_EQUATOR, anatomy={"brain": "low.nii"})
    assert off_the_sphere(plan) < 0.06
    assert "cut off" not in plan.warnings
    assert (
        "cut off by the top"
        in planned(tmp_path, ON_EQUATOR, anatomy={"brain": "high.nii"}).warnings
    )


@pytest.mark.long
def test_a_scaled_ct_on_another_grid(tmp_path):
    spec = shell_head(tmp_path, voxel=0.45)
    image = nibabel.load(tmp_path / "ct.nii")
    stored = nibabel.Nifti1Image((np.asarray(image.dataobj) // 5).astype(np.uint8), image.affine)
    stored.header.set_slope_inter(5, -100)
    stored.to_filename(tmp_path / "scaled.nii.gz")
    spec["anatomy"] = round_mask(tmp_path, voxel=0.9) | {
        "skull": {"path": "scaled.nii.gz", "threshold": 500}
    }
    assert np.abs(apart(planned(tmp_path, spec).points, CENTRE) - RADIUS - 3).max() < 0.05


@pytest.mark.parametrize(("sform_code", "shift"), [(2, 0), (0, 7)])
def test_the_sform_wins_unless_its_code_is_zero(tmp_path, sform_code, shift):
    image = nibabel.load(round_mask(tmp_path)["brain"])
    higher = image.affine + np.outer([0, 0, 7, 0], [0, 0, 0, 1])
    image.set_qform(higher, 1, update_affine=False)
    image.header["sform_code"] = sform_code
    nibabel.Nifti1Image(image.dataobj, None, image.header).to_filename(tmp_path / "two.nii")
    marks = {"tf": [0, -20, 20 + shift], "fp": [0, 36, 20 + shift]}
    plan = planned(tmp_path, ON_EQUATOR, anatomy={"brain": "two.nii"}, landmarks=marks)
    assert plan.points[:, 2].max() == pytest.approx(48 + shift, abs=0.05)
    assert ("qform and sform disagree" in plan.warnings) == (sform_code > 0)


def test_a_lump_is_not_taken_for_a_turned_head(tmp_path):
    def lump(offsets, mask):
        return np.maximum(mask, soft(apart(offsets, [-20, 3, 12]) - 13))

    plan = planned(tmp_path, ON_EQUATOR, anatomy=round_mask(tmp_path, lump))
    assert "turned" not in plan.warnings
    assert plan.points[np.argmax(apart(plan.points, CENTRE)), 0] < 0
