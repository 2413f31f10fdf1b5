"""Simple solids and lettering, as manifold3d's watertight bodies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from manifold3d import CrossSection, Manifold, Mesh64, OpType

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.solids import cylinder
from nhpgrid.core.surface import Surface, faces_at_edges, largest_shell, welded
from nhpgrid.core.vectors import Floats
from nhpgrid.surgery.guide.methods.parts import LETTER_RISE

Outlines = Callable[[str], list[Floats]]
"""A text's outlines, anticlockwise around the ink, with capitals 1 tall."""

SIDES = 48
_SUNK_MM = 0.6
"""Letters start this far inside what carries them."""
_NARROWEST = 0.6
"""Of their true width. Narrower letters close up in a print."""
_TOLERANCES_MM = (0, 0.002, 0.004, 0.007, 0.011)
"""Tried in turn, until no two vertices are one in an STL file's 32-bit numbers."""


def solid_of(surface: Surface) -> Manifold:
    return Manifold(
        Mesh64(
            np.array(surface.vertices, float, order="C"),
            np.array(surface.faces, np.uint64, order="C"),
        )
    )


def surface_of(solid: Manifold) -> Surface:
    """With its vertices rounded to 32 bits, as in an STL file."""
    mesh = solid.to_mesh()
    return Surface(np.array(mesh.vert_properties[:, :3], float), np.array(mesh.tri_verts, np.intp))


def rod(start: Floats, end: Floats, radius: float) -> Manifold:
    return solid_of(cylinder(start, end, radius, SIDES))


def hull(points: Floats) -> Manifold:
    return Manifold.hull_points(np.ascontiguousarray(points.reshape(-1, 3), float))


def union(solids: Iterable[Manifold]) -> Manifold:
    return Manifold.batch_boolean(list(solids), OpType.Add)


def one_body(solid: Manifold) -> Surface:
    """The largest part, without loose crumbs and closed bubbles."""
    for tolerance in _TOLERANCES_MM:
        whole = surface_of(solid.simplify(tolerance) if tolerance else solid.remove_degenerates())
        # Not manifold3d's `decompose`, whose largest part can still be several shells.
        surface = welded(largest_shell(whole))
        if (faces_at_edges(surface) == 2).all():
            return surface
    raise NhpgridError(
        "nhpgrid could not make a closed (watertight) solid that can be printed.",
        "Change `wall` by 0.1 mm, and try again.",
    )


@dataclass(frozen=True, eq=False)
class Lettering:
    outlines: Outlines

    def width(self, text: str) -> float:
        """In heights of a capital."""
        drawn = self.outlines(text)
        return float(np.ptp(np.vstack(drawn)[:, 0])) if drawn else 0.4

    def fits(self, text: str, height: float, room: float) -> bool:
        return _NARROWEST * height * (self.width(text) + 0.1 * len(text)) <= room

    def flat(self, text: str, middle: Floats, axes: Floats, height: float, room: float) -> Manifold:
        """Centred on `middle`. The rows of `axes` are to the text's right, to its top, and out."""
        if not (drawn := self.outlines(text)):
            return Manifold()
        x = np.vstack(drawn)[:, 0]
        scale = np.array([min(height, room / np.ptp(x)), height])
        section = CrossSection([(each - [(x.min() + x.max()) / 2, 0.5]) * scale for each in drawn])
        return self.raised(section, middle, axes)

    def raised(self, section: CrossSection, middle: Floats, axes: Floats) -> Manifold:
        solid = Manifold.extrude(section, _SUNK_MM + LETTER_RISE)
        return solid.transform(np.column_stack([axes.T, middle - _SUNK_MM * axes[2]]))

    def around_post(
        self,
        text: str,
        middle: Floats,
        axis: Floats,
        front: Floats,
        radius: float,
        height: float,
        room: float,
    ) -> Manifold:
        """On the side of a post, a letter at a time."""
        widths = np.array([self.width(letter) for letter in text]) * height
        widths *= min(1, room / (widths + 0.2 * height).sum())
        pitches = widths + 0.2 * height
        turns = (np.cumsum(pitches) - pitches / 2 - pitches.sum() / 2) / radius
        letters = []
        for letter, turn, width in zip(text, turns, widths, strict=True):
            out = np.cos(turn) * front + np.sin(turn) * np.cross(axis, front)
            axes = np.array([np.cross(axis, out), axis, out])
            letters.append(self.flat(letter, middle + (radius - 0.05) * out, axes, height, width))
        return union(letters)
