"""A hole on its mark: checked wherever the mark may really be, and moved if it must be."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from nhpgrid.core.vectors import Floats, lengths, spokes_round, tangents
from nhpgrid.sites.methods.adjust.lattice_search import STEP_MM, lattice
from nhpgrid.sites.methods.check.holes import Checks, check_holes
from nhpgrid.sites.methods.flags import Flags, with_more
from nhpgrid.sites.methods.footprint import fit_normals
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.surgery.operation.leading.steps import Triple
from nhpgrid.surgery.operation.leading.theatre import Theatre

MOST_MOVE_MM = 8.0
"""A guess: farther away, an electrode is nearer to the sites of its neighbours than to its own."""
_AROUND = 6
"""Holes on the rim of the error. With the middle one, they cover all that a hole there could."""
_ABOVE_MM = 2.0
"""Above the bone: where a ray starts that finds the bone under a place beside a site."""


@dataclass(frozen=True, eq=False)
class CheckedHole:
    """In the plan's frame."""

    point: Floats
    normal: Floats
    least_thickness: float
    flags: Flags


@lru_cache(maxsize=1024)
def checked_hole(
    theatre: Theatre,
    name: str,
    place: Triple,
    error: float,
    others: tuple[tuple[str, Triple], ...],
) -> CheckedHole:
    """With the flags of every hole within `error` mm of `place`. `others` are the marks nearby."""
    holes, checks = _check_around(theatre, name, np.array(place), error, dict(others))
    flags: Flags = {}
    for own in checks.flags[: _AROUND + 1]:
        flags = with_more(flags, own)
    least = float(checks.least_thickness[: _AROUND + 1].min())
    return CheckedHole(holes.points[0], holes.normals[0], least, flags)


def _check_around(
    theatre: Theatre, name: str, place: Floats, error: float, others: dict[str, Triple]
) -> tuple[Holes, Checks]:
    names = [name] * (_AROUND + 1) + list(others)
    planned = theatre.holes.rows([theatre.rows[each] for each in names])
    rim = place + error * spokes_round(planned.normals[0], _AROUND)
    points = _on_the_bone(theatre, np.vstack([place, rim, *others.values()]), planned.normals)
    normals = fit_normals(theatre.skull, points, planned.normals, planned.radii)
    holes = replace(planned, points=points, normals=normals, axes=normals)
    return holes, check_holes(theatre.head, holes)


def _on_the_bone(theatre: Theatre, points: Floats, ups: Floats) -> Floats:
    """A point with no bone near it stays where it is, and the check then flags it."""
    drops = theatre.skull.scene.cast(points + _ABOVE_MM * ups, -ups).distance - _ABOVE_MM
    return np.asarray(points - np.where(drops < 2 * _ABOVE_MM, drops, 0)[:, None] * ups)


def nearest_safe_place(
    theatre: Theatre, name: str, error: float, avoid: list[tuple[Floats, float]]
) -> tuple[Floats, Floats] | None:
    """The point nearest to a site around which every hole within `error` mm passes, and its normal.

    `avoid` are points, each with the distance to keep from it.
    """
    site, up = (each[theatre.rows[name]] for each in (theatre.holes.points, theatre.holes.normals))
    nodes = lattice(MOST_MOVE_MM, False)
    flat = site + STEP_MM * nodes @ np.array(tangents(up))
    places = _on_the_bone(theatre, flat, np.broadcast_to(up, flat.shape))
    costs = lengths(places - site)
    for point, distance in avoid:
        costs[lengths(places - point) < distance] = np.inf
    while costs.min() <= MOST_MOVE_MM:
        place = places[costs.argmin()]
        holes, checks = _check_around(theatre, name, place, error, {})
        if checks.safe_places.all():
            return holes.points[0], holes.normals[0]
        # Wherever one of these holes could be drilled by mistake, a place is no good either.
        for failing in (place, *holes.points[~checks.safe_places]):
            costs[lengths(places - failing) <= (STEP_MM if failing is place else error)] = np.inf
    return None
