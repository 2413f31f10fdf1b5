"""Pages from each feature's templates. Everything is escaped, and nothing is fetched."""

import base64
import io
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from numpy.typing import NDArray

from nhpgrid.core.vectors import Ints
from nhpgrid.core.version import __version__
from nhpgrid.io.tsv import fixed


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(sorted(Path(__file__).parents[1].glob("**/templates"))),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["fixed"] = fixed
    environment.globals.update(version=__version__)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.html").render(values)


def plotly_script() -> Markup:
    return Markup((files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"))


def packed(values: NDArray[Any], dtype: str) -> str:
    """An array for the page's script to unpack."""
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def colour_bytes(shades: NDArray[Any]) -> Ints:
    """From 0 to 1, or as they are if they are bytes already."""
    return shades if shades.dtype == np.uint8 else (255 * shades.clip(0, 1)).astype(np.uint8)


def image_url(shades: NDArray[Any], kind: str = "JPEG", quality: int = 88, **options: int) -> str:
    """A data URL of (rows, columns) greys or (rows, columns, 3) colours. `options` are Pillow's."""
    from PIL import Image

    content = io.BytesIO()
    Image.fromarray(colour_bytes(shades)).save(content, kind, quality=quality, **options)
    return f"data:image/{kind.lower()};base64," + base64.b64encode(content.getvalue()).decode()
