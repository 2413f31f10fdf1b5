"""How the head sits in the rig, from touches: the fit, its error, and the slips that it can hide.

A small change of the pose is six numbers: a turn about ear-bar zero in radians, and a shift in mm.
Each reading measures how far one point of the head has moved in one direction. The fit is least
squares, and its reliability is that of Baarda's theory for surveyors' networks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhpgrid.core.matrices import affine_from, fit_rigid, rotation
from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import UP, Bools, Floats, dots, lengths, spokes_round, unit
from nhpgrid.surgery.operation.methods.seat import Seat

# Standard deviations. They are guesses: no surgeon's readings were measured.
PROBE_ERROR_MM = 0.2
"""Along the normal: how well the scan's surface and the pointer's contact agree."""
TOUCH_ERROR_MM = 0.3
"""Along each axis: how well one spot can be found both in the scan and on the bone."""
ANY_ZERO_MM = 10.0
"""The shift is left almost free, so that a wrong zero of the arm cannot bend the fit."""
SUSPECT = 3.3
"""A reading that is this many deviations from what the others give is wrong. With normal errors,
one good reading in a thousand is. It is the usual limit of Baarda's test."""
_PATCH_MM, _SPOKES = 1.0, 8
"""The ring of rays that gives a probe's normal. It is wider than the steps of a scan."""
_STEEPEST = 4.0
"""A ray of that ring that falls over an edge counts as this slope, which is 76 degrees."""
_ABOVE_MM = 200.0
_MOST_ROUNDS, _SETTLED_MM, _LONGEST_STEP_MM = 20, 0.01, 4.0
_FULL_STEPS = 6
"""Later steps are shorter and shorter, or the fit could swing for ever on rough bone."""
_UNKNOWN = 1e-9
"""Added to what is known of each motion, so that a free motion has a huge error and not none."""


@dataclass(frozen=True, eq=False)
class Touches:
    """One row a touch of the upright pointer."""

    names: tuple[str, ...]
    found: Floats
    """(n, 3): where the tip was, in the rig's space."""
    known: Floats
    """(n, 3): the same point in the plan's frame. NaN for a probe, which is just on the bone."""

    @property
    def probes(self) -> Bools:
        return np.asarray(np.isnan(self.known[:, 0]))

    def rows(self, rows: Sequence[int]) -> "Touches":
        return Touches(tuple(self.names[i] for i in rows), self.found[rows], self.known[rows])

    def without(self, row: int) -> "Touches":
        return self.rows([other for other in range(len(self.names)) if other != row])


def motions(points: Floats, directions: Floats) -> Floats:
    """(..., 6): how far each change of the pose moves (..., 3) points along their directions."""
    points, directions = np.broadcast_arrays(points, directions)
    return np.concatenate([np.cross(points, directions), directions], axis=-1)


def point_motions(points: Floats) -> Floats:
    """(n, 3) to (n, 3, 6): how each change of the pose moves each point along x, y and z."""
    return motions(points[:, None], np.eye(3))


@dataclass(frozen=True, eq=False)
class Network:
    """What a set of touches can tell, whatever was read. Points are in the rig's space."""

    points: Floats
    normals: Floats
    """(n, 3) each. A known point has NaN for its normal, and gives three readings."""
    turn_degrees: float | None
    """As in `Seat`; None if the touches fix the pose by themselves."""

    @cached_property
    def readings(self) -> Floats:
        """(k, 6): the probes and then the known points, each in units of its own error."""
        probes = np.isfinite(self.normals[:, 0])
        known = point_motions(self.points[~probes]).reshape(-1, 6) / TOUCH_ERROR_MM
        return np.vstack(
            [motions(self.points[probes], self.normals[probes]) / PROBE_ERROR_MM, known]
        )

    @cached_property
    def prior(self) -> Floats:
        """(6, 6): what is known of the pose without the touches, as an inverse covariance."""
        if self.turn_degrees is None:
            return _UNKNOWN * np.eye(6)
        return np.diag([np.radians(self.turn_degrees) ** -2] * 3 + [ANY_ZERO_MM**-2] * 3)

    @cached_property
    def spread(self) -> Floats:
        """(6, 6): the covariance of the fitted pose."""
        return np.asarray(np.linalg.inv(self.prior + self.readings.T @ self.readings))

    @cached_property
    def redundancy(self) -> Floats:
        """(k,): the share of a slip in each reading that shows as its own misfit."""
        return np.asarray((1 - dots(self.readings @ self.spread, self.readings)).clip(_UNKNOWN))

    def errors_at(self, points: Floats) -> Floats:
        """(n,) mm, root mean square."""
        moves = point_motions(points)
        return np.sqrt(dots(moves @ self.spread, moves).sum(axis=1))

    def slips_at(self, points: Floats) -> Floats:
        """(n,) mm: the most that one wrong reading could move each point, and not be noticed."""
        changes = SUSPECT * (self.readings @ self.spread) / np.sqrt(self.redundancy)[:, None]
        return np.asarray(lengths((point_motions(points) @ changes.T).swapaxes(1, 2)).max(axis=1))

    def with_probe(self, point: Floats, normal: Floats) -> "Network":
        points, normals = np.vstack([self.points, point]), np.vstack([self.normals, normal])
        return replace(self, points=points, normals=normals)


