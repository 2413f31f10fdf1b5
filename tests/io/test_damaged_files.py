"""Seeded damage to every kind of file that nhpgrid reads: an NhpgridError, or a finite result."""

import json
import re
import shutil
import zipfile
from functools import partial

import nibabel
import numpy as np
import openpyxl
import pytest
import scipy.io
from arms import GOOD_POSES, touches_file
from heads import HUMAN, ROOT, ball
from samples import POINTS, SAMPLES
from volume_files import (
    COMPRESSIONS,
    VALUES,
    compress,
    enhanced,
    save_all,
    slices,
    write_afni,
    write_itk,
    write_segments,
    zipped,
)

import nhpgrid
from nhpgrid.coverage.lead_field_files import read_lead_field
from nhpgrid.io.label_files import read_label_names, read_vertex_labels
from nhpgrid.io.mesh import read_mesh
from nhpgrid.io.volumes import read_volume
from nhpgrid.project.planner import load_rig
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.build import check_layout

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

V1 = ROOT / "tests/fixtures/v1"
INTRUDERS = [
    b"nan", b"inf", b"-inf", b"1e308", b"-1", b"0", b"99999999999", b"", b'"', b",", b"\t", b"\n",
    b"\0", b"\xff\xff\xff\x7f", b"[]", b"{}", b"null", b"n/a", b"*a", b":", "²".encode(), b"1e-320",
]  # fmt: skip


def damaged(content, seed):
    random = np.random.default_rng(seed)
    for _ in range(random.integers(1, 4)):
        at = int(random.integers(min(len(content), random.choice([400, 10**9])) + 1))
        intruder = INTRUDERS[random.integers(len(INTRUDERS))]
        words, lines = list(re.finditer(rb"[\w.+-]+", content)), content.split(b"\n")
        match random.integers(7):
            case 0:
                content = content[:at]
            case 1:
                content = content[:at] + random.bytes(2) + content[at + 2 :]
            case 2:
                content = content[:at] + intruder + content[at + len(intruder) :]
            case 3:
                line = random.integers(len(lines))
                content = b"\n".join(
                    lines[:line]
                    + lines[line : line + 1] * int(random.choice([0, 2]))
                    + lines[line + 1 :]
                )
            case _ if words:
                word = words[random.integers(len(words))]
                content = content[: word.start()] + intruder + content[word.end() :]
    return content


@pytest.fixture(params=[20, pytest.param(150, marks=pytest.mark.long)])
def survives(request):
    return partial(read_damaged, request.param)


def read_damaged(rounds, path, read, slower=1):
    """`read` gives the numbers that must be finite. A slower reader gets fewer rounds."""
    whole, refusals = path.read_bytes(), 0
    assert np.isfinite(read(path)).all()
    for seed in range(150):
        if refusals and seed >= rounds / slower:
            break
        path.write_bytes(damaged(whole, seed))
        try:
            assert np.isfinite(read(path)).all()
        except nhpgrid.NhpgridError as error:
            assert error.cause and error.mend
            refusals += 1
        except BaseException as error:
            error.add_note(f"seed {seed}: {path.read_bytes()[:700]!r}")
            raise
    assert refusals


def converted(path):
    result = nhpgrid.convert(path)
    return np.r_[result.points.ravel(), result.coordinates.ravel()]


@pytest.mark.parametrize("name", SAMPLES)
def test_electrode_files(tmp_path, survives, name):
    (tmp_path / name).write_text(SAMPLES[name], "utf-8")
    survives(tmp_path / name, converted)


@pytest.mark.parametrize(
    "name", ["a.json", "a.ced", "a.yaml", "a.txt", "a.sfp", "a_coordsystem.json"]
)
def test_files_that_nhpgrid_writes(tmp_path, survives, name):
    target = tmp_path / name.replace("coordsystem.json", "electrodes.tsv")
    (tmp_path / "in.sfp").write_text(
        SAMPLES["a.sfp"] + "Cz 0 0 1.1\nNAS 0 1 0\nLPA -1 0 0\nRPA 1 0 0\n", "utf-8"
    )
    nhpgrid.convert("midline" if name == "a.txt" else tmp_path / "in.sfp", target)
    survives(tmp_path / name, lambda _: converted(target))


@pytest.mark.parametrize("name", ["a.fif", "a.mat", "a.xlsx", "a.mff"])
def test_binary_electrode_files(tmp_path, survives, name):
    path = tmp_path / name
    if name == "a.xlsx":
        book = openpyxl.Workbook()
        for row in POINTS:
            book.active.append(row)
        book.save(path)
    elif name == "a.mff":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("coordinates.xml", SAMPLES["coordinates.xml"])
    elif name == "a.mat":  # not compressed, so that the damage reaches the structures
        labels = np.array([row[0] for row in POINTS], object)
        scipy.io.savemat(path, {"elec": {"label": labels, "elecpos": [r[1:] for r in POINTS]}})
    else:
        nhpgrid.convert("10-20", path)
    # Each MATLAB file takes a process of its own.
    survives(path, converted, slower=15 if name == "a.mat" else 1)


def settings(positions, **more):
    found = nhpgrid.stereotax_settings(positions, **more).settings
    return [[each.swivel, each.tilt, each.ml, each.ap, each.dv] for each in found if each.arm]


