"""Laying out a guide's pieces: sleeves, the bars between them, feet on ridges, and anchors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from nhpgrid.core.surface import volume_and_centre
from nhpgrid.core.vectors import UP, Bools, Floats, lengths, unit
from nhpgrid.surgery.methods.guide.lifting import AIR, STEEPEST, Head, Sight, outer_table, share_out
from nhpgrid.surgery.methods.guide.parts import ANCHOR_BORE, Pad, Piece, Sizes, axes_facing
from nhpgrid.surgery.methods.guide.plaque import place_plaque
from nhpgrid.surgery.methods.guide.seating import site_errors

AIM_MM, LIMIT_MM = 0.5, 1.0
"""The error at a site that a piece is keyed for, and that at which it is flagged."""
_ANCHORS = (3, 4)
"""At least and at most. A third shows a slip in one of the other two."""
_MOST_FEET, _FOOT_GAIN = 3, 0.95
"""A foot is added only if it brings the error without anchors down to this share."""
_DENSE = 5.5
"""In bar radii. In a triangle with shorter sides, the window would be under 2 mm wide."""
_SPOTS = 36
"""Along each side of the area in which feet and anchors are tried."""
_UPRIGHT = np.cos(np.radians(50))
"""On a steeper slope an upright pointer slides, so it cannot mark an anchor."""
_SINUS_MM = 4.0
_NEAR_THE_BRAIN = 0.17
"""In the brain's length. Bone that is farther from it is the face or the neck."""
_SHORTEST_REACH_MM = 20.0
"""How far from its own sleeves a piece may reach for an anchor, even where sites are dense."""


@dataclass(frozen=True, eq=False)
class Design:
    pieces: list[Piece]
    errors: dict[int, float]
    """By the row of each site that has a sleeve."""
    errors_unanchored: dict[int, float]
    left_out: dict[int, str]
    """Why a wanted site has none."""


def design_guide(
    head: Head,
    sizes: Sizes,
    points: Floats,
    normals: Floats,
    wanted: Sequence[int],
    markable: Callable[[Floats], Bools],
) -> Design:
    """`points` are all the plan's sites, and `markable` tells where an upright arm reaches."""
    # An order that is the same for a head and for its mirror image.
    rows = sorted(wanted, key=lambda row: (round(abs(points[row, 0]), 1), points[row, 1]))
    left_out = _crowded(points, normals, rows, sizes)
    rows = [row for row in rows if row not in left_out]
    all_sites = points[np.isfinite(points[:, 0])]
    pieces: list[Piece] = []
    for sight, own in share_out(head, sizes, points[rows], normals[rows]) if rows else ():
        spots = _spots(sight, list(own.values()), all_sites)
        for sleeves, bars in _joined(sight, {rows[i]: pad for i, pad in own.items()}, spots):
            earlier = [anchor for piece in pieces for anchor in piece.anchors]
            pieces.append(_keyed(sight, sleeves, bars, spots, all_sites, earlier, markable))
    errors: dict[int, float] = {}
    unanchored: dict[int, float] = {}
    for piece in pieces:
        own_sites = points[list(piece.sleeves)]
        errors |= dict(
            zip(
                piece.sleeves,
                site_errors(own_sites, piece.pads, piece.anchors, sizes).tolist(),
                strict=True,
            )
        )
        unanchored |= dict(
            zip(piece.sleeves, site_errors(own_sites, piece.pads, (), sizes).tolist(), strict=True)
        )
    why = (
        "A sleeve there would touch a keep-out zone, stand on a step in the bone, or not lift off."
    )
    return Design(
        pieces, errors, unanchored, left_out | {row: why for row in rows if row not in errors}
    )


def _crowded(points: Floats, normals: Floats, rows: list[int], sizes: Sizes) -> dict[int, str]:
    crowded: dict[int, str] = {}
    for pair in combinations(rows, 2):
        axes = (
            points[pair, None]
            + np.linspace(0, sizes.sleeve_height, 5)[:, None] * normals[pair, None]
        )
        if lengths(axes[0] - axes[1][:, None]).min() < sizes.bore + 1.05 * sizes.wall:
            crowded |= dict.fromkeys(pair, "The wall between it and a neighbour would be too thin.")
    return crowded