@dataclass(frozen=True, eq=False)
class PoseFit:
    """A pose of the head, and how well its touches agree with it."""

    touches: Touches
    to_rig: Transform
    network: Network
    misfits: Floats
    """(k,): of each of the network's readings, in units of its own error."""
    misses: Floats
    """(n,) mm: of each touch."""
    strain: float
    """How unusual the head's turn is, as a sum of squared deviations."""

    @property
    def cost(self) -> float:
        return float(self.misfits @ self.misfits) + self.strain

    @property
    def agrees(self) -> bool:
        """Whether every reading is what the others give for it."""
        return bool((np.abs(self.misfits) <= SUSPECT * np.sqrt(self.network.redundancy)).all())


def fit_pose(
    touches: Touches,
    skull: Surface | None,
    seat: Seat,
    by_themselves: bool,
    first_turn: Floats | None = None,
) -> PoseFit:
    """The turn and shift that bring the planned head to its touches.

    `skull` is in the plan's frame, and is needed only for probes. With `by_themselves` the known
    points fix the pose, so nothing is assumed about the seat. The search starts at the seat, or
    at `first_turn` from it: (3,) radians.
    """
    probes, turn = touches.probes, None if by_themselves else seat.turn_degrees
    start = seat.to_rig.matrix
    if by_themselves:
        start = fit_rigid(touches.known[~probes], touches.found[~probes])
    change = np.zeros(6) if first_turn is None else np.append(first_turn, np.zeros(3))
    for count in range(1, _MOST_ROUNDS + 1):
        matrix = affine_from(rotation(change[:3]), change[3:]) @ start
        fit = _misfit(touches, skull, Transform(Space.PLAN, Space.RIG, matrix), turn)
        network = fit.network
        step = network.spread @ (network.readings.T @ fit.misfits - network.prior @ change)
        step /= max(count - _FULL_STEPS + 1, 1)
        moved = lengths(point_motions(touches.found) @ step).max()
        if not moved > _SETTLED_MM:
            break
        change = change + step * min(_LONGEST_STEP_MM / moved, 1)
    return replace(fit, strain=float(change @ network.prior @ change))


def _misfit(
    touches: Touches, skull: Surface | None, to_rig: Transform, turn: float | None
) -> PoseFit:
    probes, to_plan = touches.probes, to_rig.inverse
    points, normals = touches.known.copy(), np.full(touches.known.shape, np.nan)
    if probes.any():
        assert skull
        tips, up = to_plan.points(touches.found[probes]), to_plan.directions(UP)
        points[probes], normals[probes] = contacts(skull, tips, up)
    network = Network(to_rig.points(points), to_rig.directions(normals), turn)
    gaps = touches.found - network.points
    across = dots(gaps, network.normals)
    misfits = np.append(across[probes] / PROBE_ERROR_MM, gaps[~probes] / TOUCH_ERROR_MM)
    return PoseFit(
        touches, to_rig, network, misfits, np.where(probes, abs(across), lengths(gaps)), 0
    )


def contacts(skull: Surface, through: Floats, up: Floats) -> tuple[Floats, Floats]:
    """Where a pointer that comes in through each of (n, 3) points meets the bone, and the normal.

    `up` is (3,) or (n, 3), along the pointer. This is not the closest point, which may be on the
    inner table. Only a pointer that passes beside the head gets that.
    """
    up = np.broadcast_to(up, through.shape)
    spokes = spokes_round(up, _SPOKES)
    starts = (through + _ABOVE_MM * up)[:, None] + _PATCH_MM * np.insert(spokes, 0, 0, axis=1)
    drops = np.minimum(skull.scene.cast(starts, -up[:, None]).distance, 2 * _ABOVE_MM)
    falls = (drops[:, 1:] - drops[:, :1]).clip(-_STEEPEST * _PATCH_MM, _STEEPEST * _PATCH_MM)
    normals = up + 2 * (falls[..., None] * spokes).mean(axis=1) / _PATCH_MM
    points = starts[:, 0] - drops[:, :1] * up
    if (beside := drops[:, 0] == 2 * _ABOVE_MM).any():
        points[beside] = skull.scene.closest(through[beside])[0]
        normals[beside] = (through - points)[beside]
    return points, unit(normals)
