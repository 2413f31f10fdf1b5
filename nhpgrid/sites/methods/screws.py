"""Screws that hold the cap: on thick bone, far apart, and each as long as its bone allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nhpgrid.core.vectors import UP, Bools, Floats, lengths, sphere_directions, spokes_round, unit
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.check.screws import HEAD_WIDTH
from nhpgrid.sites.methods.exposure import CORNERS, Exposure
from nhpgrid.sites.methods.footprint import bone_depth, fit_normals
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.outer_table import outer_table_distance
from nhpgrid.sites.methods.sinus import gap_to_the_sinus

_DIRECTIONS = 5000
"""From the middle of the brain. On a macaque's skull, the places are then under 2 mm apart."""
_STEEPEST = np.cos(np.radians(55))
"""From level. Lower down, a screw would stand out of the side of the cap, under the muscle. A
guess."""
_ROOM_MM = 1.5
"""Around a screw's head, and from the sinus: for cement, and for the error of two marks. A
guess."""
_ROOM_AT_A_ZONE_MM = 3.0
"""For the screwdriver, and for the holder of the pointer. A guess."""
_ERROR_MM = 1.0
"""A screw should pass its checks this far from its place too, as its mark may be there. A guess."""
_THICKNESS_WEIGHT = 0.7
"""A place counts as its distance from the other screws times this power of its screw's length."""
_SPARE_MM, _IF_BARELY = 0.9, 0.65
"""With less bone to spare in its middle, a screw's rim or the scan's error may cost it one length.
Such a place counts for this share."""
_MOST_TRIALS = 6
"""For each screw, before a place that passes only at its very middle is taken."""


@dataclass(frozen=True)
class ScrewKind:
    """In mm."""

    diameter: float
    lengths: tuple[float, ...]
    """From the shortest to the longest."""
    margin: float

    def size(self, length: float) -> HoleSize:
        return HoleSize(self.diameter, length, self.margin)


class _FreePlaces(NamedTuple):
    points: Floats
    normals: Floats
    """(n, 3) each. The normals are rough."""
    room: Floats
    """(n,) mm: the longest screw that each may take."""
    why_no_more: str


def _screw_holes(points: Floats, normals: Floats, sizes: Sequence[HoleSize]) -> Holes:
    return Holes.along_normals(("",) * len(points), points, normals, sizes, screws=True)


def longest_that_passes(head: Head, point: Floats, normal: Floats, kind: ScrewKind) -> float | None:
    """The length in mm, for a screw at a (3,) point; None if even the shortest is flagged."""
    points, normals = (np.tile(each, (len(kind.lengths), 1)) for each in (point, normal))
    holes = _screw_holes(points, normals, list(map(kind.size, kind.lengths)))
    passing = np.array(kind.lengths)[check_holes(head, holes).safe_places]
    return float(passing.max()) if len(passing) else None


def place_screws(
    head: Head, taken: Holes, exposure: Exposure, kind: ScrewKind, count: int
) -> tuple[list[tuple[Floats, float]], str]:
    """Up to `count` points in the plan's frame, with their lengths; and why no more would fit.

    `taken` are the electrodes, and the screws that were placed by hand.
    """
    assert head.bone
    points, normals, room, why = _free_places(head, taken, exposure, kind)
    surely, barely = (
        np.array([0, *kind.lengths])[np.searchsorted(kind.lengths, room - spare, side="right")]
        for spare in (_SPARE_MM, 0)
    )
    weights = (barely / kind.lengths[-1]) ** _THICKNESS_WEIGHT
    weights[surely != barely] *= _IF_BARELY
    screws, chosen = taken.points[taken.screws & taken.placed], list[tuple[Floats, float]]()
    while len(chosen) < count and weights.any():
        apart = lengths(points[:, None] - (screws if len(screws) else points.mean(axis=0)))
        scores, passing = (apart.min(axis=1) + _ERROR_MM) * weights, list[tuple[Floats, float]]()
        while scores.any() and len(passing) < _MOST_TRIALS:
            point, rough = points[[best := int(scores.argmax())]], normals[[best]]
            scores[lengths(points - point) < 2 * _ERROR_MM] = 0
            normal = fit_normals(head.bone[0].surface, point, rough, kind.diameter / 2)[0]
            if (length := longest_that_passes(head, point[0], normal, kind)) is None:
                weights[lengths(points - point) < 2 * _ERROR_MM] = 0
            elif _is_robust(head, point[0], normal, kind, length):
                passing = [(point[0], length)]
                break
            else:
                passing.append((point[0], length))
        for place, length in passing[:1]:
            chosen.append((place, length))
            screws = np.vstack([screws, place])
            weights[lengths(points - place) < HEAD_WIDTH * kind.diameter + _ROOM_MM] = 0
    return sorted(chosen, key=lambda each: (each[0][0] > 0, each[0][1])), why


