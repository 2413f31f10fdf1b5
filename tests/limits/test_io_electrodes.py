"""What is inferred about an electrode file: its unit, its axes, its angles and its stray rows."""

import numpy as np
import pytest
from heads import moved, pose

import nhpgrid
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.electrodes.not_electrodes import far_points
from nhpgrid.io.electrodes.reading import read_montage

pytestmark = pytest.mark.decides(
    "io/electrodes/interpret.py::interpret",
    "io/electrodes/interpret.py::_warn_if_not_a_head",
    "io/electrodes/interpret.py::_on_the_head",
    "io/electrodes/interpret.py::_measured_fiducials",
    "io/electrodes/interpret.py::_settle_axes",
    "io/electrodes/interpret.py::_settle_units",
    "io/electrodes/evidence.py",
    "io/electrodes/conventions.py",
    "io/electrodes/not_electrodes.py::far_points",
    "io/electrodes/untitled.py::_are_channel_numbers",
    "io/electrodes/untitled.py::_ends_in_a_radius",
    "io/electrodes/eeglab.py::_check_range",
    "io/electrodes/eeglab.py::read_ced",
    "io/electrodes/plain.py::_hangs_down",
    "io/label_column.py::are_labels",
)

AZIMUTHS = {
    "Fp1": 18, "F7": 54, "T7": 90, "P7": 126, "O1": 162,
    "O2": 198, "P8": 234, "T8": 270, "F8": 306, "Fp2": 342,
}  # fmt: skip
"""The 10-20 system's ring, in degrees from the nose to the left. It is level with the centre."""
RING, TURNS = list(AZIMUTHS), np.array(list(AZIMUTHS.values()), float)
MIDLINE = {
    "Fpz": (0, 0),
    "Fz": (0, 45),
    "Pz": (180, 45),
    "Oz": (180, 0),
    "AFz": (0, 22.5),
    "POz": (180, 22.5),
}


def towards(azimuth, elevation):
    turn, rise = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([-np.cos(rise) * np.sin(turn), np.cos(rise) * np.cos(turn), np.sin(rise)], -1)


def in_als(points):
    return np.asarray(points)[:, [1, 0, 2]] * [1, -1, 1]


CAP = np.vstack([towards(TURNS, 10), towards(TURNS[::2], 55), [0, 0, 1]])


@pytest.fixture
def read(tmp_path):
    """The montage and the warnings of a file with these rows."""

    def run(numbers, names=None, header="name x y z", file="a.txt", **settings):
        names = names or [f"e{n}" for n in range(len(numbers))]
        rows = [
            [name, *(f"{v:.7f}" for v in row)] for name, row in zip(names, numbers, strict=True)
        ]
        if file.endswith((".sph", ".loc")):
            header, rows = "", [[str(n), *row[1:], row[0]] for n, row in enumerate(rows, 1)]
        (tmp_path / file).write_text("\n".join([header, *map(" ".join, rows)]), "utf-8")
        with gather_warnings() as warnings:
            return read_montage(tmp_path / file, **settings), " ".join(warnings)

    return run


def refusal(read, *arguments, **settings):
    try:
        read(*arguments, **settings)
    except nhpgrid.NhpgridError as error:
        return error.cause
    return ""


@pytest.mark.parametrize(
    ("radius", "mm", "is_said"),
    [
        (0.24, 240, True), (0.26, 2.6, True), (10.5, 105, True), (11.5, 11.5, True),
        (14, 14, True), (14.6, 14.6, False), (4800, 4800, False), (5200, 5.2, True),
    ],
)  # fmt: skip
def test_the_unit_from_the_size_of_the_head(read, radius, mm, is_said):
    montage, said = read(radius * CAP)
    assert np.allclose(montage.points, mm * CAP, atol=1e-3)
    assert ("unit was inferred" in said) == is_said
    assert (f"a radius of {mm:.0f} mm" in said) == is_said


