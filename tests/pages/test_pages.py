"""The pages, in headless Chromium."""

import io
import re

import nibabel
import numpy as np
import pytest
import trimesh
import yaml
from heads import (
    HUMAN,
    MACAQUE,
    apart,
    example_spec,
    jesse_spec,
    moved,
    planned,
    pose,
    resaved,
    turned,
    write_spec,
)
from PIL import Image

import nhpgrid
from nhpgrid.core.progress import no_progress
from nhpgrid.io.cache import Cache
from nhpgrid.project.planner import make_plan
from nhpgrid.project.spec import read_spec

HOSTILE = '</script><img src=x onerror="window.hacked=1">'
TRACE = """(layer) => {
    const { x, y, z } = document.getElementById("head-view").data.find((t) => t.meta === layer);
    return [x, y, z];
}"""


@pytest.fixture
def show(browser):
    """Opens a page; the test then fails on any console error, request or injected script."""
    faults, pages = [], []

    def open_page(path, width=1366, script=None):
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.set_default_timeout(120_000)  # on a busy machine, a report can take a minute
        pages.append(page)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request",
            lambda r: (
                r.url == path.as_uri()
                or r.url.startswith(("data:", "blob:"))
                or faults.append(r.url)
            ),
        )
        if script:
            page.add_init_script(script)
        page.goto(path.as_uri())
        if path.name == "report.html" and not script:
            page.wait_for_selector("body.has-3d")
        return page

    yield open_page
    for page in pages:
        assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.close()
    assert faults == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    zone = {"name": HOSTILE, "sphere": {"centre": [0, 41, 38], "radius": 2}}
    changes = {
        "subject": {"id": "s", "name": HOSTILE},
        "layout": {"rename": {"31": HOSTILE}},
        "keep_out": [zone],
    }
    return planned(tmp_path_factory.mktemp("report"), example_spec(), report=True, **changes)


def pixels(element):
    return np.array(Image.open(io.BytesIO(element.screenshot())).convert("RGB")).astype(int)


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def chosen_marker(page):
    """Where the 3D view draws the chosen electrode, on the screen."""
    scene = page.locator("#head-view")
    for _ in range(20):
        rows, cols = np.nonzero(apart(pixels(scene), [255, 216, 77]) < 12)
        if len(rows) > 20:
            box = scene.bounding_box()
            return box["x"] + np.median(cols), box["y"] + np.median(rows)
    raise AssertionError("no electrode is marked")


@pytest.mark.parametrize("width", [1366, pytest.param(820, marks=pytest.mark.long)])
def test_the_first_screen(show, report, width):
    page = show(report.folder / "report.html", width)
    assert page.inner_text("h1") == HOSTILE
    # The zone flags one site, and at one pivot height the arm cannot aim at 19 and 20.
    assert "3 of 31 flagged" in page.inner_text(".status")
    assert f"runs into '{HOSTILE}'" in page.inner_text("#chosen")
    assert re.search(r"thinnest \d.*straight holder", page.inner_text("#chosen"), re.DOTALL)
    assert page.locator("#head-view").bounding_box()["y"] < 650
    drawn = (pixels(page.locator("#head-view")) < 245).any(axis=2).mean()
    assert drawn > 0.15
    page.uncheck("[name=skull]")
    page.uncheck("[name=brain]")
    page.wait_for_timeout(500)
    assert (pixels(page.locator("#head-view")) < 245).any(axis=2).mean() < drawn / 3


