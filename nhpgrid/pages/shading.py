"""Shaded pictures of a surface, by casting a ray for each pixel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import NOSE, RIGHT, UP, Bools, Floats, Ints, dots, unit
from nhpgrid.pages.pixels import show_image
from nhpgrid.pages.style import INK, MUTED, mark_sides, note, panel, scale_bar

Painter = Callable[[Floats, Floats, Ints], Floats]
"""The RGB of points, from them, their normals and their faces."""
Keeper = Callable[[Callable[[], Ints]], Ints]
"""Makes the images with the function that it is given, or brings back those of an earlier run."""

_PIXELS = 420


@dataclass(frozen=True, eq=False)
class View:
    title: str
    across: Floats
    up: Floats
    sides: tuple[str, str]

    @property
    def axes(self) -> Floats:
        """Rows: to the picture's right, to its top, and to the viewer."""
        return np.array([self.across, self.up, np.cross(self.across, self.up)])


TOP = View("from above", RIGHT, NOSE, ("Left", "Right"))
LEFT_SIDE = View("left side", -NOSE, UP, ("Nose", "Back"))
RIGHT_SIDE = View("right side", NOSE, UP, ("Back", "Nose"))
BEHIND = View("from behind", RIGHT, UP, ("Left", "Right"))


def three_views(
    surface: Surface,
    upright: Floats,
    paint: Painter,
    frame: Floats,
    keep: Keeper = lambda make: make(),
    pixels: int = _PIXELS,
) -> tuple[Figure, list[tuple[Axes, Floats]]]:
    """Left, top and right at one scale, round the points `frame`; with each view's 3 x 3 axes."""
    figure = Figure((12, 4.6))
    panels: list[tuple[Axes, Floats]] = []
    turned = frame @ upright[:3, :3].T
    middle = (turned.min(axis=0) + turned.max(axis=0)) / 2 @ upright[:3, :3]
    half = 0.58 * float(np.ptp(turned, axis=0).max())
    views = (LEFT_SIDE, TOP, RIGHT_SIDE)

    def shaded() -> Ints:
        bases = [view.axes @ upright[:3, :3] for view in views]
        images = [shade(surface, basis, middle, half, paint, False, pixels) for basis in bases]
        return (255 * np.array(images)).astype(np.uint8)

    for place, (view, image) in enumerate(zip(views, keep(shaded), strict=True)):
        axes, basis = (
            panel(figure, place, (0, 0.12, 1, 0.87)),
            view.axes @ upright[:3, :3],
        )
        show_image(axes, image, half, basis[:2] @ middle)
        mark_sides(axes, *view.sides)
        axes.text(0.975, 0.025, view.title, transform=axes.transAxes, ha="right", color=MUTED)
        scale_bar(axes)
        panels.append((axes, basis))
    return figure, panels


def shade(
    surface: Surface,
    basis: Floats,
    middle: Floats,
    half: float,
    paint: Painter,
    low_light: bool = False,
    pixels: int = _PIXELS,
) -> Floats:
    """(pixels, pixels, 3) colours of a smooth surface.

    The rows of `basis` are to the picture's right, to its top and to the viewer. It shows `half`
    mm on each side of `middle`. A low light shows small bumps best.
    """
    origins = _pixel_origins(basis, middle, half, pixels)
    hits = surface.scene.cast(origins, -basis[2])
    seen = np.isfinite(hits.distance)
    faces = hits.face[seen]
    facing = unit(surface.vertex_normals[surface.corners[:, faces]].sum(axis=0))
    facing *= np.copysign(1, facing @ basis[2])[:, None]
    image = np.ones((pixels, pixels, 3))
    points = origins[seen] - hits.distance[seen, None] * basis[2]
    image[seen] = (paint(points, facing, faces) * _lit(facing, basis, low_light)).clip(0, 1)
    return image


def shade_facets(
    colours: dict[Surface, tuple[float, float, float]],
    basis: Floats,
    middle: Floats,
    half: float,
    pixels: int,
) -> Ints:
    """As `shade`, in bytes, for solids whose edges and letters must stay sharp."""
    origins = _pixel_origins(basis, middle, half, pixels).reshape(-1, 3)
    image, depth = np.full(origins.shape, 255, np.uint8), np.full(len(origins), np.inf)
    for solid, colour in colours.items():
        hits = solid.scene.cast(origins, -basis[2])
        nearer, depth = np.flatnonzero(hits.distance < depth), np.minimum(hits.distance, depth)
        brightness = _lit(hits.normal.take(nearer, axis=0), basis, True)[:, 0]
        for channel, share in zip(image.T, colour, strict=True):
            channel[nearer] = 255 * np.minimum(brightness * share, 1)
    return image.reshape(pixels, pixels, 3)


def _pixel_origins(basis: Floats, middle: Floats, half: float, pixels: int) -> Floats:
    steps = ((np.arange(pixels) + 0.5) / pixels * 2 * half - half)[:, None]
    return middle + 3 * half * basis[2] + steps * basis[0] + steps[:, None] * basis[1]


def _lit(normals: Floats, basis: Floats, low_light: bool) -> Floats:
    """(n, 3) to (n, 1) brightness."""
    light = unit(np.array([-0.35, 0.5, 0.45 if low_light else 1.0]) @ basis)
    return 0.5 + 0.53 * np.maximum(normals @ light, 0)[:, None]


def facing_viewer(normals: Floats, basis: Floats) -> Bools:
    return np.asarray(dots(normals, basis[2]) > 0.15)


def label_points(axes: Axes, flat: Floats, names: Sequence[str], size: float, lift: float) -> None:
    for point, name in zip(flat, names, strict=True):
        note(
            axes,
            name[:16],
            point,
            (0, lift),
            ha="center",
            va="center_baseline" if lift == 0 else "bottom",
            size=size,
            color=INK,
        )
