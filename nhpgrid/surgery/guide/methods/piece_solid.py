"""A piece of a guide as one solid, with its labels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from manifold3d import CrossSection, Manifold

from nhpgrid.core.matrices import affine_from
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import (
    NOSE,
    UP,
    Floats,
    cross,
    dots,
    lengths,
    sphere_directions,
    spokes_round,
    unit,
)
from nhpgrid.surgery.guide.methods.lifting import HeadView, Surfaces
from nhpgrid.surgery.guide.methods.parts import (
    ANCHOR_BORE,
    PLAQUE_SIZE,
    Pad,
    Piece,
    Sizes,
    axes_facing,
)
from nhpgrid.surgery.guide.methods.plaque import rod_end
from nhpgrid.surgery.guide.methods.shadow import shadow
from nhpgrid.surgery.guide.methods.shapes import (
    SIDES,
    Lettering,
    hull,
    one_body,
    rod,
    solid_of,
    surface_of,
    union,
)

_SUNK_MM = 2.0
"""Parts start this far inside the bone, whose shape is then taken out of them."""
_LETTER_MM = 2.4
_ANCHOR_LETTER_MM = 1.8
_LABEL_SHARE = 0.8
"""Of the way around a sleeve."""
_FILLED_MM = 0.25
"""How much a bar may grow where its bends are filled. Pads keep more than this from a zone."""
_AROUND_A_BORE = 1 / np.cos(np.pi / SIDES)
"""So that the polygon's flats, not its corners, have the bore's diameter."""


def label_room(sizes: Sizes) -> tuple[float, float]:
    """The height of a sleeve's letters, and the length that they may take."""
    return _LETTER_MM, _LABEL_SHARE * 2 * np.pi * sizes.sleeve_radius


def piece_solid(
    piece: Piece,
    head: Surfaces,
    sizes: Sizes,
    lettering: Lettering,
    labels: Sequence[str],
    anchor_labels: Sequence[str],
    lines: Sequence[str],
) -> Surface:
    """`labels` are by the site's row. `lines` are the three that go on the plaque."""
    parts = [hull(run) for bar in piece.bars for run in _straight_runs(bar, sizes.bar_height)]
    middle = np.mean([pad.point for pad in piece.pads], axis=0)
    posts = [
        _Post(pad, labels[row], sizes.bores[row], sizes.sleeve_radius, height, _LETTER_MM)
        for row, pad in piece.sleeves.items()
        for height in [sizes.stop - sizes.depths[row]]
    ]
    anchor_top = sizes.bar_height + _ANCHOR_LETTER_MM + 1
    posts += [
        _Post(pad, text, ANCHOR_BORE, sizes.bar_radius, anchor_top, _ANCHOR_LETTER_MM)
        for pad, text in zip(piece.anchors, anchor_labels, strict=True)
    ]
    parts += [post.rod() for post in posts]
    plaque, marks = _plaque(piece, sizes, lettering, lines)
    body = union([*parts, *plaque])
    covered = surface_of(body)
    ways = {post: post.way_of_the_tool(covered.vertices) for post in posts}
    # Letters have most of the faces, so they come last, and meet only the bores that are near.
    marks += [
        post.letters(lettering, _front(post.pad, piece.direction, middle))
        - union(way for other, way in ways.items() if other.passes(post))
        for post in posts
    ]
    body = body - union(ways.values()) + union(marks)
    facing = affine_from(axes_facing(piece.direction))
    hidden = solid_of(shadow(HeadView(head, piece.direction, sizes), covered.transformed(facing)))
    return one_body((body.transform(facing[:3]) - hidden).transform(facing.T[:3]))


@dataclass(frozen=True, eq=False)
class _Post:
    """A sleeve, or the shorter tube of an anchor. Sizes are mm."""

    pad: Pad
    label: str
    bore: float
    radius: float
    height: float
    letter_height: float

    def _at(self, height: float) -> Floats:
        return self.pad.point + height * self.pad.normal

    def rod(self) -> Manifold:
        return rod(self._at(-_SUNK_MM), self._at(self.height), self.radius)

    @property
    def _label_middle(self) -> Floats:
        return self._at(self.height - 0.4 - self.letter_height / 2)

    def letters(self, lettering: Lettering, front: Floats) -> Manifold:
        """On the side `front`."""
        return lettering.around_post(
            self.label, self._label_middle, self.pad.normal, front, self.radius,
            self.letter_height, _LABEL_SHARE * 2 * np.pi * self.radius,
        )  # fmt: skip

    def passes(self, other: "_Post") -> bool:
        """Whether this post's tool may meet the other's letters."""
        apart = float(lengths(cross(other._label_middle - self.pad.point, self.pad.normal)))
        return other is not self and apart < self.bore / 2 + other.radius + other.letter_height

    def way_of_the_tool(self, covered: Floats) -> Manifold:
        """The bore, continued past all (n, 3) points of the piece."""
        past = float(((covered - self.pad.point) @ self.pad.normal).max()) + 1
        return rod(self._at(-2 * _SUNK_MM), self._at(past), _AROUND_A_BORE * self.bore / 2)