def test_selection_is_linked_and_left_is_on_the_left(show, report):
    page = show(report.folder / "report.html")
    left, right = report.names.index("15"), report.names.index("16")
    assert report.points[left, 0] < 0 < report.points[right, 0]
    page.click("[data-view=top]")
    places = {}
    for index, part in ((left, "tr"), (right, "#map .label")):
        page.click(f'{part}[data-electrode="{index}"]')
        marked = page.eval_on_selector_all(
            ".selected", "all => all.map((each) => each.dataset.electrode)"
        )
        assert marked == [str(index)] * 4, "on the map twice, in the table, and among the cuts"
        page.evaluate("scrollTo(0, 0)")
        page.wait_for_timeout(500)
        places[index] = chosen_marker(page)
    assert places[left][0] < middle(page.locator("#head-view"))[0] < places[right][0]
    per_mm = page.locator("#ruler i").bounding_box()["width"] / 10
    assert (places[right][0] - places[left][0]) / per_mm == pytest.approx(
        np.ptp(report.points[[left, right], 0]), rel=0.08
    )
    page.mouse.click(*places[left])
    page.wait_for_selector(f'tr.selected[data-electrode="{left}"]', state="attached")
    on_map = {
        i: middle(page.locator(f'#map .electrode[data-electrode="{i}"]'))
        for i in (left, right, 0, 30)
    }
    assert on_map[left][0] < on_map[right][0] and on_map[30][1] < on_map[0][1]


def test_stepping_through_the_slices(show, report):
    page = show(report.folder / "report.html")
    side, behind = (page.locator(".stack").nth(n) for n in (0, 1))
    assert side.locator("image").bounding_box()["width"] > 650
    before = side.locator("image").get_attribute("href")
    side.locator("input").press("ArrowRight")
    assert side.locator("image").get_attribute("href") != before
    page.click(f'tr[data-electrode="{report.names.index("15")}"]')
    behind.locator("button").click()
    assert behind.locator("image").bounding_box()["width"] > 550
    left, right = (middle(behind.locator(f"text:text-is('{n}')"))[0] for n in ("15", "16"))
    assert left < middle(behind.locator("image"))[0] < right
    assert behind.locator("path[stroke='#ffd84d']").bounding_box()["width"] > right - left


def test_without_webgl_the_still_picture_is_shown(show, report):
    page = show(
        report.folder / "report.html", script="HTMLCanvasElement.prototype.getContext = () => null"
    )
    assert page.locator(".hero #still").is_visible()


@pytest.mark.long
def test_jesses_report_can_be_mailed(data, tmp_path):
    for layout in ("default", "even-128"):
        folder = planned(tmp_path, jesse_spec(data), report=True, layout=layout).folder
        assert (folder / "report.html").stat().st_size < 8_000_000


def test_a_scalp_plan_with_coverage(show, tmp_path):
    plan = planned(tmp_path, example_spec(HUMAN), report=True)
    page = show(plan.folder / "report.html")
    assert page.locator(".bars > span").all_inner_texts() == [
        "",
        "frontal",
        "occipital",
        "parietal",
        "temporal",
    ]
    page.locator(".bars i", has_text="Oz").last.click()
    assert page.inner_text("#chosen h3").endswith("Oz")


