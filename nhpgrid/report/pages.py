"""Pages from the shared templates. Everything is escaped, and nothing is fetched."""

import base64
import io
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from numpy.typing import NDArray

from nhpgrid.formats.tsv import fixed
from nhpgrid.values.sites import FLAGS
from nhpgrid.version import __version__


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("nhpgrid.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["fixed"] = fixed
    environment.globals.update(version=__version__, FLAGS=FLAGS)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.html").render(values)


def packed(values: NDArray[Any], dtype: str) -> str:
    """An array for the page's script to unpack."""
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def grey_image(shades: NDArray[Any]) -> str:
    """A data URL of (rows, columns) shades from 0 to 1."""
    from PIL import Image

    content = io.BytesIO()
    Image.fromarray((255 * shades.clip(0, 1)).astype(np.uint8)).save(content, "JPEG", quality=88)
    return "data:image/jpeg;base64," + base64.b64encode(content.getvalue()).decode()
