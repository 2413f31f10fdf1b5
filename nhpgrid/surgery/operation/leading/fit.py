"""One least-squares fit of everything that was read: where the head, the arm and the marks are.

The unknowns are the turn of the head; for each mounting of the arm, its offsets and the errors of
its two angles; and the place of each spot that was touched, in the plan's frame. Each row is one
number that was read or dialled, or the fact that a spot is on the bone, in units of its own error.
A slip is then an error in one row, which the other rows can show.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhpgrid.core.matrices import affine_from, rotation
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import NOSE, Floats, Ints, dots, lengths, unit
from nhpgrid.surgery.arm.methods.kinematics import arm_axes
from nhpgrid.surgery.operation.leading.evidence import Evidence
from nhpgrid.surgery.operation.leading.theatre import Theatre
from nhpgrid.surgery.operation.methods.errors import ANGLE_ERROR_DEGREES, ZERO_ERROR_MM
from nhpgrid.surgery.operation.methods.head_pose import ANY_ZERO_MM, PROBE_ERROR_MM, contacts

# Standard deviations. They are guesses: no surgeon was measured.
READING_ERROR_MM = ZERO_ERROR_MM
SURFACE_ERROR_MM = float(np.sqrt(PROBE_ERROR_MM**2 - READING_ERROR_MM**2)) + 0.02
"""Of the scan's surface. With the reading's own error, it makes about that of a probe."""
CALIPER_ERROR_MM = 0.25
_SCALE_ERROR_DEGREES = 1.5
"""Of an angle that was set with care twice: an uncalibrated scale may be off by a division."""
_USUAL_TURN = 2.0
"""In deviations. A head that the readings show to be turned farther is not pulled back harder."""
_FREE = 1e-6
"""What is known of an unknown that no row holds, so that it has a huge error and not none."""
_GROSS = 40.0
"""In deviations. Such a row is plain to see at once, and further rounds would only spread it."""
_MOST_ROUNDS, _FULL_STEPS, _SETTLED_MM = 12, 5, 0.1
_NUDGE_DEGREES = 0.01

Values = dict[tuple[str, int], Floats]
"""The unknowns, by their kind (`turn`, `arm` or `spot`) and number."""


@dataclass(frozen=True, eq=False)
class Model:
    """What the scales would read, for some values of the unknowns."""

    theatre: Theatre
    evidence: Evidence
    values: Values

    @cached_property
    def columns(self) -> dict[tuple[str, int], int]:
        """Where each unknown starts."""
        starts = np.cumsum([0, *map(len, self.values.values())]).tolist()
        return dict(zip(self.values, starts, strict=False))

    @cached_property
    def _arms(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    def arm(self, number: int) -> tuple[Floats, Floats]:
        """The head's turn, and (3, 3, 3) matrices from the rig's space to the scales: as the arm
        is, and their change with a degree of swivel and a degree of tilt."""
        if number not in self._arms:
            mounting = self.evidence.mountings[number]
            angles = self.theatre.true_angles(mounting.setup) + self.values["arm", number][3:]
            nudged = angles + _NUDGE_DEGREES * np.eye(3, 2, -1)
            moves = arm_axes(mounting.setup.index, *nudged.T)
            moves[:, 1] = NOSE  # the AP slide does not turn with the arm
            to_scales = self.signs(number)[:, None] * np.linalg.inv(moves.swapaxes(1, 2))
            to_scales[1:] = (to_scales[1:] - to_scales[0]) / _NUDGE_DEGREES
            self._arms[number] = rotation(self.values["turn", mounting.seating]), to_scales
        return self._arms[number]

    def signs(self, number: int) -> Floats:
        arm = self.theatre.arm(self.evidence.mountings[number].setup)
        flipped = [(arm.side, drive) in self.evidence.reversed for drive in range(3)]
        return np.where(flipped, -1.0, 1.0) * [scale.direction for scale in arm.drives]

    def readings(self, number: int, points: Floats) -> Floats:
        """(..., 3): with the tip of this mounting on points in the plan's frame."""
        turn, to_scales = self.arm(number)
        return points @ (to_scales[0] @ turn).T + self.values["arm", number][:3]

    def point(self, number: int, readings: Floats) -> Floats:
        turn, to_scales = self.arm(number)
        return (readings - self.values["arm", number][:3]) @ np.linalg.inv(to_scales[0] @ turn).T

    def tool(self, number: int) -> Floats:
        """(3,): in the plan's frame, pointing away from the tip."""
        going_in = self.theatre.going_in(self.evidence.mountings[number].setup) * self.signs(number)
        start, end = self.point(number, np.array([going_in, np.zeros(3)]))
        return unit(end - start)

    def spots(self, numbers: list[int]) -> Floats:
        return np.reshape([self.values["spot", number] for number in numbers], (-1, 3))

    def spot_columns(self, numbers: list[int]) -> Ints:
        return np.array([self.columns["spot", n] for n in numbers], int)[:, None] + np.arange(3)

    def slopes(self, number: int, points: Floats, spots: list[int] | None = None) -> Floats:
        """(n, 3, unknowns): how the readings at (n, 3) points, or at spots there, change."""
        turn, to_scales = self.arm(number)
        turned, arm = points @ turn.T, self.columns["arm", number]
        head = self.columns["turn", self.evidence.mountings[number].seating]
        slopes = np.zeros((len(points), 3, sum(map(len, self.values.values()))))
        slopes[..., head : head + 3] = np.cross(turned[:, None], to_scales[0])
        slopes[..., arm : arm + 3] = np.eye(3)
        slopes[..., arm + 3 : arm + 5] = np.einsum("kij,nj->nik", to_scales[1:], turned)
        if spots:
            rows = np.arange(len(spots))[:, None]
            slopes[rows, :, self.spot_columns(spots)] = (to_scales[0] @ turn).T
        return slopes

    def span_slopes(self, pairs: list[tuple[int, int]]) -> tuple[Floats, Floats]:
        """The (n,) distances between spots, and how they change: (n, unknowns)."""
        firsts, seconds = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        ways, rows = self.spots(seconds) - self.spots(firsts), np.arange(len(pairs))[:, None]
        slopes = np.zeros((len(pairs), sum(map(len, self.values.values()))))
        slopes[rows, self.spot_columns(seconds)] = unit(ways)
        slopes[rows, self.spot_columns(firsts)] = -unit(ways)
        return lengths(ways), slopes

    @cached_property
    def to_rig(self) -> Transform:
        """The head as it sits now."""
        number, probing = [each for each in self.evidence.mountings.items() if each[1].probing][-1]
        assert probing.origin is not None and probing.zero is not None
        turn, zeroed = self.arm(number)[0], self.point(number, probing.zero)
        shift = self.theatre.seat.to_rig.points(probing.origin) - turn @ zeroed
        return Transform(Space.PLAN, Space.RIG, affine_from(turn, shift))


