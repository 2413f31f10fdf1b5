"""An image in a figure lies where matplotlib itself would put it, in each kind of file."""

import base64
import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from nhpgrid.pages.pixels import show_image
from nhpgrid.pages.saving import inline, png_file, svg_file
from nhpgrid.pages.style import picture

COLOURS = np.kron(np.random.default_rng(0).integers(0, 256, (3, 3, 3)), np.ones((16, 16, 1)))
COLOURS = COLOURS.astype(np.uint8)


def figure(ours):
    made = Figure((3, 2))
    axes = picture(made, (0.2, 0.1, 0.7, 0.6))
    if ours:
        show_image(axes, COLOURS, 10, (5, -20))
    else:
        axes.imshow(COLOURS, extent=(-5, 15, -30, -10), origin="lower", interpolation="none")
    axes.plot(9, -14, "k+")
    return made


def pixels(content):
    return np.asarray(Image.open(io.BytesIO(content)).convert("RGB"), int)


def test_a_png_is_matplotlibs_own():
    ours, theirs = (pixels(png_file(figure(each)).result()) for each in (True, False))
    assert (ours < 255).any(axis=2).mean() > 0.2
    assert (np.abs(ours - theirs).max(axis=2) > 1).mean() < 0.005


@pytest.mark.parametrize("in_a_page", [False, True])
def test_an_svg_has_the_top_row_first_and_fills_the_axes(in_a_page):
    svg = svg_file(figure(True))
    (tag,) = re.findall(r"<image [^>]*>", inline(svg, "a") if in_a_page else svg)
    box = [float(re.search(rf' {key}="(.*?)"', tag)[1]) for key in ("x", "y", "width", "height")]
    assert np.divide(box, 72) == pytest.approx([3 * 0.55 - 0.6, 2 - 1.4, 1.2, 1.2], abs=1e-4)
    shown = pixels(base64.b64decode(re.search(r'base64,(.*?)"', tag)[1]))
    assert np.abs(shown - COLOURS[::-1]).max() <= (3 if in_a_page else 0)