def _spots(sight: Sight, sleeves: list[Pad], all_sites: Floats) -> list[Pad]:
    """Places on the exposed bone where a foot or an anchor could stand."""
    sizes, brain, axes = sight.sizes, sight.head.brain, axes_facing(sight.direction)
    own = np.array([pad.point for pad in sleeves])
    length = float(np.ptp(brain.vertices, axis=0).max())
    reach = max(_SHORTEST_REACH_MM, 0.27 * length)
    flat = own @ axes.T
    across, along = np.linspace(flat.min(axis=0) - reach, flat.max(axis=0) + reach, _SPOTS).T[:2]
    points = sight.on_bone(
        (across[:, None, None] * axes[0] + along[:, None] * axes[1]).reshape(-1, 3)
    )
    points = points[np.isfinite(points[:, 0])]
    points = points[(_nearest(points, own) < reach) & _exposed(points, all_sites, sizes.exposure)]
    beneath, normals = brain.scene.closest(points)
    near = lengths(points - beneath) < _NEAR_THE_BRAIN * length
    # Not an arch, which stands off from the vault and is not laid bare.
    centre = volume_and_centre(brain)[1]
    vault = outer_table(sight.head.skull, centre, unit(points - centre), AIR * length)
    near &= np.abs(vault - lengths(points - centre)) < 0.1
    pads = sight.pads(points[near], normals[near], sizes.bar_radius, sizes.bar_height, True)
    return [pad for pad in pads if pad and pad.normal @ sight.direction > STEEPEST]


def _exposed(points: Floats, sites: Floats, margin: float) -> Bools:
    """Within the box round the sites that surgery lays bare. Muscle holds on lower down."""
    low, high = sites.min(axis=0) - margin, sites.max(axis=0) + margin
    low[2] += margin / 2
    return np.asarray(((points > low) & (points < high)).all(axis=1))


def _nearest(points: Floats, others: Floats) -> Floats:
    return np.asarray(lengths(points[:, None] - others.reshape(-1, 3)).min(axis=1, initial=np.inf))


Bars = list[tuple[Pad, ...]]


def _joined(
    sight: Sight, sleeves: dict[int, Pad], spots: list[Pad]
) -> list[tuple[dict[int, Pad], Bars]]:
    """Groups of sleeves that bars can join: more than one only if a zone or a step parts them."""
    pads = list(sleeves.values())
    points = np.array([pad.point for pad in pads])
    apart = lengths(points - points[:, None])
    links = np.zeros(apart.shape, bool)
    bars: list[tuple[int, tuple[Pad, ...]]] = []
    for first, second in sorted(combinations(range(len(pads)), 2), key=lambda pair: apart[pair]):
        # Gabriel's graph: neighbours with no third site between them. Others only if they must.
        neighbours = (apart[first] ** 2 + apart[second] ** 2).min() >= apart[
            first, second
        ] ** 2 - 1e-6
        if apart[first, second] < _DENSE * sight.sizes.bar_radius:
            # No triangle's longest side, as bars on all three would leave no window.
            neighbours = np.maximum(apart[first], apart[second]).min() >= apart[first, second]
        group = connected_components(links, directed=False)[1] if not neighbours else None
        if group is not None and group[first] == group[second]:
            continue
        bar = sight.bar(pads[first], pads[second])
        if (
            bar is None
            and group is not None
            and apart[first, second] < 3 * np.sort(apart[first])[1]
        ):
            bar = _detour(sight, pads[first], pads[second], spots)
        if bar:
            links[first, second] = True
            bars.append((first, bar))
    count, group = connected_components(links, directed=False)
    return [
        ({row: pad for (row, pad), g in zip(sleeves.items(), group, strict=True) if g == number},
         [bar for first, bar in bars if group[first] == number])
        for number in range(count)
    ]  # fmt: skip


def _detour(sight: Sight, start: Pad, end: Pad, spots: list[Pad]) -> tuple[Pad, ...] | None:
    by_length = sorted(
        spots, key=lambda s: lengths(s.point - start.point) + lengths(s.point - end.point)
    )
    for spot in by_length[:120:4]:
        if (there := sight.bar(start, spot)) and (onward := sight.bar(spot, end)):
            return there + onward
    return None


