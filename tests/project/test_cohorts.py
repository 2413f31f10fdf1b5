"""Several subjects in one run."""

import numpy as np
import pytest
from heads import Planned, columns, example_spec, moved, pose, read_tsv, turned, write_spec

import nhpgrid


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_cohort_goes_on_after_a_failure(tmp_path, cli, jobs):
    ids = ("a", "broken", "b")
    bases = [
        example_spec(),
        example_spec() | {"landmarks": {}},
        turned(example_spec(), tmp_path, np.diag([1.03, 1.03, 1.03, 1])),
    ]
    specs = [
        write_spec(tmp_path, base, f"{name}.yaml", subject=name)
        for name, base in zip(ids, bases, strict=True)
    ]
    twin = write_spec(tmp_path, bases[0], "twin.yaml", subject="A")
    result = cli("plan", *specs, twin, "-o", tmp_path / "out", "--jobs", jobs, "--no-report")
    assert result.status == 2
    assert "broken.yaml" in result.err and "also has the subject id 'A'" in result.err
    points = np.array([Planned(tmp_path / "out" / name).points for name in ("a", "b")])
    table = read_tsv(tmp_path / "out/cohort.tsv")
    assert np.allclose(columns(table, "x", "y", "z"), points.mean(axis=0), atol=1e-3)
    assert np.allclose(
        columns(table, "sd_x", "sd_y", "sd_z"), points.std(axis=0, ddof=1), atol=1e-3
    )


def test_a_cohort_of_mixed_frames_is_pooled_in_one(tmp_path):
    marks = example_spec()["landmarks"]
    matrix = pose([10, 5, -8], [20, 0, 9])
    other = turned(example_spec(), tmp_path, matrix) | {
        "frame": "auto",
        "landmarks": {n: moved(matrix, p) for n, p in marks.items()},
    }
    specs = [
        write_spec(tmp_path, base, f"{n}.yaml", subject=n)
        for n, base in (("a", example_spec()), ("b", other))
    ]
    table = nhpgrid.plan_cohort(specs, report=False).table
    assert columns(read_tsv(table), "spread").max() < 0.5
