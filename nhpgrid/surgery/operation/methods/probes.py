"""Probes: places where the upright pointer is lowered onto the bone. They need no landmark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import UP, Bools, Floats, dots, lengths, unit
from nhpgrid.sites.methods.exposure import CORNERS, Exposure
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.arm.methods.kinematics import arm_axes, tip_move
from nhpgrid.surgery.arm.methods.rig import Rig
from nhpgrid.surgery.operation.methods.head_pose import (
    PROBE_ERROR_MM,
    Network,
    contacts,
    motions,
    point_motions,
)
from nhpgrid.surgery.operation.methods.seat import Seat, seat_of

USUAL_PROBES, _MOST_COUNT, _SPARES = 12, 14, 6
"""More than twelve gain little, unless the skull is so round that they cannot check each other.
The spares are for when that shows only on the day."""
MOST_SLIP_MM = 2.0
"""A site is `doubtful` if one wrong reading could move it farther than this, unnoticed. A guess:
with the usual errors added, its hole stays within 3 mm (benchmarks/sheet.py)."""
_PLANNED_SLIP_MM = 1.7
"""Less than that, as the pointer will not land exactly where it was planned to."""
_GRID_MM = 2
"""Between the places that are tried. Whole numbers are easy to dial."""
MOST_SLANT = 55
"""Degrees between a pointer and the normal. A guess: beyond it, a sharp tip skids on wet bone."""
POINTER_SLOPE = np.cos(np.radians(MOST_SLANT))
FAR_FROM_A_PROBE_MM = 8.0
"""A pointer that has gone this far past the expected bone has missed its place. A guess."""
_LANDINGS = np.array([(0, 0), (2, 1), (-1, 2), (-2, -1), (1, -2)])
"""mm to the right and to the nose. The head is not yet found, so the pointer lands about this far
from its place, and a probe must be useful there too."""
_CLIFF = np.cos(np.radians(70))
_EDGE_MM = 3
"""A probe is at least this far from any slope that is so steep, from metal and from a gap. A
guess."""
_CLEAR_OF_ZONES_MM = 8.0
"""Room for the holder, on a head that is not where it was planned. A guess."""
_ALONG_THE_HOLDER_MM = np.arange(0, 60, 4)
_LEAST_SPACING_MM = 3.5
"""A guess: probes that are nearer share the scan's error, so they do not check each other."""
_SLIP_WEIGHT = 4.0
"""Of the worst hidden slip against the error itself. Without it, the best probes are chosen,
and those are the very ones that the others cannot check."""


@dataclass(frozen=True, eq=False)
class Probe:
    name: str
    point: Floats
    normal: Floats
    """(3,) each, in the plan's frame."""
    spare: bool = False


@dataclass(frozen=True, eq=False)
class Spots:
    """Exposed bone that an upright pointer can meet, in the plan's frame."""

    points: Floats
    """(n, 3)"""
    landings: Floats
    normals: Floats
    """(k, n, 3) each: where the pointer may meet the bone, and the normal there."""


def exposed_spots(head: Head, sites: Floats, rig: Rig, seat: Seat, exposure: Exposure) -> Spots:
    """On the exposed bone, no lower than the lowest site, and clear of zones and edges."""
    assert head.bone
    skull, shift = head.bone[0], seat.to_rig.matrix[:3, 3] - rig.touch_origin
    reach = exposure.margin + 2 * _EDGE_MM
    low, high = (sites.min(axis=0) + shift - reach) // _GRID_MM, sites.max(axis=0) + shift + reach
    x, y = (np.arange(_GRID_MM * low[i], high[i]) - shift[i] for i in (0, 1))
    above = np.stack(np.broadcast_arrays(x[:, None], y, skull.surface.bounds[1][2] + 1), -1)
    hits = skull.surface.scene.cast(above, -UP)
    met = np.isfinite(hits.distance) & ~skull.not_bone[hits.face]
    if t1 := skull.t1:
        met &= skull.at_faces(t1.seen, hits.face, met) == 1
    relief = above - np.where(met, hits.distance, np.nan)[..., None] * UP
    normals = unit(_around(np.cross(*np.gradient(relief, axis=(0, 1))), 1).mean(axis=0))
    usable = _around(normals[..., 2] > _CLIFF, _EDGE_MM - 1).all(axis=0)
    usable &= (normals[..., 2] >= POINTER_SLOPE) & (relief[..., 2] >= sites[:, 2].min())
    cells = _GRID_MM * np.argwhere(usable[::_GRID_MM, ::_GRID_MM])
    points = relief[tuple(cells.T)]
    kept = exposure.is_near(points, sites)
    kept &= exposure.is_shallow(head.bone, points, normals[tuple(cells.T)])
    kept &= np.min([lengths(points - site) for site in sites], axis=0) <= CORNERS * exposure.margin
    kept &= in_upright_reach(seat.to_rig.points(points), rig)
    for zone in head.zones:
        kept &= _clear_of(zone.shape.surface, points)
    landed = tuple(np.moveaxis(cells[kept] + _LANDINGS[:, None], -1, 0))
    return Spots(points[kept], relief[landed], normals[landed])