def _keyed(
    sight: Sight,
    sleeves: dict[int, Pad],
    bars: Bars,
    spots: list[Pad],
    all_sites: Floats,
    earlier: list[Pad],
    markable: Callable[[Floats], Bools],
) -> Piece:
    sizes, nodes = sight.sizes, list(sleeves.values())
    sites, bars = np.array([pad.point for pad in nodes]), list(bars)
    anchors: list[Pad] = []
    feet: list[Pad] = []

    def error(more: Sequence[Pad], held: Sequence[Pad]) -> float:
        contact = [*nodes, *(pad for bar in bars for pad in bar[::2]), *more]
        return float(site_errors(sites, contact, held, sizes).max())

    def attach(ranked: list[Pad]) -> Pad | None:
        """The first that bars can reach, by two of them where it can, which is stiffer."""
        for spot in ranked[:40]:
            near = sorted(nodes, key=lambda node: lengths(node.point - spot.point))[:3]
            if found := [bar for node in near if (bar := sight.bar(node, spot))][:2]:
                bars.extend(found)
                nodes.append(spot)
                return spot
        return None

    def free(pads: list[Pad]) -> list[Pad]:
        taken = np.array([pad.point for pad in nodes])
        room = sizes.sleeve_radius + sizes.bar_radius / 2
        return [pad for pad in pads if lengths(taken - pad.point).min() > room]

    # An anchor that another piece has is marked already, so it is preferred.
    again = [
        pad
        for each in earlier
        if (
            pad := sight.pads(
                each.point[None], each.normal[None], sizes.bar_radius, sizes.bar_height
            )[0]
        )
    ]
    taken = np.vstack([all_sites, *(each.point for each in earlier)])
    candidates = again + _anchor_spots(sight, spots, taken, markable)
    while len(anchors) < _ANCHORS[0] or (
        len(anchors) < _ANCHORS[1] and error((), anchors) > AIM_MM
    ):
        ranked = sorted(
            free(candidates),
            key=lambda pad: error((), [*anchors, pad]) * (0.9 if pad in again else 1),
        )
        if (anchor := attach(ranked)) is None:
            break
        anchors.append(anchor)
    for _ in range(_MOST_FEET):
        bar_length, now = 3, error((), ())
        gains = {pad: error([pad] * bar_length, ()) for pad in free(spots)}
        ranked = sorted(
            (pad for pad in gains if gains[pad] < _FOOT_GAIN * now), key=gains.__getitem__
        )
        if (foot := attach(ranked)) is None:
            break
        feet.append(foot)
    plaque = place_plaque(
        sight, list(sleeves.values()), anchors, [*feet, *(p for b in bars for p in b)]
    )
    return Piece(sight.direction, sleeves, tuple(anchors), tuple(feet), tuple(bars), *plaque)


def _anchor_spots(
    sight: Sight, spots: list[Pad], taken: Floats, markable: Callable[[Floats], Bools]
) -> list[Pad]:
    """Off the sinus and off every site, on bone that is thick enough for a hole like theirs."""
    if not spots:
        return []
    sizes, skull = sight.sizes, sight.head.skull.scene
    points, normals = (
        np.array([pad.point for pad in spots]),
        np.array([pad.normal for pad in spots]),
    )
    start = 0.1  # under the surface, so that the ray meets the inner table
    thickness = start + skull.cast(points - start * normals, -unit(normals)).distance
    good = (normals @ UP > _UPRIGHT) & (np.abs(points[:, 0]) > _SINUS_MM) & markable(points)
    good &= points[:, 2] > sight.head.brain.vertices[:, 2].mean()
    good &= np.isfinite(thickness) & (thickness > sizes.bone_needed)
    good &= _nearest(points, taken) > sizes.hole_radius + ANCHOR_BORE / 2 + 2
    good &= ~skull.blocked(points + start * normals, UP) & ~Sight(
        sight.head, UP, sizes
    ).meets_a_zone(points + start * normals)
    return [pad for pad, ok in zip(spots, good, strict=True) if ok]