@pytest.mark.parametrize(
    ("unit", "radius", "height", "scale"),
    [
        ("mm", 10.5, 0, 10), ("mm", 11.5, 0, 1), ("cm", 96, 0, 10), ("cm", 104, 0, 1),
        ("mm", 2, 20.5, 10), ("mm", 2, 22.5, 1),  # a small patch, far from the origin
    ],
)  # fmt: skip
def test_a_stated_unit_that_gives_no_head(read, unit, radius, height, scale):
    points = radius * CAP + [0, 0, height]
    montage, said = read(points, header=f"name x({unit}) y({unit}) z({unit})")
    assert np.allclose(montage.points, scale * points, atol=1e-3)
    assert (f"says {unit}, but" in said) == (scale != {"mm": 1, "cm": 10}[unit])


def test_a_unit_that_the_user_gives_is_never_overruled(read):
    for points in (CAP, 5 * CAP):
        montage, said = read(points, units="mm")
        assert montage.to_scale and np.allclose(montage.points, points) and "unit" not in said
    assert "not a unit" in refusal(read, CAP, units="inch")
    assert np.allclose(read(5 * CAP, usual_units="mm")[0].points, 5 * CAP)
    stated = read(5 * CAP, header="name x_cm y_cm z_cm", usual_units="mm")[0]
    assert np.allclose(stated.points, 50 * CAP, atol=1e-4)


@pytest.mark.parametrize(
    ("radius", "has_size"), [(0.989, True), (0.991, False), (1.009, False), (1.011, True)]
)
def test_directions_have_no_size(read, radius, has_size):
    assert read(radius * CAP)[0].to_scale == has_size


@pytest.mark.parametrize("count", [7, 8])
def test_a_few_flat_points_say_nothing(read, count):
    flat = 5 * towards(TURNS[:count], 30)
    assert ("same z" in read(flat)[1]) == (count == 8)
    assert np.allclose(read(flat, infer_axes=False)[0].points, flat * (10 if count == 8 else 1))
    assert np.allclose(read(flat)[0].points, 10 * flat)
    assert np.allclose(read(flat / 100, infer_axes=False)[0].points, 10 * flat, atol=1e-3)


@pytest.mark.parametrize(
    ("count", "off", "inferred"),
    [(10, 27, True), (10, 29, False), (3, 13.7, True), (3, 14.15, False), (2, 0, False)],
)
def test_axes_from_the_labels(read, count, off, inferred):
    """Three points that are 13.9 degrees off fit one of the 48 axis codes once in 100 times."""
    rows = [0, 3, 7, 1, 2, 4, 5, 6, 8, 9][:count]
    points = 40 * towards(TURNS[rows] + off, 0)
    montage, said = read(in_als(points), [RING[row] for row in rows])
    assert np.allclose(montage.points, points if inferred else in_als(points), atol=1e-4)
    assert ("from the 10-5 labels: ALS." if inferred else "RAS is assumed") in said
    assert "Other axes fit" not in said


def test_labels_are_judged_from_the_middle_of_the_cap(read):
    points = 40 * towards([*TURNS, 0, 90, 180, 0], [0] * 10 + [45, 45, 45, 90]) + [50, -60, 70]
    assert np.allclose(read(in_als(points), [*RING, "Fz", "C3", "Pz", "Cz"])[0].points, points)


def test_axes_are_not_inferred_for_points_that_keep_their_coordinates(read):
    points = in_als(40 * towards(TURNS, 0))
    montage, said = read(points, RING, infer_axes=False)
    assert np.allclose(montage.points, points) and said == ""


def with_fiducials(height=30):
    marks = [[0, 50, 0], [-40, 0, 0], [40, 0, 0]]
    return np.vstack([marks, [[10, 0, height], [-10, 0, height]]]), ["Nz", "LPA", "RPA", "a", "b"]


@pytest.mark.parametrize(("turn", "is_said"), [(52, False), (53, True)])
def test_stated_axes_that_fit_clearly_worse(read, turn, is_said):
    """At 52.5 degrees, their mean error is 10 degrees more than that of the next axes."""
    points, names = with_fiducials()
    turned = moved(pose([0, 0, turn], [3, 4, 5]), points)
    montage, said = read(turned, names, axes="ras")
    assert np.allclose(montage.points, turned[3:])
    assert ("given as RAS, but the fiducials suggest" in said) == is_said


def test_axes_that_are_not_the_only_ones_to_fit(read):
    points, names = with_fiducials()
    said = read(moved(pose([0, 0, 225], [0, 0, 0]), points), names)[1]
    assert "the fiducials: ALS. Other axes fit too" in said
    assert "RAS is assumed" in read(moved(pose([0, 0, 45], [0, 0, 0]), points), names)[1]