def _is_robust(head: Head, point: Floats, normal: Floats, kind: ScrewKind, length: float) -> bool:
    """Whether it passes around its place too."""
    assert head.bone
    starts = point + _ERROR_MM * (spokes_round(normal, 6) + normal)
    drops = head.bone[0].surface.scene.cast(starts, -normal).distance
    ring = starts - np.minimum(drops, 3 * _ERROR_MM)[:, None] * normal
    holes = _screw_holes(ring, np.tile(normal, (len(ring), 1)), [kind.size(length)] * len(ring))
    return bool(check_holes(head, holes).safe_places.all())


def _free_places(head: Head, taken: Holes, exposure: Exposure, kind: ScrewKind) -> _FreePlaces:
    assert head.bone and head.upright
    (skull, brain), upright = head.bone, head.upright
    rays = sphere_directions(_DIRECTIONS)
    rays = upright.inverse.directions(rays[rays @ UP > 0])
    starts = brain.centre + brain.surface.scene.cast(brain.centre, rays).distance[:, None] * rays
    normals = unit(brain.surface.scene.closest(starts)[1] + 0.2 * rays)
    electrodes = upright.points(taken.points[~taken.screws & taken.placed])
    if not len(electrodes):
        return _FreePlaces(electrodes, electrodes, np.zeros(0), "No electrode has a site.")
    top = upright.directions(normals) @ UP > _STEEPEST
    starts, normals = starts[top] - 0.05 * brain.size * normals[top], normals[top]
    reach = outer_table_distance(skull, brain, starts, normals)
    met = np.isfinite(reach)
    points, normals = starts[met] + reach[met, None] * normals[met], normals[met]
    standing = upright.points(points)
    near = lengths(standing[:, None] - electrodes).min(axis=1) <= CORNERS * exposure.margin
    kept = near & exposure.is_near(standing, electrodes)
    points, normals, standing = points[kept], normals[kept], standing[kept]
    head_radius = HEAD_WIDTH * kind.diameter / 2
    others = taken.rows(np.flatnonzero(taken.placed))
    widths = others.radii * np.where(others.screws, HEAD_WIDTH, 1)
    room = np.nan_to_num(bone_depth(skull, brain, points, normals)) - kind.margin
    line = points[:, None] + np.arange(0, 21, 5)[:, None] * normals[:, None]
    to_zones = [zone.shape.distance(line).min(axis=1) - zone.clearance for zone in head.zones]
    tests: dict[str, Bools] = {
        "under too much muscle": exposure.is_shallow(head.bone, points, normals),
        "over the sinus": gap_to_the_sinus(standing, kind.diameter / 2) > _ROOM_MM,
        "too near to an electrode or a screw": (
            (lengths(points[:, None] - others.points) - widths).min(axis=1) > head_radius + _ROOM_MM
        ),
        "too near to a keep-out zone": (
            np.min([np.full(len(points), np.inf), *to_zones], axis=0)
            > head_radius + _ROOM_AT_A_ZONE_MM
        ),
        f"too thin for a screw of {kind.lengths[0]:g} mm": room >= kind.lengths[0],
    }
    free, shares = np.ones(len(points), bool), []
    for words, passed in tests.items():
        if share := (free & ~passed).sum() / max(len(points), 1):
            shares.append(f"{share:.0%} is {words}")
        free &= passed
    shares += ["the rest is taken by screws or fails a check of the hole"] * bool(free.any())
    why = (
        f"Of the exposed top of the skull, {', '.join(shares)}."
        if shares
        else "No bone is exposed beside the electrodes."
    )
    return _FreePlaces(points[free], normals[free], room[free], why)
