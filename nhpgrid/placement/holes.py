"""The checks of each hole. Each adds its flag, with the figures, to the electrodes that fail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nhpgrid.geometry.vectors import Bools, Floats, where_true
from nhpgrid.notes import warn
from nhpgrid.placement.footprint import Footprints, bone_depth
from nhpgrid.placement.keep_out import Zone, approach_gaps
from nhpgrid.placement.spacing import nearest_neighbours
from nhpgrid.values.head import Brain, Skull
from nhpgrid.values.sites import Flags

_MOST_RELIEF = 1 / 6
"""Of the diameter: how far from flat the seat may be."""


@dataclass(frozen=True)
class Hole:
    diameter: float
    depth: float
    margin: float
    """The bone that must stay beneath the hole."""

    @property
    def radius(self) -> float:
        return self.diameter / 2


def flag(flags: Sequence[Flags], word: str, failing: Bools, why: Callable[[int], str]) -> None:
    for index in where_true(failing):
        flags[index].setdefault(word, why(index))


def check_seat(flags: Sequence[Flags], skull: Skull, prints: Footprints, hole: Hole) -> None:
    seen = np.isfinite(prints.heights)
    placed = np.isfinite(prints.normals).all(axis=1)
    foreign = np.asarray((skull.not_bone[prints.faces] & seen).any(axis=1))
    flag(flags, "edge", foreign, lambda _: "Its footprint touches metal or the edge of the scan.")
    relief = np.ptp(np.nan_to_num(prints.heights), axis=1)
    broken = placed & (~seen.all(axis=1) | (relief > hole.radius))
    flag(flags, "edge", broken, lambda _: "Its footprint lies across a gap or a step.")
    flag(
        flags,
        "curved",
        ~broken & (relief > _MOST_RELIEF * hole.diameter),
        lambda i: f"The surface under it is {relief[i]:.1f} mm from flat.",
    )
    up = prints.normals[:, None]
    overhead = skull.surface.scene.cast(prints.points + 0.3 * hole.radius * up, up).distance
    nearest = overhead.min(axis=1) + 0.3 * hole.radius
    flag(
        flags,
        "blocked",
        np.isfinite(nearest),
        lambda i: f"The drill would meet other bone or metal {nearest[i]:.1f} mm above the site.",
    )


def check_thickness(
    flags: Sequence[Flags], skull: Skull, brain: Brain, prints: Footprints, hole: Hole, tables: int
) -> tuple[Floats, Floats]:
    """The bone's thickness at each site, and its least under the footprint."""
    up = prints.normals[:, None]
    bone = bone_depth(skull, brain, prints.points, up)
    if tables < 2:
        warn("The skull has no inner table, so bone thickness is unknown.")
        bone[:] = np.nan
    to_brain = brain.surface.scene.cast(prints.points, -up).distance
    # The hole's floor is flat, so bone that stands above the site does not count.
    room = np.fmin(bone, to_brain) - np.maximum(prints.heights, 0)
    least = np.fmin.reduce(room, axis=1)
    flag(
        flags,
        "thin",
        least < hole.depth + hole.margin,
        lambda i: (
            f"At its thinnest there is {least[i]:.2f} mm to drill into; the hole needs "
            f"{hole.depth:g} mm and {hole.margin:g} mm to spare."
        ),
    )
    unknown = np.asarray((np.isnan(bone) & np.isfinite(prints.heights)).any(axis=1))
    if tables > 1:
        flag(flags, "no_thickness", unknown, lambda _: "No inner table was found beneath it.")
    return bone[:, 0], np.where(unknown | np.isinf(least), np.nan, least)


def check_overlap(flags: Sequence[Flags], names: Sequence[str], sites: Floats, hole: Hole) -> None:
    distance, other = nearest_neighbours(sites)
    flag(
        flags,
        "overlap",
        distance < hole.diameter,
        lambda i: (
            f"It is {distance[i]:.1f} mm from {names[other[i]]}, and each is "
            f"{hole.diameter:g} mm wide."
        ),
    )


def check_zones(
    flags: Sequence[Flags], zones: Sequence[Zone], sites: Floats, normals: Floats, hole: Hole
) -> Floats:
    """Each electrode's least gap to any zone."""
    clearance = np.full(len(sites), np.nan)
    for zone in zones:
        at_site, on_approach = approach_gaps(zone, sites, normals, hole.radius)
        clearance = np.fmin(clearance, on_approach)
        for index in where_true(on_approach < zone.clearance):
            seated = at_site[index] < zone.clearance
            gap = at_site[index] if seated else on_approach[index]
            where = f"is {gap:.1f} mm from" if gap >= 0 else "runs into"
            why = (
                f"{'It' if seated else 'Its approach'} {where} '{zone.name}', which needs "
                f"{zone.clearance:g} mm clear."
            )
            flags[index]["keep_out"] = f"{flags[index].get('keep_out', '')} {why}".strip()
    return clearance