def _clear_of(zone: Surface, points: Floats) -> Bools:
    """Whether an upright holder on each of (n, 3) points keeps its distance from the zone."""
    line = points[:, None] + _ALONG_THE_HOLDER_MM[:, None] * UP
    low, high = zone.bounds
    near = ((line >= low - _CLEAR_OF_ZONES_MM) & (line <= high + _CLEAR_OF_ZONES_MM)).all(axis=-1)
    near[near] = zone.scene.distance(line[near]) <= _CLEAR_OF_ZONES_MM  # far distances are slow
    return np.asarray(~near.any(axis=1) & ~zone.scene.blocked(points, UP))


def _around(grid: Floats | Bools, reach: int) -> Floats:
    """(rows, columns, ...) to (k, rows, columns, ...): each cell's neighbours, wrapping round."""
    steps = range(-reach, reach + 1)
    return np.array([np.roll(grid, (i, j), (0, 1)) for i in steps for j in steps])


def in_upright_reach(points: Floats, rig: Rig) -> Bools:
    """For (n, 3) points in the rig's space. With every arm, as either may be the one in use."""
    reached = []
    for arm in rig.arms:
        across, size = arm.inwards * (points[:, 0] - arm.size.pivot[0]), arm.size
        along = points[:, 1] - size.pivot[1]
        reached.append(
            (across >= size.ml_reach[0])
            & (across <= size.ml_reach[1])
            & (along >= size.ap_reach[0])
            & (along <= size.ap_reach[1])
        )
    return np.asarray(np.all(reached, axis=0))


def suggest_probes(spots: Spots, sites: Floats, seat: Seat) -> tuple[Probe, ...]:
    """Those that leave the least error at the (n, 3) sites, even if one of them is misread."""
    points, normals = spots.points, spots.normals[0]
    x, y = points.T[:2]
    readings = motions(seat.to_rig.points(spots.landings), spots.normals) / PROBE_ERROR_MM
    moves = point_motions(seat.to_rig.points(sites))
    weight = np.einsum("nai,naj->ij", moves, moves) / len(sites)
    prior = Network(points[:0], normals[:0], seat.turn_degrees).prior

    def best_with(chosen: list[int], slip_weight: float) -> list[int]:
        free = (lengths(points[:, None] - points[chosen]) >= _LEAST_SPACING_MM).all(axis=1)
        if not free.any():
            return chosen
        costs = sum(_costs(own[chosen], own, prior, weight, slip_weight) for own in readings)
        return [*chosen, int(np.where(free, costs, np.inf).argmin())]

    def worst_slip(chosen: list[int]) -> float:
        landed = zip(seat.to_rig.points(spots.landings), spots.normals, strict=True)
        networks = (Network(at[chosen], up[chosen], seat.turn_degrees) for at, up in landed)
        return max(each.slips_at(seat.to_rig.points(sites)).max() for each in networks)

    chosen: list[int] = []
    for _ in range(USUAL_PROBES):
        chosen = best_with(chosen, 0)
    if len(chosen) < USUAL_PROBES // 2:
        return ()
    for _ in range(len(chosen)):  # each is taken out once, and the best one is put in its place
        chosen = best_with(chosen[1:], _SLIP_WEIGHT)
    for _ in range(_MOST_COUNT - USUAL_PROBES):
        if worst_slip(chosen) > _PLANNED_SLIP_MM:
            chosen = best_with(chosen, _SLIP_WEIGHT)
    # Up the left side and down the right, which keeps the moves short.
    first = sorted(chosen, key=lambda i: (x[i] >= 0, y[i] if x[i] < 0 else -y[i]))
    for _ in range(_SPARES):
        chosen = best_with(chosen, _SLIP_WEIGHT)
    return tuple(
        Probe(f"probe-{n}", points[i].round(4) + 0.0, normals[i].round(5) + 0.0, n > len(first))
        for n, i in enumerate([*first, *chosen[len(first) :]], 1)
    )


