"""The forward model."""

import sys

import nibabel
import numpy as np
import pytest
import scipy.io
from heads import HUMAN, apart, columns, example_spec, planned, read_tsv, write_spec
from scipy.special import legendre_p_all

import nhpgrid
from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface
from nhpgrid.coverage.methods.forward import _nested_geometry, lead_field
from nhpgrid.coverage.methods.sources import sensitivity_parcels, thinned


def series(radii, conductivities, directions, source, moment, terms=120):
    """The potential on the outermost of concentric spheres, as a Legendre series."""
    n = np.arange(1.0, terms + 1)
    # (potential, radial current times radius) from the insulated outside inwards.
    potential, current = np.ones(terms), np.zeros(terms)
    for outer, inner, sigma in zip(radii[:0:-1], radii[-2::-1], conductivities[:0:-1], strict=True):
        rising = ((n + 1) * potential + current / sigma) / (2 * n + 1) * (inner / outer) ** n
        falling = (n * potential - current / sigma) / (2 * n + 1) * (outer / inner) ** (n + 1)
        potential, current = rising + falling, sigma * (n * rising - (n + 1) * falling)
    falling = (n * potential - current / conductivities[0]) / (2 * n + 1)
    depth = np.linalg.norm(source)
    axis = source / depth
    cosines = directions @ axis
    values, slopes = legendre_p_all(terms, cosines, diff_n=1)[:, 1:]
    weights = (
        (depth / radii[0]) ** (n - 1)
        / falling
        / (4 * np.pi * conductivities[0] * (radii[0] / 1000) ** 2)
    )
    return (weights * n) @ values * (moment @ axis) + weights @ slopes * (
        directions @ moment - cosines * (moment @ axis)
    )


@pytest.mark.parametrize(
    ("radii", "conductivities"),
    [
        pytest.param((80, 85, 92), (0.33, 0.0042, 0.33), marks=pytest.mark.long),
        ((28, 31.5), (0.33, 0.0042)),
    ],
)
def test_concentric_spheres(radii, conductivities):
    pytest.importorskip("openmeeg", reason="needs the extra `sensitivity`")
    ball, random = sphere(500 if len(radii) == 3 else 900), np.random.default_rng(0)
    directions = nhpgrid.convert("10-10").points
    sources = random.normal(size=(8, 3)) + [0, 0, 1]
    sources *= (radii[0] * np.linspace(0.2, 0.85, 8) / apart(sources, 0))[:, None]
    layers = [Surface(radius * ball.vertices, ball.faces) for radius in radii]
    field = lead_field(layers, conductivities, radii[-1] * directions, sources)
    for index, source in enumerate(sources):
        for axis, moment in enumerate(np.eye(3)):
            found = field[:, index, axis]
            exact = series(radii, conductivities, directions, source, moment)
            found, exact = found - found.mean(), exact - exact.mean()
            sizes = np.linalg.norm(found), np.linalg.norm(exact)
            assert np.linalg.norm(found / sizes[0] - exact / sizes[1]) < 0.05
            assert sizes[0] / sizes[1] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("radii", [(28, 29), (28, 31, 34)])
def test_the_closed_form_equals_openmeegs_own_source_terms(radii):
    om = pytest.importorskip("openmeeg", reason="needs the extra `sensitivity`")
    ball, conductivities = sphere(100), (0.2, 0.01, 0.4)[: len(radii)]
    uneven = ball.vertices * [0.9, 1.2, 1] * (1 + 0.1 * np.sin(4 * ball.vertices[:, :1] + 1))
    layers = [Surface(radius * uneven + [5, -9, 30], ball.faces) for radius in radii]
    electrodes = layers[-1].vertices[::9]
    sources = radii[0] * uneven[::10] * np.linspace(0, 0.95, 10)[:, None] + [5, -9, 30]
    field = lead_field(layers, conductivities, electrodes, sources).reshape(len(electrodes), -1)

    geometry = _nested_geometry(om, layers, conductivities)
    dipoles = np.hstack([sources.repeat(3, axis=0) / 1000, np.tile(np.eye(3), (len(sources), 1))])
    terms = om.DipSourceMat(geometry, om.Matrix(np.asfortranarray(dipoles)), "inside0")
    sensors = om.make_sensors(electrodes / 1000, np.ones_like(electrodes))
    pick = om.Matrix(om.Head2EEGMat(geometry, sensors))
    head = om.Matrix(om.HeadMat(geometry, om.Integrator(1, 0, 0.005)))
    expected = pick.array() @ np.linalg.solve(head.array(), terms.array())
    field, expected = field - field.mean(axis=0), expected - expected.mean(axis=0)
    assert (
        np.linalg.norm(field - expected, axis=0) < 2e-3 * np.linalg.norm(expected, axis=0)
    ).all()