@pytest.mark.parametrize(
    "name", ["positions.txt", "positionList_ISI.txt", "plan.json", "rig.yaml", "touched.csv"]
)
def test_what_stereotax_reads(tmp_path, survives, name):
    shutil.copytree(V1 / "results/007", tmp_path, dirs_exist_ok=True)
    shutil.copy(V1 / "rig.yaml", tmp_path)
    (tmp_path / "touched.csv").write_text(
        "name,x,y,z,ml,ap,dv\na,-20,0,0,-20,1,0\nb,20,0,0,20,1,0\nc,0,40,9,0,41,9\n", "utf-8"
    )
    more = {"rig": tmp_path / "rig.yaml"} | ({"touched": tmp_path / name} if "csv" in name else {})
    sites = tmp_path / (name if name.endswith(".txt") else "positions.txt")
    survives(tmp_path / name, lambda _: settings(sites, **more))


def test_calibration_touches(tmp_path, survives):
    def calibrated(path):
        (tmp_path / "rig.yaml").unlink(missing_ok=True)
        return list(nhpgrid.calibrate(path, tmp_path / "rig.yaml").residuals.values())

    survives(touches_file(tmp_path, GOOD_POSES), calibrated)


def test_specs(tmp_path, survives):
    def loaded(path):
        source = read_spec(path)
        json.dumps(source.spec.model_dump(mode="json"), allow_nan=False)
        return [len(check_layout(source).names), *load_rig(source)[1].reference]

    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    survives(tmp_path / "spec.yaml", loaded)


@pytest.mark.parametrize(
    "name", ["a.stl", "text.stl", "a.ply", "text.ply", "a.obj", "a.gii", "lh.pial"]
)
def test_meshes(tmp_path, survives, name):
    mesh, path = ball(subdivisions=0), tmp_path / name
    if name == "a.gii":
        arrays = [(mesh.vertices.astype("f4"), "pointset"), (mesh.faces.astype("i4"), "triangle")]
        nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(*a) for a in arrays]).to_filename(
            path
        )
    elif name == "lh.pial":
        nibabel.freesurfer.write_geometry(path, mesh.vertices, mesh.faces, "stamp")
    else:
        mesh.export(
            path,
            **{"text.stl": {"file_type": "stl_ascii"}, "text.ply": {"encoding": "ascii"}}.get(
                name, {}
            ),
        )
    survives(path, lambda path: (mesh := read_mesh(path)).vertices[mesh.faces])


def numbers_of(path, **more):
    volume = read_volume(path, **more)
    return np.r_[volume.values.ravel(), volume.affine.ravel(), *(volume.sampling or ())]


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.mgz", "a.hdr"])
def test_volumes(tmp_path, survives, name):
    nibabel.save(
        nibabel.Nifti1Image(np.arange(60, dtype="f4").reshape(3, 4, 5), np.eye(4)), tmp_path / name
    )
    survives(tmp_path / name, numbers_of)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd"])
def test_volumes_from_itk(tmp_path, survives, name, packed):
    survives(write_itk(tmp_path / name, packed=packed), numbers_of)


def test_afni_and_slicer(tmp_path, survives):
    survives(write_afni(tmp_path), numbers_of)
    layers = np.stack([VALUES > 0, VALUES < 0])
    path = write_segments(tmp_path, layers, [("a", 0, 1), ("b", 1, 1)], reference=(0, 20) * 3)
    survives(path, lambda path: numbers_of(path, segment="b"))


@pytest.mark.parametrize("kind", ["plain", *COMPRESSIONS])
def test_a_dicom_slice(tmp_path, survives, kind):
    first, second = slices(depths=[0, 2], tilt=10)
    paths = save_all(tmp_path, [first, second if kind == "plain" else compress(second, kind)])
    survives(paths[1], lambda _: numbers_of(tmp_path))


def test_dicom_in_one_file(tmp_path, survives):
    survives(save_all(tmp_path / "a", [enhanced(slices(depths=[0, 2]))])[0], numbers_of)
    save_all(tmp_path / "b", slices(depths=[0, 2]))
    survives(zipped(tmp_path / "b"), numbers_of)


def test_atlases_and_lead_fields(tmp_path, survives):
    colours = np.array([[1, 2, 3, 0], [4, 5, 6, 0]])
    nibabel.freesurfer.write_annot(
        tmp_path / "a.annot", np.array([0, 1, 1, 0]), colours, ["a", "b"]
    )
    (tmp_path / "a.txt").write_text("1\n2\n2\n0\n", "utf-8")
    for name in ("a.annot", "a.txt"):
        survives(tmp_path / name, lambda path: read_vertex_labels(path)[0])
    survives(
        tmp_path / shutil.copy(HUMAN / "lobe_names.txt", tmp_path),
        lambda path: list(read_label_names(path)),
    )
    np.save(tmp_path / "a.npy", np.ones((2, 3)))
    survives(tmp_path / "a.npy", lambda path: read_lead_field(path, 2, 3))


def test_a_toolbox_folder(tmp_path, survives):
    def spec_from(_):
        shutil.rmtree(tmp_path / "new", ignore_errors=True)
        marks = read_spec(nhpgrid.init(tmp_path / "new", from_nhp1020=tmp_path).spec).spec.landmarks
        return [marks.tf, marks.fp]

    (tmp_path / "a_inskull.nii.gz").touch()
    (tmp_path / "Setup_LandMarks.txt").write_text(
        "Name X Y Z\ninion -22.5 0 5.5\nnasion 49 0 23\n", "utf-8"
    )
    survives(tmp_path / "Setup_LandMarks.txt", spec_from)