def _costs(
    chosen: Floats, candidates: Floats, prior: Floats, weight: Floats, slip_weight: float
) -> Floats:
    """With each of (c, 6) candidates added: the squared error, plus that of the worst slip."""
    before = np.linalg.inv(prior + chosen.T @ chosen)
    pulls = candidates @ before
    gains = 1 / (1 + dots(pulls, candidates))
    own = gains * dots(pulls @ weight, pulls)
    errors = np.trace(before @ weight) - own
    if not slip_weight:
        return np.asarray(errors)
    # Adding one reading changes the inverse by one outer product (Sherman and Morrison).
    earlier, shared = chosen @ before, pulls @ chosen.T
    taken = gains[:, None] * shared
    effects = dots(earlier @ weight, earlier) - 2 * taken * (pulls @ weight @ earlier.T)
    effects += taken * shared * own[:, None]
    slips = effects / (1 - dots(earlier, chosen) + taken * shared).clip(1e-9)
    return np.asarray(errors + slip_weight * np.maximum(slips.max(axis=1, initial=0), own))


def as_landed(probes: Sequence[Probe], head: Head, seat: Seat, to_rig: Transform) -> list[Probe]:
    """Each is dialled as it was planned, so on a head that has moved it meets other bone."""
    if not (probes and head.outside):
        return list(probes)
    dialled = to_rig.inverse.points(seat.to_rig.points(np.array([each.point for each in probes])))
    met = contacts(head.outside.surface, dialled, to_rig.inverse.directions(UP))
    return [replace(each, point=at, normal=up) for each, at, up in zip(probes, *met, strict=True)]


def next_probes(
    network: Network, unused: Sequence[Probe], to_rig: Transform, sites: Floats
) -> list[Probe]:
    """The fewest that bring each hidden slip well under the limit; or else all that are left."""
    left, chosen = list(unused), []
    while left and not network.slips_at(sites).max() <= _PLANNED_SLIP_MM:
        tried = [
            network.with_probe(to_rig.points(each.point), to_rig.directions(each.normal))
            for each in left
        ]
        best = int(np.argmin([np.mean(each.slips_at(sites) ** 2) for each in tried]))
        network = tried[best]
        chosen.append(left.pop(best))
    return [each for each in unused if each in chosen]


def probing_axes(rig: Rig) -> Floats:
    """(3, 3): how ML, AP and DV truly move the upright tip of the rig's first arm."""
    arm = rig.arms[0]
    tilt_error = arm.tilt_errors.get("LR", 0.0)
    return tip_move(arm_axes("LR", np.array(arm.swivel_error), np.array(tilt_error)), np.eye(3))


def probes_for(
    head: Head, positions: Positions, rig: Rig, exposure: Exposure
) -> tuple[tuple[Probe, ...], Spots | None]:
    """The probes, and the spots that they were chosen from.

    None can be given without a scanned skull, or for a head whose way up is unknown.
    """
    sites, seat = positions.points[positions.holes.placed], seat_of(positions)
    if not (head.bone and len(positions.electrode_points) and seat.turn_degrees):
        return (), None
    spots = exposed_spots(head, positions.electrode_points, rig, seat, exposure)
    return suggest_probes(spots, sites, seat), spots