@pytest.mark.parametrize("order", ["RAS", "LAS"])
def test_a_click_on_the_picker_gives_the_right_mm(show, tmp_path, order):
    """Bright beads at known points of a T1 are found on the screen and clicked."""
    beads = {"tf": [0, -21, 6], "fp": [0, 48, 24], "left_ear": [-24, 4.5, 0]}
    mask = nibabel.load(MACAQUE / "brain_mask.nii.gz")
    points = moved(mask.affine, np.moveaxis(np.indices(mask.shape), 0, -1))
    t1 = sum(200 * (apart(points, bead) < 3.2) for bead in beads.values())
    image = nibabel.Nifti1Image(t1.astype(np.uint8), mask.affine)
    (image.slicer[::-1] if order == "LAS" else image).to_filename(tmp_path / "t1.nii")
    spec = write_spec(tmp_path, anatomy={"brain": MACAQUE / "brain_mask.nii.gz", "t1": "t1.nii"})
    page = show(nhpgrid.suggest_landmarks(spec).page)

    def click_bead(selector, half):
        element = page.locator(selector)
        shades, box = pixels(element).min(axis=2), element.bounding_box()
        shades[: len(shades) // 8] = shades[-len(shades) // 8 :] = (
            0  # the side labels and the scale
        )
        shades[:, :3] = shades[:, -3:] = 0
        rows, cols = np.nonzero(shades > 160)
        own = (cols < shades.shape[1] / 2) == (half == "left")
        page.mouse.click(box["x"] + cols[own].mean() + 0.5, box["y"] + rows[own].mean() + 0.5)

    before = page.get_attribute("#circumference", "d"), page.get_attribute("#mark-oz", "cy")
    page.add_style_tag(content="#sagittal > g, #sagittal > path { visibility: hidden }")
    click_bead("#sagittal image", "left")
    click_bead("#sagittal image", "right")
    picked = yaml.safe_load(page.inner_text("#pole-yaml"))["landmarks"]
    assert apart([picked["tf"], picked["fp"]], [beads["tf"], beads["fp"]]).max() < 0.4
    assert (
        page.get_attribute("#circumference", "d") != before[0]
        and page.get_attribute("#mark-oz", "cy") != before[1]
    )
    midline = planned(tmp_path, yaml.safe_load(spec.read_text("utf-8")), landmarks=picked).midline
    assert float(
        re.search(r"midline is ([\d.]+)", page.inner_text("#lengths"))[1]
    ) == pytest.approx(midline, abs=0.1)

    page.wait_for_selector("#cross:has-text('cross')")
    click_bead("#slice-coronal", "left")
    click_bead("#slice-axial", "left")
    page.click("[data-set=left_ear]")
    assert (
        apart(
            yaml.safe_load(page.inner_text("#frame-yaml"))["frame"]["left_ear"], beads["left_ear"]
        )
        < 0.6
    )


def test_the_picker_on_an_unaligned_scan_with_no_frame(show, tmp_path, macaque, cli):
    matrix = pose([15, -10, 20], [30, 0, 5])
    spec = write_spec(
        tmp_path,
        anatomy={"brain": resaved(MACAQUE / "brain_mask.nii.gz", tmp_path / "m.nii", matrix)},
    )
    printed = yaml.safe_load(cli("landmarks", spec).out)["landmarks"]
    shown = yaml.safe_load(show(tmp_path / "results/s/landmarks.html").inner_text("#pole-yaml"))[
        "landmarks"
    ]
    for name in ("tf", "fp"):
        assert apart(printed[name], shown[name]) < 0.02
        assert apart(printed[name], moved(matrix, macaque.record["landmarks"][name])) < 3


def test_the_surgery_sheet(show, report, tmp_path):
    table = nhpgrid.stereotax_settings(report.folder, out=tmp_path / "sheet.html").table
    page = show(tmp_path / "sheet.html")
    rows = page.eval_on_selector_all(
        "table.sheet tr",
        "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))",
    )
    titles = (
        "Site",
        "Arm",
        "Index",
        "Swivel°",
        "Tilt°",
        "ML",
        "AP",
        "DV",
        "Off°",
        "Flags",
        "Holder",
    )
    shown = [[row[rows[0].index(title)] for title in titles] for row in rows[1:]]
    for ours, theirs in zip(shown, table[1:], strict=True):
        assert ours[:5] + ours[10:] == theirs[:5] + theirs[10:11]
        assert list(map(float, ours[5:9])) == list(map(float, theirs[5:9]))
        assert ours[9].replace(" ", "").startswith(theirs[9])
    assert page.locator("table.sheet input[type=checkbox]").count() == 31
    assert "Kopf 1460" in page.inner_text("main") and page.inner_text("h1") == HOSTILE
    nhpgrid.stereotax_settings(report.folder, out=tmp_path / "sheet.pdf")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "sheet.pdf").read_bytes())) in range(8, 14)


def test_pages_of_comparisons_registrations_and_cohorts(show, report, tmp_path):
    compared = nhpgrid.compare(report.folder, report.folder / "positions.txt", out=tmp_path)
    assert HOSTILE in show(compared.files[1]).inner_text("table")
    nhpgrid.convert("10-20", tmp_path / "cap.xyz", radius=90, out_units="mm")
    assert show(nhpgrid.register(tmp_path / "cap.xyz").files[-1]).locator("tbody tr").count() == 19
    specs = [write_spec(tmp_path, example_spec(), f"{name}.yaml", subject=name) for name in "ab"]
    assert (
        show(nhpgrid.plan_cohort(specs).table.with_suffix(".html")).inner_text("h1") == "2 subjects"
    )