@pytest.mark.parametrize(("share", "axes"), [(-0.19, "RAS."), (-0.21, "RAI (a mirror image")])
def test_electrodes_under_the_fiducials(read, share, axes):
    points, names = with_fiducials(40 * share)
    assert f"from the fiducials: {axes}" in read(points + [7, 5, 9], names)[1]


@pytest.mark.parametrize("count", [1, 2])
def test_fiducials_at_the_origin(read, count):
    points, names = with_fiducials()
    points[:count] = 0
    montage, said = read(points, names, axes="RAS")
    assert len(montage.fiducials) == (3 if count == 1 else 1)
    assert ("fiducials at 0, 0, 0" in said) == (count == 2)


@pytest.mark.parametrize(("left", "right"), [(3, 3), (2, 3), (3, 2)])
def test_axes_from_the_sides_in_the_labels(read, left, right):
    names = [f"{n}L" if n < left else f"e{n}" for n in range(3)]
    names += [f"{n}R" if n < right else f"f{n}" for n in range(3)]
    points = 40 * towards([60, 90, 120, -60, -90, -120], [20, 50, 20] * 2)
    inferred = min(left, right) == 3
    montage, said = read(in_als(points), names)
    assert np.allclose(montage.points, points) == ("L and R in the labels" in said) == inferred


@pytest.mark.parametrize(
    ("count", "off", "is_said"), [(10, 27, False), (10, 29, True), (6, 50, True), (5, 50, False)]
)
def test_labels_that_fit_in_no_pose(read, count, off, is_said):
    points = 40 * towards(TURNS, off * (-1) ** np.arange(10))
    said = read(points[:count], RING[:count], axes="RAS")[1]
    assert ("not where their 10-5 labels belong" in said) == is_said


@pytest.mark.parametrize(("off", "inferred"), [(27, True), (29, False)])
def test_axes_from_columns_of_angles(read, off, inferred):
    points = 40 * towards(TURNS + off, 1)
    numbers = np.c_[in_als(points), TURNS, np.ones(10)]
    numbers[-1, 3:] = np.nan
    montage, said = read(numbers, header="name x y z sph_theta sph_phi")
    assert ("columns of angles: ALS" in said) == np.allclose(montage.points, points) == inferred


@pytest.mark.parametrize(
    ("system", "first"),
    [("lps", [-1, -2, 30]), ("CTF", [-2, 1, 30]), ("MNI152", [1, 2, 30]), ("other", None)],
)
def test_axes_from_the_name_of_a_system(read, system, first):
    montage, said = read([[1, 2, 30]], header=f"# axes: {system}\nname x y z")
    assert montage.points[0].tolist() == (first or [1, 2, 30])
    assert ("RAS is assumed" in said) == (first is None)


@pytest.mark.parametrize(
    ("words", "first"),
    [
        ("the CTF system", [-2, 1, 30]), ("converted from CTF", None), ("RAS, not LPS", None),
        ("x to the nose, y to the left, z up", [-2, 1, 30]), ("These are LPS", [-1, -2, 30]),
    ],
)  # fmt: skip
def test_axes_from_a_description(read, tmp_path, words, first):
    sidecar = f'{{"EEGCoordinateSystemDescription": "{words}"}}'
    (tmp_path / "coordsystem.json").write_text(sidecar, "utf-8")
    montage, said = read([[1, 2, 30]], file="electrodes.tsv")
    assert montage.points[0].tolist() == (first or [1, 2, 30])
    assert ("RAS is assumed" in said) == (first is None)


@pytest.mark.parametrize("up", [1, -1])
def test_dv_that_may_count_downwards(read, up):
    said = read(40 * CAP * [1, 1, up] + [50, 50, -90 * up], header="name ml ap dv")[1]
    assert ("RAS is assumed" in said) == (up < 0)


def test_the_fiducials_count_as_labels_for_angles(read):
    said = read([[0, 45], [90, -22], [270, -22]], ["Fz", "LPA", "RPA"], "name azimuth elevation")[1]
    assert said == ""


def ring_angles(off):
    return np.c_[TURNS + off, np.full(10, 0)]


