"""The rig and the reference point that the user names are the ones that the readings are for."""

import numpy as np
import pytest
from arms import chain, rig_file
from heads import ON_EQUATOR, apart, ball, planned, read_tsv

TRAVEL = {name: [-250, 250] for name in ("ml", "ap", "dv")} | {
    "swivel": [-180, 180],
    "tilt": [-90, 90],
}
RIG = {"travel": TRAVEL, "reference": [3, 25, 48], "steps": {"drives": 0.1}}


def tip(row, reference):
    return chain(row)[0] - chain(row, (0, 0, 0))[0] + reference


@pytest.fixture(scope="module")
def round_head(tmp_path_factory):
    brain = tmp_path_factory.mktemp("round") / "brain.ply"
    ball(subdivisions=3).export(brain)
    return ON_EQUATOR | {
        "anatomy": {"brain": brain, "skull": {"offset": 3}},
        "layout": {"electrodes": {"a": [0.4, -0.4], "b": [0.6, 0.3]}},
    }


@pytest.mark.parametrize(
    ("entry", "reference"),
    [
        ("rig.yaml", RIG["reference"]),
        ({"path": "rig.yaml"}, RIG["reference"]),
        ({"path": "rig.yaml", "reference": [-5, 10, 40]}, [-5, 10, 40]),
    ],
    ids=["by name", "by path", "overruled"],
)
def test_a_plan_uses_the_specs_rig_file(tmp_path, round_head, entry, reference):
    rig_file(tmp_path, **RIG, arms={"right": {"directions": {"ml": -1}, "zero": {"dv": 40}}})
    plan = planned(tmp_path, round_head, stereotax=entry)
    rows = read_tsv(plan.folder / "stereotax.tsv")
    assert [row["arm"] for row in rows] == ["right", "right"]
    for row in rows:
        ours = row | {"ml": -float(row["ml"]), "dv": float(row["dv"]) - 40}
        assert apart(tip(ours, reference), plan.points[plan.names.index(row["name"])]) < 0.1


def test_readings_count_from_the_reference_option(tmp_path, cli):
    sites = tmp_path / "sites.csv"
    sites.write_text(
        "name,x,y,z,nx,ny,nz\nup,2,10,50,0,0,1\nleaning,-15,20,42,-0.48,0.36,0.8\n", "utf-8"
    )
    result = cli("stereotax", sites, "--rig", rig_file(tmp_path, **RIG), "--reference", 4, -7, 45)
    rows = {row["name"]: row for row in result.rows}
    assert [float(rows["up"][drive]) for drive in ("ml", "ap", "dv")] == [-2, 17, 5]
    assert apart(tip(rows["leaning"], np.array([4, -7, 45])), [-15, 20, 42]) < 0.1
