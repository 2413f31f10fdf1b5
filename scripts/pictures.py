"""Write the manual's pictures of the synthetic macaque: python scripts/pictures.py

It needs Chromium, and the extra `test`.
"""

import io
import re
import shutil
import tempfile
from pathlib import Path

from glossary_picture import glossary_figure
from PIL import Image, ImageDraw, ImageFont, ImageOps
from playwright.sync_api import Browser, sync_playwright

import nhpgrid
from nhpgrid.pages.saving import png_file
from nhpgrid.pages.style import INK
from nhpgrid.surgery.operation.page.view import View

IMAGES = Path(__file__).parents[1] / "docs" / "images"
_WIDTH = 1200
_TILE = (560, 400)
_TITLE_HEIGHT = 46
_SECOND_SET_UP = "section:has(h2:text('Set-up 2'))"
_SOFTWARE_3D = ["--enable-unsafe-swiftshader", "--use-angle=swiftshader"]


def shot(
    browser: Browser, page: Path, selector: str, most: int = 900, height: int = 900
) -> Image.Image:
    """The top of the first element that the selector finds."""
    tab = browser.new_page(viewport={"width": _WIDTH, "height": height})
    tab.set_default_timeout(300_000)  # ms; drawing 3D in software is slow on a busy computer
    tab.add_init_script("setInterval = () => {}")  # `operate` would ask for its server
    tab.goto(page.as_uri())
    tab.wait_for_timeout(4000)  # for the 3D view
    image = Image.open(io.BytesIO(tab.locator(selector).first.screenshot()))
    tab.close()
    return image.crop((0, 0, image.width, min(image.height, most)))


def side_by_side(tiles: dict[str, Image.Image]) -> Image.Image:
    width, height = _TILE
    sheet = Image.new("RGB", (len(tiles) * (width + 16), height + _TITLE_HEIGHT), "white")
    for place, (title, image) in enumerate(tiles.items()):
        left = place * (width + 16) + 8
        sheet.paste(ImageOps.pad(image.convert("RGB"), _TILE, color="white"), (left, _TITLE_HEIGHT))
        font = ImageFont.load_default(30)
        ImageDraw.Draw(sheet).text((left + width / 2, 4), title, INK, font, anchor="ma")
    return sheet


def spec_of_the_manual(folder: Path) -> Path:
    """The example's CT, with all the lines that the manual's first two pages put into its spec."""
    nhpgrid.init(folder, example="macaque")
    pages = "".join((IMAGES.parent / name).read_text("utf-8") for name in ("plan.md", "prepare.md"))
    start = "subject: my-animal\nanatomy: {brain: endocast, skull: ct.nii.gz}\n"
    spec = folder / "my-animal.yaml"
    spec.write_text(start + "".join(re.findall(r"(?s)```yaml\n(.*?)```", pages)), "utf-8")
    return spec


def write_pages(folder: Path) -> None:
    spec = spec_of_the_manual(folder)
    plan = nhpgrid.plan(spec).folder
    nhpgrid.suggest_landmarks(spec)
    nhpgrid.stereotax_settings(plan, out=folder / "sheet.html")
    nhpgrid.guide(plan)
    nhpgrid.locate(plan, folder / "ct_after_surgery.nii.gz")
    practice = nhpgrid.operate(plan, practice=True)
    while practice.step.kind != "mark" or not practice.step.setup.tilt:
        practice.answer(**practice.would_read)
    (folder / "operate.html").write_text(View(practice, "", "").page(), "utf-8")
    (folder / "glossary.png").write_bytes(png_file(glossary_figure(folder / "spec.yaml")).result())


def pictures(folder: Path, browser: Browser) -> dict[str, Image.Image]:
    """Of the pages that `write_pages` put in this folder, by the names of their files."""
    plan = folder / "results" / "my-animal"
    guide, implanted = plan / "guide" / "guide.html", plan / "implanted" / "comparison.html"
    made = {
        "operate": shot(browser, folder / "operate.html", "body", 620, height=620),
        "glossary": Image.open(folder / "glossary.png").reduce(2),
        "landmarks": shot(browser, plan / "landmarks.html", "section"),
        "slices": Image.open(plan / "figures" / "overview.png").reduce(2),
        "report": shot(browser, plan / "report.html", ".hero"),
        "sheet": shot(browser, folder / "sheet.html", _SECOND_SET_UP, 532),
        "guide": shot(browser, guide, ".card:has(h2:text('Piece A'))"),
        "implanted": shot(browser, implanted, ".card:has(h2:text('Each electrode'))", 545),
    }
    report = made["report"]
    tiles = {
        "Checked drill sites": report.crop((380, 60, report.width - 130, report.height - 90)),
        "Each step of the surgery": made["operate"],
        "A drill guide to print": made["guide"].crop((20, 55, 400, 430)),
        "The electrodes after surgery": made["implanted"].crop((15, 95, 765, 545)),
    }
    return made | {"what-you-get": side_by_side(tiles)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        write_pages(Path(scratch))
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=_SOFTWARE_3D
        )
        for name, image in pictures(Path(scratch), chromium).items():
            image.convert("RGB").save(IMAGES / f"{name}.png", optimize=True)