@pytest.mark.parametrize("off", [27, 29])
def test_angles_that_do_not_fit_their_labels(read, off):
    montage, said = read(ring_angles(off), RING, file="a.sph")
    assert np.allclose(montage.points, towards(TURNS + off, 0))
    assert ("do not fit the 10-5 labels" in said) == (off == 29)
    titled = refusal(read, ring_angles(off), RING, "name azimuth elevation")
    assert ("do not fit its 10-5 labels" in titled) == (off == 29)


@pytest.mark.parametrize("off", [14.5, 15.5])
def test_another_convention_overrules_the_format(read, off):
    montage, said = read(ring_angles(90 + off), RING, file="a.sph")
    assert np.allclose(montage.points, towards(TURNS + (off if off < 15 else 90 + off), 0))
    assert ("read as azimuth (0 at the right ear" in said) == (off < 15)


@pytest.mark.parametrize(("midline", "overruled"), [(6, False), (5, True)])
def test_the_format_is_kept_unless_another_convention_is_clearly_better(read, midline, overruled):
    """Two electrodes are 36 degrees off, which is a mean of 9 or of 10.3 degrees."""
    places = dict(list(MIDLINE.items())[:midline]) | {"Fp1": (-18, 0), "Fp2": (18, 0)}
    montage, said = read(list(places.values()), list(places), file="a.sph")
    assert (montage.points[-2, 0] < 0) == ("90 at the right ear" in said) == overruled


@pytest.mark.parametrize(("aside", "refused"), [(0.46, False), (0.54, True)])
def test_conventions_that_fit_alike(read, aside, refused):
    places = MIDLINE | {"other": (aside, 0)}
    cause = refusal(read, list(places.values()), list(places), "")
    assert "several conventions" in cause if refused else cause == ""


@pytest.mark.parametrize("count", [2, 3])
def test_too_few_labels_to_show_a_convention(read, count):
    places = {"Fz": (0, 45), "C3": (90, 45), "P8": (234, 0)}
    names = [*list(places)[:count], "e"][:3]
    cause = refusal(read, list(places.values()), names, "")
    assert "flat drawing" in cause if count == 2 else cause == ""
    said = read(list(places.values()), names, "name azimuth elevation")[1]
    assert ("too few 10-5 labels" in said) == (count == 2)


@pytest.mark.parametrize(
    ("convention", "angles"),
    [
        ("BESA", lambda turn, rise: (90 - rise, turn + 90)),
        ("EEGLAB", lambda turn, rise: (-turn, (90 - rise) / 180)),
        ("reverse order", lambda turn, rise: ((90 - rise) / 180, -turn)),
        ("nose to the left", lambda turn, rise: (90 - rise, turn)),
        ("nose to the right", lambda turn, rise: (90 - rise, -turn)),
        ("radians", lambda turn, rise: np.radians([turn, rise])),
        ("radians", lambda turn, rise: (np.radians(-turn), (90 - rise) / 180)),
    ],
)
def test_each_convention(read, convention, angles):
    turn, rise = np.r_[TURNS, 0, 90, 180, 0], np.r_[[0] * 10, 45, 45, 45, 90]
    montage, said = read(np.transpose(angles(turn, rise)), [*RING, "Fz", "C3", "Pz", "Cz"], "")
    assert np.allclose(montage.points, towards(turn, rise), atol=1e-5) and convention in said


@pytest.mark.parametrize(
    ("count", "most", "radians"), [(5, 6.2, True), (5, 6.4, False), (4, 6.2, False)]
)
def test_small_angles_are_radians(read, count, most, radians):
    angles = np.c_[np.linspace(0.5, most, count), np.full(count, 0.7)]
    montage, said = read(angles, file="a.sph")
    assert np.allclose(montage.points, towards(*(np.degrees(angles) if radians else angles).T))
    assert ("radians" in said) == radians
    assert "radians" not in read(angles, file="a.loc")[1]


@pytest.mark.parametrize(
    ("mean", "lowest", "is_cap"), [(0.09, -0.86, False), (0.11, -0.86, True), (0.09, -0.84, True)]
)
def test_angles_that_form_no_cap(read, mean, lowest, is_cap):
    heights = np.r_[lowest, [(10 * mean - lowest) / 9] * 9]
    angles = np.c_[TURNS, np.degrees(np.arcsin(heights))]
    assert ("not form a cap" in read(angles, file="a.sph")[1]) != is_cap
    assert ("not form a cap" in refusal(read, angles, None, "name azimuth elevation")) != is_cap


