"""A square image in a figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.image import AxesImage
from PIL import Image

from nhpgrid.core.background import in_background
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.pages.render import colour_bytes, image_url


def show_image(
    axes: Axes, shades: Floats | Ints, half: float, middle: Floats | tuple[float, float] = (0, 0)
) -> None:
    """Fill the axes with an image that shows `half` mm on each side of `middle`.

    `shades` are (n, n) greys or (n, n, 3) colours, from 0 to 1 or as bytes. Row 0 is the lowest.
    """
    rgb = np.broadcast_to(np.atleast_3d(colour_bytes(shades)), (*shades.shape[:2], 3))
    image = axes.add_image(_QuickImage(axes, rgb))
    image.set_extent((middle[0] - half, middle[0] + half, middle[1] - half, middle[1] + half))
    axes.set_autoscale_on(False)


class _QuickImage(AxesImage):
    """Pillow scales it for a PNG and packs it for an SVG, several times as fast as matplotlib."""

    def __init__(self, axes: Axes, rgb: Ints) -> None:
        super().__init__(axes, origin="lower", interpolation="none")
        self.set_data(rgb)
        self._image = Image.fromarray(rgb).convert("RGBA")
        self._png_url = in_background(lambda: image_url(rgb[::-1], "PNG", compress_level=3))

    def draw(self, renderer: Any) -> None:
        box = self.get_window_extent(renderer)
        if isinstance(renderer, RendererAgg):
            left, bottom, right, top = map(round, box.extents)
            size = (right - left, top - bottom)
            scaled = self._image.resize(size, Image.Resampling.NEAREST)
            renderer.draw_image(renderer.new_gc(), left, bottom, np.array(scaled))
        elif svg := getattr(renderer, "writer", None):
            place = {"x": box.x0, "y": renderer.height - box.y1}
            place |= {"width": box.width, "height": box.height}
            svg.element(
                "image",
                attrib={"xlink:href": self._png_url.result()},
                style="image-rendering:crisp-edges;image-rendering:pixelated",
                **{key: f"{points:.3f}" for key, points in place.items()},
            )
        else:
            super().draw(renderer)