@dataclass(frozen=True, eq=False)
class Fit:
    """Misfits and slopes are in units of each row's own error."""

    model: Model
    slopes: Floats
    """(rows, unknowns)"""
    misfits: Floats
    """(rows,): what was read, less what the fit gives."""
    owners: Ints
    """(rows,): the answer that each row came from; -1 for what is only expected of the head."""
    spread: Floats
    """(unknowns, unknowns): their covariance."""
    normals: dict[int, Floats]
    """Of the bone, by spot."""

    @property
    def cost(self) -> float:
        return float(self.misfits @ self.misfits)

    @cached_property
    def pulls(self) -> Floats:
        """(rows, unknowns): how an error of one deviation in each row changes the unknowns."""
        return self.slopes @ self.spread

    @cached_property
    def redundancy(self) -> Floats:
        """(rows,): the share of a slip in each row that shows as its own misfit."""
        return np.asarray((1 - dots(self.pulls, self.slopes)).clip(1e-3))

    @cached_property
    def deviations(self) -> Floats:
        """(rows,): how far each is from what all the others give for it."""
        return np.where(self.owners < 0, 0, np.abs(self.misfits) / np.sqrt(self.redundancy))

    @cached_property
    def first_rows(self) -> dict[int, int]:
        """By answer. A touch's first three rows are ML, AP and DV."""
        numbers, rows = np.unique(self.owners, return_index=True)
        return dict(zip(numbers.tolist(), rows.tolist(), strict=True))

    def scatter(self, spots: list[int]) -> Floats:
        """(n,) mm, root mean square: how well the fit knows where each spot is."""
        return np.sqrt(np.diagonal(self.spread)[self.model.spot_columns(spots)].sum(axis=1))


def fit_evidence(theatre: Theatre, evidence: Evidence, start: Values) -> Fit:
    """Fit all readings that are still believed. `start` holds earlier values of any unknowns."""
    values = first_values(theatre, evidence, start)
    for count in range(1, _MOST_ROUNDS + 1):
        model = Model(theatre, evidence, values)
        slopes, misfits, owners, normals = _rows(model)
        spread = np.linalg.inv(slopes.T @ slopes + _FREE * np.eye(slopes.shape[1]))
        change = spread @ (misfits @ slopes)
        share = 1 / max(count - _FULL_STEPS + 1, 1)  # or it could swing for ever on rough bone
        values = {
            key: value + share * change[model.columns[key] : model.columns[key] + len(value)]
            for key, value in values.items()
        }
        misfits = misfits - slopes @ change
        moved = share * np.abs(change[model.spot_columns(list(normals))]).max(initial=0)
        if moved < _SETTLED_MM or np.abs(misfits).max() > _GROSS:
            break
    return Fit(Model(theatre, evidence, values), slopes, misfits, owners, spread, normals)


