"""Keying a piece, so that it sits in one place only: anchors, and feet on ridges."""

from collections.abc import Callable, Iterable, Iterator
from itertools import compress, islice

import numpy as np

from nhpgrid.core.surface import volume_and_centre
from nhpgrid.core.vectors import UP, Bools, Floats, lengths, unit
from nhpgrid.surgery.guide.methods.bending import braced
from nhpgrid.surgery.guide.methods.joining import Bars
from nhpgrid.surgery.guide.methods.lifting import AIR, STEEPEST, HeadView, outer_table
from nhpgrid.surgery.guide.methods.parts import ANCHOR_BORE, Pad, Piece, axes_facing
from nhpgrid.surgery.guide.methods.plaque import place_plaque
from nhpgrid.surgery.guide.methods.seating import Seat
from nhpgrid.surgery.operation.methods.probes import POINTER_SLOPE

Markable = Callable[[Floats, Floats], Bools]
"""Whether an anchor's dimple may be made at each of (n, 3) points, which have these normals."""

_AIM_MM = 0.5
"""The error at a site that a piece is keyed for."""
_MOST_FEET, _FOOT_GAIN = 3, 0.95
"""A foot is added only if it brings the error without anchors down to this share."""
_PADS_IN_A_FOOT = 3
"""A foot counts for this much contact, as the bar that leads to it rests on the bone too."""
_MARKED_ALREADY = 0.9
"""An anchor that an earlier piece has needs no new mark, so its error counts for this share."""
_ANCHORS = (3, 4)
"""At least and at most. A third shows a mistake in one of the other two."""
_SPOTS = 36
"""Along each side of the area in which feet and anchors are tried."""
_SPOTS_TRIED, _CHECKED_AT_ONCE = 40, 12
_NEAR_THE_BRAIN = 0.17
"""In its length. Bone that is farther away is the face or the neck, which is not exposed."""
_SINUS_MM = 4.0
"""An anchor keeps this far from the midline. A guess, to stay off the sinus."""
_BESIDE_A_HOLE_MM = 2.0
"""The bone between an anchor's dimple and a hole. A guess."""
_SHORTEST_REACH_MM = 20.0
"""How far from its own sleeves a piece may reach for an anchor, even where sites are dense."""


def free_spots(view: HeadView, sleeves: list[Pad]) -> list[Pad]:
    """Places on the exposed bone where a foot or an anchor could stand."""
    sizes, brain, axes = view.sizes, view.head.brain, axes_facing(view.direction)
    own = np.array([pad.point for pad in sleeves])
    length = float(np.ptp(brain.vertices, axis=0).max())
    reach = max(_SHORTEST_REACH_MM, 0.27 * length)
    flat = own @ axes.T
    across, along = np.linspace(flat.min(axis=0) - reach, flat.max(axis=0) + reach, _SPOTS).T[:2]
    points = view.on_bone(
        (across[:, None, None] * axes[0] + along[:, None] * axes[1]).reshape(-1, 3)
    )
    points = points[np.isfinite(points[:, 0])]
    points = points[(_nearest(points, own) < reach) & view.head.is_near(points)]
    beneath, normals = brain.scene.closest(points)
    near = lengths(points - beneath) < _NEAR_THE_BRAIN * length
    # Not an arch, which stands off from the vault and is not exposed.
    centre = volume_and_centre(brain)[1]
    rays = unit(points - centre)
    in_brain = brain.scene.cast(centre, rays).distance
    vault = outer_table(view.head.skull, centre, rays, in_brain, AIR * length)
    near &= np.abs(vault - lengths(points - centre)) < 0.1
    near &= view.head.is_shallow(points, normals)
    pads = view.pads(points[near], normals[near], sizes.bar_radius, sizes.bar_height, True)
    return [pad for pad in pads if pad and pad.normal @ view.direction > STEEPEST]


def _nearest(points: Floats, others: Floats) -> Floats:
    return np.asarray(lengths(points[:, None] - others.reshape(-1, 3)).min(axis=1, initial=np.inf))