def marked_yaml(page, kind):
    page.select_option("[name=kind]", kind)
    return yaml.safe_load(page.inner_text("#marked-yaml"))


def test_moves_are_shown_and_a_click_gives_yaml_that_lands_there(show, tmp_path, macaque):
    """An electrode is found in the picture by its colour, and the skull is clicked there."""
    matrix = pose([25, -35, 50], [14, -9, 22])
    spec = turned(example_spec(), tmp_path, matrix) | {
        "frame": {"matrix": np.linalg.inv(matrix)},
        "landmarks": {n: moved(matrix, macaque.record["landmarks"][n]) for n in ("tf", "fp")},
    }
    post = {"name": HOSTILE, "at": {"mm": moved(matrix, macaque.points[6] + [0, 2, 0])}}
    changes = {"keep_out": [post | {"diameter": 6}], "adjust": {"max_move": 6}}
    plan = planned(tmp_path / "first", spec, report=True, **changes)
    page, shift = show(plan.folder / "report.html"), plan.points[6] - macaque.points[6]
    assert HOSTILE in page.inner_text("#moves") and "7 by " in page.inner_text(".chip.moved")
    start, end = np.array(page.evaluate(TRACE, "moves"), float).T[:2]
    assert apart(end - start, shift) < 0.1 < apart(shift, 0)

    # A label would cover part of the marker.
    page.add_style_tag(content="#labels { display: none }")
    page.evaluate(f"chooseElectrode({plan.names.index('14')})")
    page.click("[data-view=top]")
    page.click("#mark-a-place")
    page.wait_for_timeout(500)
    drawn = np.ravel(page.evaluate(TRACE, "chosen"))
    x, y = chosen_marker(page)
    page.mouse.click(x + 0.5, y + 0.5)
    page.wait_for_selector("#marked-yaml")
    page.fill("[name=diameter]", "8")
    zone = yaml.safe_load(page.inner_text("#marked-yaml"))
    shown = np.array(page.evaluate(TRACE, "new zone")).T
    electrode, rig = (marked_yaml(page, kind) for kind in ("electrode", "reference"))
    point = np.array(rig["stereotax"]["reference"]["on_head"])
    assert apart(point[:2], drawn[:2]) < 0.3, "a pixel is 0.2 mm"
    assert apart(zone["keep_out"][0]["at"]["mm"], moved(matrix, point)) < 0.02
    assert point[2] == pytest.approx(top_of(plan.folder / "skull.ply", point), abs=0.2)

    pasted = read_spec(write_spec(tmp_path / "second", spec | zone | electrode | rig))
    again = make_plan(pasted, Cache(True), no_progress)
    assert apart(again.sites.points[-1], point) < 0.2
    assert "keep_out" in again.flags["new1"] and "keep_out" in again.flags["14"]
    built = again.zones[0].shape
    assert apart(built.end, shown[-1]) < 1, "the middle of its top, 20 mm up"
    assert (
        apart(built.end - 20 * (built.end - built.start) / apart(built.end, built.start), point)
        < 0.2
    )
    assert built.radius == 4

    box = page.locator("#head-view").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 20, box["y"] + 20)
    page.wait_for_selector("[data-when=missed]")
    assert not page.locator("#marked-yaml").is_visible()


def top_of(mesh, point):
    """The highest z of a mesh above and below a point."""
    corners = trimesh.load(mesh).triangles
    flat = corners[..., :2] - point[:2]
    ahead, behind = np.roll(flat, -1, axis=1), np.roll(flat, 1, axis=1)
    weights = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    over = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
    return np.average(corners[over, :, 2], axis=1, weights=weights[over]).max()
