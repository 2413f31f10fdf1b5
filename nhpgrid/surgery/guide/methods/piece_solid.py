"""A piece of a guide as one solid, with its labels."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np
from manifold3d import CrossSection, Manifold

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import NOSE, UP, Floats, sphere_directions, unit
from nhpgrid.surgery.guide.methods.lifting import Sight, Surfaces, rims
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
    union,
)

_SUNK_MM = 2.0
"""Parts start this far inside the bone, whose shape is then taken out of them."""
_LETTER_MM = 2.4
_ANCHOR_LETTER_MM = 1.8
_LABEL_SHARE = 0.8
"""Of the way around a sleeve."""
_WAY_MM = 150.0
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
    parts = [
        hull(np.vstack([_post(pad, sizes.bar_height) for pad in pair]))
        for bar in piece.bars
        for pair in pairwise(bar)
    ]
    middle = np.mean([pad.point for pad in piece.pads], axis=0)
    bores, anchor_top = [], sizes.bar_height + _ANCHOR_LETTER_MM + 1
    posts = [
        *(
            (
                pad,
                labels[row],
                sizes.bores[row],
                sizes.sleeve_radius,
                sizes.stop - sizes.depths[row],
                _LETTER_MM,
            )
            for row, pad in piece.sleeves.items()
        ),
        *(
            (pad, text, ANCHOR_BORE, sizes.bar_radius, anchor_top, _ANCHOR_LETTER_MM)
            for pad, text in zip(piece.anchors, anchor_labels, strict=True)
        ),
    ]
    for pad, text, bore, radius, height, letter in posts:
        top, bottom = pad.point + height * pad.normal, pad.point - _SUNK_MM * pad.normal
        front = _front(pad, piece.direction, middle)
        room = _LABEL_SHARE * 2 * np.pi * radius
        parts += [
            rod(bottom, top, radius),
            lettering.around_post(
                text, top - (0.4 + letter / 2) * pad.normal, pad.normal, front, radius, letter, room
            ),
        ]
        bores.append(
            rod(bottom - 2 * pad.normal, top + _WAY_MM * pad.normal, _AROUND_A_BORE * bore / 2)
        )
    body = union([*parts, *_plaque(piece, sizes, lettering, lines)]) - union(bores)
    covered = np.array(body.to_mesh().vert_properties[:, :3], float)
    return one_body(body - solid_of(shadow(Sight(head, piece.direction, sizes), covered)))


def _post(pad: Pad, height: float) -> Floats:
    """Upright on the pad's plane, and as tall above the highest bone under it as is asked."""
    offsets = pad.rim - pad.point
    rise = offsets @ pad.normal
    circle = rims(
        pad.point,
        pad.normal,
        float(np.median(np.linalg.norm(offsets - rise[:, None] * pad.normal, axis=1))),
    )
    return np.vstack(
        [
            circle + (rise.min() - 1) * pad.normal,
            circle + (height + max(rise.max(), 0) / 2) * pad.normal,
        ]
    )


def _front(pad: Pad, direction: Floats, middle: Floats) -> Floats:
    """The side of a post that is seen best from above, or from behind for an upright one."""
    towards = UP + 0.5 * direction - 0.2 * NOSE + 0.001 * (pad.point - middle)
    return unit(towards - (towards @ pad.normal) * pad.normal)


def _plaque(
    piece: Piece, sizes: Sizes, lettering: Lettering, lines: Sequence[str]
) -> Iterator[Manifold]:
    if piece.plaque is None or piece.plaque_root is None:
        return
    axes, (width, height), thickness = axes_facing(piece.direction), PLAQUE_SIZE, sizes.wall + 1
    corners = np.array(
        list(product((-width / 2, width / 2), (-height / 2, height / 2), (0, thickness)))
    )
    yield hull(piece.plaque + corners @ axes)
    ball = 0.48 * thickness * sphere_directions(60)
    end = rod_end(piece.plaque, piece.plaque_root, axes) + thickness / 2 * axes[2]
    yield hull(np.vstack([piece.plaque_root + ball, end + ball]))
    yield from direction_marks(lettering, piece.plaque + thickness * axes[2], axes, lines)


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
