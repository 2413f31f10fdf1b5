"""Figures as SVG and PNG files, and as parts of a page."""

import base64
import io
import re
from concurrent.futures import Future

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from PIL import Image
from PIL.TiffImagePlugin import TiffImageFile

from nhpgrid.core.background import in_background
from nhpgrid.pages.render import image_url
from nhpgrid.pages.style import styled

_DPI = 200


@styled()
def svg_file(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None}
    )
    return text.getvalue()


@styled()
def png_file(figure: Figure) -> Future[bytes]:
    """The figure is drawn at once, and compressed in the background."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="tiff", dpi=_DPI)  # a format that is not compressed
    drawn.seek(0)
    return in_background(_compressed, drawn)


def _compressed(tiff: io.BytesIO) -> bytes:
    content = io.BytesIO()
    TiffImageFile(tiff).convert("RGB").save(content, "PNG", compress_level=3, dpi=(_DPI, _DPI))
    return content.getvalue()


def inline(svg: str, name: str) -> Markup:
    """For a page: ids that clash with no other figure's, and electrodes that can be chosen."""

    def own_ids(tag: re.Match[str]) -> str:
        text = re.sub(r'id="(electrode|label)-(\d+)"', r'class="\1" data-electrode="\2"', tag[0])
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{name}-", text)

    def shorter(path: re.Match[str]) -> str:
        """A hundredth of a point cannot be seen, and a report must be small enough to mail."""
        return re.sub(r"(?<=\.\d\d)\d+", "", path[0]).replace(" \n", "")

    def smaller(picture: re.Match[str]) -> str:
        image = Image.open(io.BytesIO(base64.b64decode(picture[1])))
        if image.mode != "RGB":  # a colour bar, which is small and partly clear
            return picture[0]
        return image_url(np.asarray(image), subsampling=0)  # or narrow colours would fade

    svg = re.sub(r'<path d="[^"]*"', shorter, svg)
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = re.sub(
        r' width="[^"]*" height="[^"]*"',
        f' role="img" id="{name}"',
        re.sub(r"<[^>]+>", own_ids, svg),
        count=1,
    )
    return Markup(re.sub(r'data:image/png;base64,([^"]*)', smaller, svg))
