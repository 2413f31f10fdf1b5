"""Laying out a guide's pieces: sleeves, the bars between them, feet on ridges, and anchors."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.surgery.guide.methods.bending import Frame
from nhpgrid.surgery.guide.methods.joining import joined_groups
from nhpgrid.surgery.guide.methods.keying import Markable, free_spots, keyed_piece
from nhpgrid.surgery.guide.methods.lifting import Surfaces, share_out
from nhpgrid.surgery.guide.methods.parts import Piece, Sizes
from nhpgrid.surgery.guide.methods.seating import Seat

LIMIT_MM = 1.0
"""The error at a site at which its piece is flagged. A guess: a third of an electrode's width."""


@dataclass(frozen=True, eq=False)
class Design:
    pieces: list[Piece]
    errors: dict[int, float]
    """By the row of each site that has a sleeve."""
    errors_unanchored: dict[int, float]
    left_out: dict[int, str]
    """Why a wanted site has none."""


def design_guide(
    head: Surfaces,
    sizes: Sizes,
    points: Floats,
    normals: Floats,
    wanted: Sequence[int],
    markable: Markable,
) -> Design:
    """`points` are all the plan's sites, and `markable` says where an anchor may be."""
    # An order that is the same for a head and for its mirror image.
    rows = sorted(wanted, key=lambda row: (round(abs(points[row, 0]), 1), points[row, 1]))
    left_out = _crowded(points, normals, rows, sizes)
    rows = [row for row in rows if row not in left_out]
    all_sites = points[np.isfinite(points[:, 0])]
    pieces: list[Piece] = []
    for view, own in share_out(head, sizes, points[rows], normals[rows]) if rows else ():
        spots = free_spots(view, list(own.values()))
        for sleeves, bars in joined_groups(view, {rows[i]: pad for i, pad in own.items()}, spots):
            earlier = [anchor for piece in pieces for anchor in piece.anchors]
            pieces.append(keyed_piece(view, sleeves, bars, spots, all_sites, earlier, markable))
    errors: dict[int, float] = {}
    unanchored: dict[int, float] = {}
    for piece in pieces:
        seat = Seat(points[list(piece.sleeves)], piece.pads, sizes)
        bent: Floats = np.zeros(len(piece.sleeves))
        if len(piece.anchors) > 1:  # with fewer it slides, and does not bend
            nodes = [*piece.sleeves.values(), *piece.anchors, *piece.feet]
            bent = Frame(nodes, piece.anchors, list(piece.bars), sizes).bending(len(bent))
        errors |= zip(
            piece.sleeves, np.hypot(seat.errors(piece.anchors), bent).tolist(), strict=True
        )
        unanchored |= zip(piece.sleeves, seat.errors().tolist(), strict=True)
    why = (
        "A sleeve at this site would touch a keep-out zone, would stand on a step in the bone, "
        "or could not be lifted off."
    )
    return Design(
        pieces, errors, unanchored, left_out | {row: why for row in rows if row not in errors}
    )


def _crowded(points: Floats, normals: Floats, rows: list[int], sizes: Sizes) -> dict[int, str]:
    """The rows whose bores come closer than one wall, with a little to spare, at any height."""
    crowded: dict[int, str] = {}
    for pair in combinations(rows, 2):
        axes = (
            points[pair, None]
            + np.linspace(0, sizes.sleeve_height, 5)[:, None] * normals[pair, None]
        )
        if lengths(axes[0] - axes[1][:, None]).min() < sizes.bore + 1.05 * sizes.wall:
            why = "The wall between this sleeve and the next one would be too thin."
            crowded |= dict.fromkeys(pair, why)
    return crowded