@pytest.mark.parametrize(
    ("file", "taken", "refused"), [("a.loc", 1, 1.02), ("a.sph", 90, 90.1), ("a.sph", -90, -90.1)]
)
def test_the_range_of_an_angle(read, file, taken, refused):
    assert refusal(read, [[10, taken]], file=file) == ""
    assert "must be between" in refusal(read, [[10, refused]], file=file)


def test_angles_take_no_axes_and_no_unit(read):
    for setting in ({"axes": "RAS"}, {"units": "mm"}):
        assert "gives angles" in refusal(read, [[10, 20]], file="a.sph", **setting)


@pytest.mark.parametrize("off", [2.8, 3.2])
def test_a_ced_file_that_disagrees_with_itself(read, off):
    numbers = np.c_[-TURNS, np.full(10, 0.5), in_als(40 * towards(TURNS + off, 0))]
    montage, said = read(numbers, header="labels theta radius X Y Z", file="a.ced")
    assert np.allclose(montage.points, 40 * towards(TURNS + off, 0), atol=1e-4)
    assert ("do not agree" in said) == (off > 3)


HIGH_CAP = np.vstack([towards(TURNS, 25), towards(TURNS, 60)])
WHOLE_BALL = np.vstack(
    [np.eye(3), -np.eye(3), towards(TURNS, 30), towards(TURNS, -30), towards(TURNS, 0)]
)
PATCH = towards(np.arange(8) * 45, 0)


@pytest.mark.parametrize(
    ("points", "near", "far"), [(HIGH_CAP, 1.93, 2.07), (WHOLE_BALL, 2.22, 2.38), (PATCH, 4.8, 5.2)]
)
def test_a_point_off_the_head(read, points, near, far):
    for depth, left_out in ((near, False), (far, True)):
        centre = 0 if points is PATCH else [9, 6, 12]  # a patch is also judged by the origin
        whole = 30 * np.vstack([points, [0, 0, -depth]]) + centre
        montage, said = read(whole)
        assert np.allclose(montage.points, whole[: len(whole) - left_out], atol=1e-4)
        assert (f"left out: e{len(points)}." in said) == left_out
        montage, said = read(whole, infer_axes=False)
        assert len(montage.names) == len(whole) and ("not used" in said) == left_out


@pytest.mark.parametrize("count", [4, 5])
def test_too_few_points_to_have_a_stray(count):
    assert far_points(np.vstack([PATCH[: count - 1], [0, 0, 90]])).sum() == (count == 5)


@pytest.mark.parametrize(
    ("first", "are_numbers"),
    [
        ([1, 2, 3, 5], True), ([1, 2, 3, 6], False), ([1, 2, 3], False), ([1, 2, 3, 3], False),
        ([0, 1, 2, 4], True), ([-1, 1, 2, 4], False), ([1, 2, 3, 4.5], False),
        (range(101, 109), True), (range(101, 108), False), (range(101, 117, 2), False),
    ],
)  # fmt: skip
def test_channel_numbers_are_not_a_coordinate(read, first, are_numbers):
    numbers = np.c_[list(first), 40 * CAP[-len(first) :, 1:] + 0.5]
    assert ("only two coordinates" in refusal(read, numbers, header="")) == are_numbers


@pytest.mark.parametrize(("count", "spread"), [(8, 0), (7, 0), (8, 0.1)])
def test_a_last_column_that_is_a_radius(read, count, spread):
    numbers = np.c_[ring_angles(0) + [0.5, 0], 85 + spread * np.arange(10)][:count]
    assert read(numbers, RING[:count], "")[0].to_scale != (count == 8 and not spread)


@pytest.mark.parametrize("distinct", [6, 7])
def test_a_column_of_labels_and_one_of_groups(read, distinct):
    words = [f"w{min(n, distinct - 1)}" for n in range(10)]
    cause = refusal(read, 40 * CAP[:10], words, "group x y z")
    assert "is repeated" in cause if distinct == 7 else cause == ""