def free_space(electrodes, sources):
    offsets = electrodes[:, None] - sources
    return offsets / apart(offsets, 0)[..., None] ** 3


def test_fewer_sources_give_nearly_the_same_parcels():
    electrodes, cortex = 90 * nhpgrid.convert("10-10").points, 75 * sphere(30_000).vertices
    sources = thinned(cortex)
    exact = free_space(electrodes, cortex)
    expected = apart(exact - exact.mean(axis=0), 0).argmax(axis=0)
    assert len(sources) <= 5000
    assert (
        np.mean(
            sensitivity_parcels(free_space(electrodes, sources), sources, cortex, None) == expected
        )
        > 0.98
    )


@pytest.mark.parametrize("head", ["scalp", "bone"])
def test_a_plan_with_sensitivity(tmp_path, monkeypatch, head):
    pytest.importorskip("openmeeg", reason="needs the extra `sensitivity`")
    spec = example_spec(HUMAN) | {"layout": "10-20"} if head == "scalp" else example_spec()
    spec["coverage"] = spec.get("coverage", {}) | {"sensitivity": {"vertices": 200}}
    plan = planned(tmp_path, spec)
    said = plan.record["coverage"]["sensitivity"]
    assert ("scalp" in said["model"]) == (head == "scalp")
    assert "average" in said["reference"] and "free" in said["dipole_orientation"]
    shared = columns(read_tsv(plan.folder / "coverage/agreement.tsv"), "percent_agreement")
    assert shared.mean() == pytest.approx(said["agreement_mean"], abs=0.01)
    assert shared.mean() > 70, "free dipoles are mostly seen best by their nearest electrode"
    saved = scipy.io.loadmat(plan.folder / "coverage/head_model.mat", simplify_cells=True)
    layers = [Surface(1000 * each["pos"], each["tri"].astype(int) - 1) for each in saved["bnd"]]
    again = lead_field(
        layers, saved["conductivity"], 1000 * saved["elec"]["elecpos"],
        1000 * saved["leadfield"]["pos"][7:8],
    )[:, 0]  # fmt: skip
    assert np.allclose(saved["leadfield"]["leadfield"][7], again - again.mean(axis=0), atol=0.01)
    monkeypatch.setattr("nhpgrid.coverage.head_model.lead_field", None)
    assert planned(tmp_path, spec).record == plan.record


@pytest.mark.parametrize("file", ["gain.npy", "gain.mat"])
def test_a_lead_field_from_elsewhere(tmp_path, refused, monkeypatch, file):
    monkeypatch.setitem(sys.modules, "openmeeg", None)
    gain = np.random.default_rng(0).normal(size=(19, 3000, 3))
    np.save(tmp_path / "gain.npy", gain)
    scipy.io.savemat(tmp_path / "gain.mat", {"Gain": gain.reshape(19, -1), "other": [1, 2]})
    spec = example_spec(HUMAN)
    spec["coverage"]["sensitivity"] = {"lead_field": file}
    labels = nibabel.load(
        planned(tmp_path, spec, layout="10-20").folder / "coverage/sensitivity.label.gii"
    ).agg_data()
    assert np.array_equal(labels - 1, apart(gain - gain.mean(axis=0), 0).argmax(axis=0))
    refused(["plan", write_spec(tmp_path, spec)], file, "81 electrodes")
    spec["coverage"]["sensitivity"] = True
    refused(["plan", write_spec(tmp_path, spec)], "pip install openmeeg")