def _straight_runs(bar: Sequence[Pad], height: float) -> Iterator[Floats]:
    """A bar as a few sets of (..., 3) points, each of which may be filled as its convex hull.

    Joining solids is the slowest part of a guide, so there is not one for each step of the bar.
    """
    posts = _posts(bar, height)
    tops = posts[:, 1].mean(axis=1)
    runs = [(0, len(bar) - 1)]
    while runs:
        first, last = runs.pop()
        middle, along = (first + last) // 2, unit(tops[last] - tops[first])
        offsets = tops[first:last] - tops[first]
        offsets -= (offsets @ along)[:, None] * along
        up = unit(bar[middle].normal - (bar[middle].normal @ along) * along)
        # A hull follows a top that arches. It would fill a dip or a bend to the side.
        filled = lengths(offsets - np.maximum(offsets @ up, 0)[:, None] * up)
        twisted = np.ptp([pad.normal @ cross(up, along) for pad in bar[first : last + 1]])
        if last - first > 1 and max(filled.max(), twisted * height) > _FILLED_MM:
            runs += [(first, middle), (middle, last)]
        else:
            yield posts[first : last + 1]


def _posts(pads: Sequence[Pad], height: float) -> Floats:
    """(n, 2, k, 3): the bottom and the top of an upright post on each pad.

    Each is `height` tall above the bone under it.
    """
    points, normals = np.array([p.point for p in pads]), np.array([p.normal for p in pads])
    offsets = np.array([pad.rim for pad in pads]) - points[:, None]
    rise = dots(offsets, normals[:, None])
    radii = np.median(lengths(offsets - rise[..., None] * normals[:, None]), axis=1)
    circles = points[:, None] + radii[:, None, None] * spokes_round(normals, offsets.shape[1])
    ends = np.column_stack([rise.min(axis=1) - 1, height + rise.max(axis=1).clip(0) / 2])
    return np.asarray(circles[:, None] + (ends[..., None] * normals[:, None])[:, :, None])


def _front(pad: Pad, direction: Floats, middle: Floats) -> Floats:
    """The side of a post that is seen best from above, or from behind for an upright one."""
    towards = UP + 0.5 * direction - 0.2 * NOSE + 0.001 * (pad.point - middle)
    return unit(towards - (towards @ pad.normal) * pad.normal)


def _plaque(
    piece: Piece, sizes: Sizes, lettering: Lettering, lines: Sequence[str]
) -> tuple[list[Manifold], list[Manifold]]:
    """The plate with its rod, and the marks on the plate."""
    if piece.plaque is None or piece.plaque_root is None:
        return [], []
    axes, (width, height), thickness = axes_facing(piece.direction), PLAQUE_SIZE, sizes.wall + 1
    corners = np.array(
        list(product((-width / 2, width / 2), (-height / 2, height / 2), (0, thickness)))
    )
    ball = 0.48 * thickness * sphere_directions(60)
    end = rod_end(piece.plaque, piece.plaque_root, axes) + thickness / 2 * axes[2]
    parts = [piece.plaque + corners @ axes, np.vstack([piece.plaque_root + ball, end + ball])]
    marks = direction_marks(lettering, piece.plaque + thickness * axes[2], axes, lines)
    return list(map(hull, parts)), list(marks)


def direction_marks(
    lettering: Lettering, middle: Floats, axes: Floats, lines: Sequence[str]
) -> Iterator[Manifold]:
    """Arrows to the nose and to the left, and up to three lines of text, to fill PLAQUE_SIZE."""

    def at(x: float, y: float) -> Floats:
        return np.asarray(middle + x * axes[0] + y * axes[1])

    arrow = np.array([[-1.4, -1.2], [1.4, -1.2], [0, 1.4]])
    for x in (-8, 8):
        yield lettering.raised(CrossSection([arrow]), at(x, 7.8), axes)
    yield lettering.raised(CrossSection([arrow @ [[0, 1], [-1, 0]]]), at(-9.5, 3.9), axes)
    yield lettering.flat("NOSE", at(0, 7.8), axes, 2.6, 11)
    yield lettering.flat("LEFT", at(-2.5, 3.9), axes, 2.6, 10)
    for y, line in zip((0, -3.9, -7.8), lines, strict=False):
        yield lettering.flat(line, at(0, y), axes, 2.4, PLAQUE_SIZE[0] - 2)