def first_values(theatre: Theatre, evidence: Evidence, start: Values) -> Values:
    """Only of the unknowns that are in use."""
    values: Values = {}
    model = Model(theatre, evidence, values)
    used = {touch.mounting for touch in evidence.touches.values()}
    for number, mounting in evidence.mountings.items():
        if number not in used and (mounting.zero is None or mounting.seating < len(evidence.stops)):
            continue
        values.setdefault(key := ("turn", mounting.seating), start.get(key, np.zeros(3)))
        values["arm", number] = np.array(start.get(("arm", number), np.zeros(5)))
        placed = ("arm", number) in start
        if not placed and mounting.zero is not None and mounting.origin is not None:
            values["arm", number][:3] = mounting.zero - model.readings(number, mounting.origin)
            placed = True
        for own, touch in evidence.touches.items():
            if touch.mounting != number:
                continue
            if (key := ("spot", touch.spot)) in start:
                values.setdefault(key, start[key])
            elif placed and own == touch.spot:
                values[key] = model.point(number, touch.readings)
            values.setdefault(key, np.array(evidence.step(touch.spot).place))
            if not placed:
                values["arm", number][:3] = touch.readings - model.readings(number, values[key])
                placed = True
    for spot in {
        *evidence.marks.values(),
        *(spot for span in evidence.spans for spot in span.spots),
    }:
        values.setdefault(
            key := ("spot", spot), start.get(key, np.array(evidence.step(spot).place))
        )
    return values


def _rows(model: Model) -> tuple[Floats, Floats, Ints, dict[int, Floats]]:
    """The slopes, the misfits and the owners of all rows, and the normals at the spots."""
    evidence, unknowns = model.evidence, sum(map(len, model.values.values()))
    slopes, misfits, owners = list[Floats](), list[Floats](), list[int]()

    def add(own: Floats, gaps: Floats, errors: Floats | float, numbers: list[int]) -> None:
        slopes.append(own.reshape(-1, unknowns) / np.reshape(errors, (-1, 1)))
        misfits.append(gaps.ravel() / errors)
        owners.extend(np.repeat(numbers, gaps.size // len(numbers)))

    for (kind, number), value in model.values.items():
        if kind == "turn":
            usual = np.radians(model.theatre.seat.turn_degrees or 0)
            own = np.eye(3, unknowns, model.columns[kind, number])
            add(own, -value, np.maximum(usual, np.abs(value) / _USUAL_TURN), [-1])
        if kind != "arm":
            continue
        mounting = evidence.mountings[number]
        error = _SCALE_ERROR_DEGREES if mounting.confirmed else ANGLE_ERROR_DEGREES
        add(np.eye(2, unknowns, model.columns[kind, number] + 3), -value[3:], error, [number])
        if mounting.zero is not None and mounting.origin is not None:
            gaps = mounting.zero - model.readings(number, mounting.origin)
            add(model.slopes(number, mounting.origin[None]), gaps, ANY_ZERO_MM, [-1])
        if touches := {n: each for n, each in evidence.touches.items() if each.mounting == number}:
            points = model.spots(spots := [each.spot for each in touches.values()])
            gaps = [each.readings for each in touches.values()] - model.readings(number, points)
            add(model.slopes(number, points, spots), gaps, READING_ERROR_MM, list(touches))
    if evidence.spans:
        apart, pulls = model.span_slopes([span.spots for span in evidence.spans])
        gaps = np.array([span.mm for span in evidence.spans]) - apart
        add(pulls, gaps, CALIPER_ERROR_MM, [span.number for span in evidence.spans])
    normals: dict[int, Floats] = {}
    if spots := [number for kind, number in model.values if kind == "spot"]:
        heights, found = _over_the_bone(model, spots)
        pulls = np.zeros((len(spots), unknowns))
        pulls[np.arange(len(spots))[:, None], model.spot_columns(spots)] = found
        add(pulls, -heights, SURFACE_ERROR_MM, spots)
        normals = dict(zip(spots, found, strict=True))
    return np.vstack(slopes), np.concatenate(misfits), np.array(owners), normals


def _over_the_bone(model: Model, spots: list[int]) -> tuple[Floats, Floats]:
    """How far each spot is outside the skull, and the normal there."""
    theatre, evidence, points = model.theatre, model.evidence, model.spots(spots)
    tools = {number: model.tool(number) for kind, number in model.values if kind == "arm"}
    ways = [
        tools[evidence.touches[spot].mounting]
        if spot in evidence.touches
        else theatre.holes.normals[theatre.rows[evidence.step(spot).name]]
        for spot in spots
    ]
    met, normals = contacts(theatre.skull, points, np.array(ways))
    return dots(points - met, normals), normals
