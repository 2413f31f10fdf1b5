"""What is refused or doubted in a T1."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from brains import DOUBT, OK, REFUSAL, WARNING, image, shell, verdict
from heads import pose

from nhpgrid.core.vectors import sphere_directions
from nhpgrid.core.volume import Volume
from nhpgrid.subject.methods import t1_checks, t1_fit, t1_skull
from nhpgrid.subject.methods.bare_brain import bare_brain
from nhpgrid.subject.methods.contrast import local_contrast
from nhpgrid.subject.methods.t1_template import TemplateImage
from nhpgrid.subject.methods.template_fit import TemplateFit, Warp
from nhpgrid.subject.methods.tissues import Brain

pytestmark = pytest.mark.decides(
    "subject/methods/t1_checks.py",
    "subject/methods/bare_brain.py",
    "subject/methods/t1_fit.py::fit_t1",
    "subject/methods/t1_fit.py::_linear_fit",
    "subject/methods/t1_fit.py::_refuse_if_it_fits_at",
    "subject/methods/t1_skull.py::skull_from_t1",
    "subject/methods/t1_skull.py::_require_scalp",
    "subject/methods/t1_skull.py::_check_scatter",
    "subject/methods/t1_skull.py::_voids",
)

# The template is a ball with a radius of 14 mm, on voxels of 1 mm.
ENVELOPE = image(lambda x, y, z, r: 14 - r, 17)
PLACES = np.moveaxis(np.indices(ENVELOPE.values.shape), 0, -1) - 17.0
TEMPLATE = TemplateImage(ENVELOPE, PLACES, ENVELOPE.values, ENVELOPE.values > -3)
LAYER = (ENVELOPE.values > 0) & (ENVELOPE.values < 3) & (PLACES[..., 2] > 0)
ONES = np.ones(LAYER.shape, np.float32)


def compared(score=0.9, seen=ONES, shifts=0 * PLACES, linear=None):
    warp = Warp(np.moveaxis(shifts, -1, 0).astype(np.float32), ENVELOPE.affine)
    fit = TemplateFit(np.eye(4) if linear is None else linear, warp, score)
    return t1_checks.Comparison(fit, TEMPLATE, ONES, seen)


def fit_verdict(comparison, t1=ENVELOPE, is_bare=False, about=""):
    return verdict(t1_checks.check_fit, t1, comparison, ENVELOPE, is_bare, about=about)


def without(share):
    """An image that lacks this share of the upper outer layer."""
    values = ENVELOPE.values.copy()
    values[tuple(np.argwhere(LAYER)[: round(share * LAYER.sum())].T)] = np.nan
    return Volume(values, ENVELOPE.affine)


@pytest.mark.parametrize("is_bare", [False, True])
@pytest.mark.parametrize(("share", "expected"), [(0.028, OK), (0.032, DOUBT)])
def test_a_t1_that_cuts_off_the_brain(is_bare, share, expected):
    assert fit_verdict(compared(), without(share), is_bare, "cuts off 3%") == expected


@pytest.mark.parametrize(("correlation", "expected"), [(0.33, OK), (0.27, DOUBT)])
def test_a_local_correlation_that_is_poor(correlation, expected):
    chequered = 1 - 2 * (PLACES.sum(axis=-1) % 2)
    seen = 3 * (correlation + np.sqrt(1 - correlation**2) * chequered)
    assert fit_verdict(compared(seen=seen), about="does not match") == expected
    assert fit_verdict(compared(seen=seen), is_bare=True) == OK


@pytest.mark.parametrize(("share", "expected"), [(0.009, OK), (0.011, DOUBT)])
def test_a_patch_that_does_not_match(monkeypatch, share, expected):
    monkeypatch.setattr(t1_checks, "_WINDOW_MM", 0.01)
    seen = np.where(np.isnan(without(share).values), -1, ONES)
    assert fit_verdict(compared(seen=seen), about="1% of the brain") == expected


@pytest.mark.parametrize(
    ("mm", "lowest", "highest", "expected"),
    [
        (1.4, -1, 1, OK),
        (1.6, -1, 1, DOUBT),
        (-1.6, -1, 1, DOUBT),
        (3, -1, 0.2, OK),
        (1.9, 0.6, 1, DOUBT),
    ],
)
def test_a_dent_in_the_top_of_the_brain(mm, lowest, highest, expected):
    ways = PLACES / np.maximum(14 - ENVELOPE.values, 1)[..., None]
    shifts = mm * ways * ((ways[..., 2:] >= lowest) & (ways[..., 2:] <= highest))
    assert fit_verdict(compared(shifts=shifts), about="bump of 1.") == expected


@pytest.fixture
def fitting(monkeypatch):
    """`fit_t1` on an image that the template fits with these stretches and this score."""

    def run(stretches=(1, 1, 1), score=0.9, match=0.9, bare=None, only_at=None, about=""):
        def fit_linear(template, region, t1, any_turn):
            scale = t1.voxel_size[0]
            fits = only_at is None or abs(scale / only_at - 1) < 0.05
            return np.diag([*(np.multiply(stretches, scale) if fits else [3] * 3), 1]), match * fits

        monkeypatch.setattr(t1_fit, "bare_brain", lambda _: bare)
        monkeypatch.setattr(t1_fit, "local_contrast", lambda t1: t1)
        monkeypatch.setattr(t1_fit, "fit_linear", fit_linear)
        monkeypatch.setattr(t1_fit, "_warped", lambda _: compared(score))
        monkeypatch.setattr(t1_fit, "_mask_on", lambda *_: None)
        template = SimpleNamespace(envelope=ENVELOPE, with_head=TEMPLATE, bare=TEMPLATE)
        return verdict(t1_fit.fit_t1, ENVELOPE, template, about=about)

    return run


@pytest.mark.parametrize(
    ("score", "expected"), [(0.77, OK), (0.73, DOUBT), (0.57, DOUBT), (0.53, REFUSAL)]
)
def test_the_score_of_a_fit(fitting, score, expected):
    assert fitting(score=score, about=f"{score}, and a good fit") == expected


@pytest.mark.parametrize(
    ("stretch", "expected"), [(0.72, REFUSAL), (0.78, OK), (1.25, OK), (1.35, REFUSAL)]
)
def test_the_stretch_of_a_fit(fitting, stretch, expected):
    assert fitting((1, stretch, 1), about="stretched or shrunk") == expected


@pytest.mark.parametrize(
    ("scale", "score", "match", "words"),
    [
        (0.5, 0.8, 0.65, "about 2 times as long as a macaque's"),
        (0.7, 0.8, 0.65, "`units: 0.7` if the voxels are truly 0.7 mm"),
        (0.5, 0.7, 0.65, "stretched or shrunk"),
        (0.5, 0.8, 0.55, "stretched or shrunk"),
    ],
)
def test_a_wrong_voxel_size_is_named_if_the_template_then_fits(fitting, scale, score, match, words):
    assert fitting([1.05 / scale] * 3, score, match, only_at=scale, about=words) == REFUSAL


def bare(share_in_the_template, voxel=1):
    """The mask of a ball with the radius of the template, or larger."""
    mask = image(lambda x, y, z, r: r < 15 / share_in_the_template ** (1 / 3), 17)
    return Volume(mask.values, np.diag([voxel] * 3 + [1]) @ mask.affine)


@pytest.mark.parametrize(("share", "expected"), [(0.92, WARNING), (0.78, OK)])
def test_a_bare_brain_holds_little_but_the_brain(fitting, share, expected):
    assert fitting(bare=bare(share), only_at=1, about="skull stripping") == expected


@pytest.mark.parametrize("mask", [None, bare(1)], ids=["head", "bare"])
def test_only_a_bare_brain_keeps_its_own_surface(fitting, monkeypatch, mask):
    fitting(bare=mask)
    monkeypatch.setattr(t1_fit, "_warped", lambda _: compared(seen=-ONES))
    template = SimpleNamespace(envelope=ENVELOPE, with_head=TEMPLATE, bare=TEMPLATE)
    assert verdict(t1_fit.fit_t1, ENVELOPE, template) == (WARNING if mask else DOUBT)
    assert t1_fit.fit_t1(ENVELOPE, template).mask is mask


def test_a_bare_brains_volume_gives_its_scale(fitting):
    scale = (110_000 / bare(1).values.sum()) ** (1 / 3)
    words = "about 0.5 times as long"
    assert fitting([1.05 / scale] * 3, bare=bare(1), only_at=scale, about=words) == REFUSAL


@pytest.mark.parametrize(("dark", "is_bare"), [(0.07, True), (0.09, False)])
@pytest.mark.parametrize(("background", "gain"), [(0, 1), (-500, 40)])
def test_a_head_has_dark_bone_inside(dark, is_bare, background, gain):
    inside = 26**3  # of a cube of 30 voxels, less its rim
    values = np.full((30, 30, 30), 10.0)
    values[5:25, 5:25, 5:25].flat[: round(dark * inside)] = 4.2
    values[5:25, 5:25, 5:25].flat[-1000:] = 4.8
    found = bare_brain(Volume(background + gain * np.pad(values, 3), np.eye(4)))
    assert (found is not None) == is_bare and (not is_bare or found.values.sum() == 30**3)


@pytest.mark.parametrize(
    ("covered", "brightness", "is_bare"),
    [(0.045, 1, True), (0.055, 0.17, False), (0.2, 0.13, True)],
)
def test_a_cropped_head_reaches_the_images_sides(covered, brightness, is_bare):
    values = np.pad(np.ones((14, 14, 14)), 3)
    values[0, 1:-1, 1:-1].flat[: round(covered * 6 * 400)] = brightness
    assert (bare_brain(Volume(values, np.eye(4))) is not None) == is_bare


def test_a_blank_image():
    blank = Volume(np.zeros((9, 9, 9)), np.diag([4.0, 4, 4, 1]))
    assert bare_brain(blank) is None and verdict(local_contrast, blank, about="blank") == REFUSAL


@pytest.mark.parametrize(("mm", "expected"), [(28, REFUSAL), (32, OK), (670, OK), (730, REFUSAL)])
def test_a_t1_in_the_wrong_unit(mm, expected):
    rod = Volume(np.random.default_rng(0).random((10, 8, 8)), np.diag([mm / 10, 1, 1, 1]))
    assert verdict(local_contrast, rod, about="`units`") == expected


BRAIN, UP = Brain(shell(10)), np.array([0.0, 0, 1])


@cache
def head(void=0.0, brightness=0.0):
    """A band of 2 mm, and 3 mm of scalp. Within `void` mm of the z axis it has this brightness."""

    def values(x, y, z, r):
        brain, scalp = (10.5 - r).clip(0, 1), np.minimum(r - 11.5, 15.5 - r).clip(0, 1)
        return 100 * (brain + scalp * np.where(np.hypot(x, y) < void, brightness, 1))

    return image(values, 18, 0.75)


@pytest.fixture
def skull_in(monkeypatch):
    monkeypatch.setattr(t1_skull, "_DIRECTIONS", 600)  # as far apart as on a macaque
    return lambda t1: t1_skull.skull_from_t1(t1, BRAIN, UP)


def test_a_clear_t1_gives_its_outer_table(skull_in):
    skull = skull_in(head())
    top = skull.surface.vertices[:, 2] > 0
    assert np.allclose(np.linalg.norm(skull.surface.vertices[top], axis=1), 12, atol=0.15)
    assert np.allclose(skull.t1.band[top], 2, atol=0.25)
    assert np.allclose(skull.t1.cover[top], 3, atol=0.25)
    assert skull.t1.measured[top].all() and not (skull.t1.implant | skull.t1.cut_off).any()


@pytest.mark.parametrize(
    ("void", "brightness", "expected"),
    [(4, 0, OK), (7, 0, WARNING), (8, 0.135, OK), (8, 0.1, WARNING), (20, 0, REFUSAL)],
)
def test_a_void_in_the_scalp_is_an_implant(skull_in, void, brightness, expected):
    assert verdict(skull_in, head(void, brightness), about="scalp over") == expected


@pytest.mark.parametrize(("mm2", "is_void"), [(22, False), (28, True)])
def test_a_small_void_is_no_implant(monkeypatch, mm2, is_void):
    monkeypatch.setattr(t1_skull._Shell, "fitted", lambda _, values, __: values)
    rays = shell(1)
    ball = t1_skull._Shell(np.zeros(3), rays, np.full(len(rays.vertices), 10.0))
    dark = rays.vertices[:, 2] > 1 - mm2 / (200 * np.pi)
    assert np.array_equal(t1_skull._voids(ball, 1.0 * dark, dark, dark), dark & is_void)


def test_the_place_of_an_implant_is_not_measured(skull_in):
    skull = skull_in(head(8))
    x, y, z = skull.surface.vertices.T
    inside, outside = (z > 0) & (np.hypot(x, y) < 7), np.hypot(x, y) > 10.5
    assert skull.t1.implant[inside].all() and not skull.t1.implant[outside].any()
    assert skull.t1.measured[outside].all() and not skull.t1.measured[inside].any()
    assert np.isnan(skull.t1.band[inside]).all()


def test_the_end_of_the_image_is_no_implant(skull_in):
    skull = skull_in(head().cropped(np.zeros(3, int), np.array([49, 49, 39])))  # up to 10.5 mm
    heights = skull.surface.vertices[:, 2]
    assert skull.t1.cut_off[heights > 10.5].all() and not skull.t1.cut_off[heights < 9.5].any()
    assert not skull.t1.implant.any()


@pytest.mark.parametrize(("end", "is_cut"), [(12.3, True), (12.9, False)])
def test_the_image_goes_on_beyond_the_outer_table(skull_in, monkeypatch, end, is_cut):
    monkeypatch.setattr(t1_skull, "_outer_table", lambda shell, *_: np.full(len(shell.radii), 2))
    t1 = head().cropped(np.zeros(3, int), np.array([49, 49, 42]))  # up to 12.75 mm
    skull = skull_in(t1.transformed(pose([0, 0, 0], [0, 0, end - 12.75])))
    assert skull.t1.cut_off.any() == is_cut


def test_an_implant_reaches_2_mm_beyond_its_void(skull_in, monkeypatch):
    monkeypatch.setattr(t1_skull, "_voids", lambda shell, *_: shell.rays.vertices[:, 2] > 0.8)
    skull, points = skull_in(head()), 10 * sphere_directions(600)
    away = np.linalg.norm(points[:, None] - points[points[:, 2] > 8], axis=-1).min(axis=1)
    assert skull.t1.implant[away < 1.95].all() and not skull.t1.implant[away > 2.05].any()


@pytest.mark.parametrize(
    ("agreeing", "mm", "is_measured"),
    [(0, 1.3, True), (0, 1.5, False), (0.36, 5, True), (0.24, 5, False)],
)
def test_edges_that_disagree_with_the_surface(skull_in, monkeypatch, agreeing, mm, is_measured):
    off = mm * (np.arange(600) * 0.41 % 1 >= agreeing)
    monkeypatch.setattr(t1_skull, "_outer_table", lambda _, e, *__: np.nan_to_num(e.height) + off)
    assert (skull_in(head()).t1.measured[:200].mean() > 0.5) == is_measured


def test_a_brain_outside_the_t1(skull_in):
    far = head().transformed(pose([0, 0, 0], [19, 0, 0]))
    assert verdict(skull_in, far, about="not inside the T1") == REFUSAL


@pytest.mark.parametrize(("share", "expected"), [(27, OK), (23, REFUSAL)])
def test_enough_scalp_must_be_seen(share, expected):
    assert verdict(t1_skull._require_scalp, np.arange(100) < share) == expected


@pytest.mark.parametrize(("mm", "expected"), [(0.46, OK), (0.54, DOUBT), (-0.54, DOUBT)])
def test_edges_that_scatter(skull_in, monkeypatch, mm, expected):
    monkeypatch.setattr(
        t1_skull, "_outer_table", lambda _, edges, *__: np.nan_to_num(edges.height) + mm
    )
    assert verdict(skull_in, head(), about="scatter by 0.5 mm") == expected