def keyed_piece(
    view: HeadView,
    sleeves: dict[int, Pad],
    bars: Bars,
    spots: list[Pad],
    all_sites: Floats,
    earlier: list[Pad],
    markable: Markable,
) -> Piece:
    """The joined sleeves with anchors, feet, braces and a plaque.

    `spots` are where those may stand, and `earlier` are the anchors of other pieces.
    """
    sizes, nodes = view.sizes, list(sleeves.values())
    sites, bars = np.array([pad.point for pad in nodes]), list(bars)
    anchors: list[Pad] = []
    feet: list[Pad] = []

    def seat() -> Seat:
        return Seat(sites, [*nodes, *(pad for bar in bars for pad in bar[::2])], sizes)

    def attach(ranked: Iterable[Pad]) -> Pad | None:
        """The first that bars can reach, by two of them where it can, which is stiffer."""
        for spot in islice(ranked, _SPOTS_TRIED):
            near = sorted(nodes, key=lambda node: lengths(node.point - spot.point))[:3]
            if found := [bar for node in near if (bar := view.bar(node, spot))][:2]:
                bars.extend(found)
                nodes.append(spot)
                return spot
        return None

    def free(pads: list[Pad]) -> list[Pad]:
        taken = np.array([pad.point for pad in nodes])
        room = sizes.sleeve_radius + sizes.bar_radius / 2
        gaps = _nearest(np.reshape([pad.point for pad in pads], (-1, 3)), taken)
        return [pad for pad, gap in zip(pads, gaps, strict=True) if gap > room]

    again = [
        pad
        for each in earlier
        if (
            pad := view.pads(
                each.point[None], each.normal[None], sizes.bar_radius, sizes.bar_height
            )[0]
        )
    ]
    taken = np.vstack([all_sites, *(each.point for each in earlier)])
    candidates = again + _anchor_spots(view, spots, taken)
    while len(anchors) < _ANCHORS[1]:
        now, pads = seat(), free(candidates)
        if len(anchors) >= _ANCHORS[0] and now.errors(anchors).max() <= _AIM_MM:
            break
        errors = now.errors_with_anchor(anchors, pads).max(axis=1)
        errors *= [_MARKED_ALREADY if pad in again else 1 for pad in pads]
        ranked = [pads[i] for i in np.argsort(errors, kind="stable")]
        if (anchor := attach(_passing(ranked, again, markable))) is None:
            break
        anchors.append(anchor)
    for _ in range(_MOST_FEET):
        now, pads = seat(), free(spots)
        errors = now.errors_with_foot(pads, _PADS_IN_A_FOOT).max(axis=1)
        worth_it = _FOOT_GAIN * now.errors().max()
        ranked = [pads[i] for i in np.argsort(errors, kind="stable") if errors[i] < worth_it]
        if (foot := attach(ranked)) is None:
            break
        feet.append(foot)
    bars = braced(view, nodes, len(sleeves), anchors, bars)
    plaque = place_plaque(
        view, list(sleeves.values()), anchors, [*feet, *(p for b in bars for p in b)]
    )
    return Piece(view.direction, sleeves, tuple(anchors), tuple(feet), tuple(bars), *plaque)


def _passing(pads: list[Pad], passed: list[Pad], markable: Markable) -> Iterator[Pad]:
    """In their order. The check of a hole is slow, so it is made only as far as it is needed."""
    for start in range(0, len(pads), _CHECKED_AT_ONCE):
        few = pads[start : start + _CHECKED_AT_ONCE]
        safe = markable(np.array([p.point for p in few]), np.array([p.normal for p in few]))
        yield from compress(few, safe | [pad in passed for pad in few])


def _anchor_spots(view: HeadView, spots: list[Pad], taken: Floats) -> list[Pad]:
    """Those that an upright pointer can reach, off the sinus and off the (n, 3) taken places."""
    if not spots:
        return []
    sizes, skull = view.sizes, view.head.skull.scene
    points, normals = (
        np.array([pad.point for pad in spots]),
        np.array([pad.normal for pad in spots]),
    )
    start = 0.1  # above the surface, so that a ray does not meet it
    good = (normals @ UP > POINTER_SLOPE) & (np.abs(points[:, 0]) > _SINUS_MM)
    good &= points[:, 2] > view.head.brain.vertices[:, 2].mean()
    good &= _nearest(points, taken) > sizes.hole_radius + ANCHOR_BORE / 2 + _BESIDE_A_HOLE_MM
    good &= ~skull.blocked(points + start * normals, UP)
    good &= ~HeadView(view.head, UP, sizes).meets_a_zone(points + start * normals)
    return list(compress(spots, good))
