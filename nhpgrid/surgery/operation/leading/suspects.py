"""Whether the readings agree; if not, which of them may be wrong, and what the likely cause is."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from nhpgrid.core.vectors import Floats, unit
from nhpgrid.surgery.arm.methods.rig import DRIVES
from nhpgrid.surgery.operation.leading.evidence import Evidence
from nhpgrid.surgery.operation.leading.fit import READING_ERROR_MM, Fit, fit_evidence
from nhpgrid.surgery.operation.leading.theatre import Theatre
from nhpgrid.surgery.operation.methods.head_pose import point_motions

# In standard deviations. A surgery has about 250 rows, and looks at them 80 times. The limits are
# guesses. benchmarks/rehearsal.py counts their false alarms and the slips that they miss.
_WRONG = 3.6
"""One good row in 3,000 is this far out. A false alarm costs one more reading."""
_WRONG_EARLIER = 4.5
"""For a row of a finished set-up, which passed its checks and can no longer be read again."""
_SLIPPED, _SLIPPED_ANY_WAY = 4.6, 5.6
"""For a movement of the head along one of `_WAYS`, and along any. A false alarm may cost a stop."""
_NEARLY_AS_LIKELY = 0.75
"""Of the worst row's deviation. Rows above this cannot be told from it."""
_USUAL_SLIP = np.repeat([np.radians(5), 5.0], 3)
"""Radians and mm. A much larger slip of the head explains nothing: everyone would have seen it."""
_FOR_EACH_UNKNOWN, _AS_GOOD = 3.0, 8.0
"""In squared deviations: what a cause pays for each number that it may choose freely, and how
much worse than the best cause another may fit, and still be named."""
_EXPLAINED = 0.35
"""A cause is named if it leaves less than this share of the misfit that noise does not explain."""

_DIRECTIONS = unit(np.array([w for w in product((-1, 0, 1), repeat=3) if w > (0, 0, 0)], float))
_WAYS = np.vstack([np.pad(_DIRECTIONS, ((0, 0), side)) for side in ((0, 3), (3, 0))]).T
"""(6, 26): turns of the head about ear-bar zero, and shifts."""


@dataclass(frozen=True, eq=False)
class Slips:
    """For each touch since the head was found: what if the head had slipped just before it?"""

    fit: Fit

    @cached_property
    def _sums(self) -> tuple[Floats, Floats, Floats]:
        """Over each touch and all later ones, for the six motions: their products with the
        misfits (n, 6), with the slopes (n, unknowns, 6), and with each other (n, 6, 6)."""
        fit, model, evidence = self.fit, self.fit.model, self.fit.model.evidence
        touches = {
            number: touch
            for number, touch in reversed(evidence.touches.items())
            if evidence.mountings[touch.mounting].seating == len(evidence.stops)
        }
        to_scales = np.array([model.arm(each.mounting)[1][0] for each in touches.values()])
        points = model.to_rig.points(model.spots([each.spot for each in touches.values()]))
        effects = to_scales @ point_motions(points) / READING_ERROR_MM
        rows = np.array([fit.first_rows[number] for number in touches])[:, None] + np.arange(3)
        return (
            np.einsum("nr,nrk->nk", fit.misfits[rows], effects).cumsum(axis=0),
            (fit.slopes[rows].swapaxes(1, 2) @ effects).cumsum(axis=0),
            (effects.swapaxes(1, 2) @ effects).cumsum(axis=0),
        )

    @cached_property
    def _changes(self) -> Floats:
        return self.fit.spread @ self._sums[1]

    @cached_property
    def _shown(self) -> Floats:
        """(n, 6, 6): the squared misfit that each motion would leave."""
        return self._sums[2] - self._sums[1].swapaxes(1, 2) @ self._changes

    @cached_property
    def visibility(self) -> Floats:
        """(n, 26) in deviations, for one radian or one mm along each way."""
        return np.sqrt(((self._shown @ _WAYS) * _WAYS).sum(axis=1).clip(1e-4))

    def changes(self, through: Floats) -> Floats:
        """(n, k, 26): how each slip would mislead the fit about (k, unknowns) quantities."""
        return np.asarray(through @ self._changes @ _WAYS)

    def moves(self, points: Floats) -> Floats:
        """(k, 3, 26): how each way moves (k, 3) points in the rig's space."""
        return np.asarray(point_motions(points) @ _WAYS)

    @cached_property
    def explained(self) -> float:
        """The most squared misfit that any one slip explains."""
        pulls, shown = self._sums[0], self._shown + np.diag(_USUAL_SLIP**-2)
        return float((pulls * np.linalg.solve(shown, pulls[..., None])[..., 0]).sum(axis=1).max())

    @cached_property
    def pulls(self) -> Floats:
        """(n, 26): the product of each slip's effect with the misfits."""
        return self._sums[0] @ _WAYS

    @property
    def seen(self) -> bool:
        deviation = float(np.abs(self.pulls / self.visibility).max())
        return deviation > _SLIPPED or self.explained > _SLIPPED_ANY_WAY**2


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether the readings of a fit can be trusted."""

    fit: Fit

    @cached_property
    def slips(self) -> Slips:
        return Slips(self.fit)

    @cached_property
    def agrees(self) -> bool:
        fit = self.fit
        limits = np.where(fit.owners >= fit.model.evidence.current, _WRONG, _WRONG_EARLIER)
        return bool((fit.deviations <= limits).all()) and not self.slips.seen and self.is_seated

    @cached_property
    def is_seated(self) -> bool:
        """Whether the head can be where the fit has it."""
        model = self.fit.model
        # After a stop, the head was looked at, and a zero by eye is only rough.
        return bool(model.evidence.stops) or model.theatre.seat.oddness(model.to_rig) < 1

    @cached_property
    def suspects(self) -> list[int]:
        """Answers, the likeliest first."""
        deviations, owners = self.fit.deviations, self.fit.owners
        least = max(_NEARLY_AS_LIKELY * deviations.max(), _NEARLY_AS_LIKELY * _WRONG)
        ranked = np.argsort(-deviations.round(1), kind="stable")
        return list(dict.fromkeys(owners[ranked[deviations[ranked] >= least]].tolist()))

    @property
    def head_slipped(self) -> bool:
        """Whether that explains more than any one wrong number does."""
        return self.slips.seen and self.slips.explained > self.fit.deviations.max() ** 2 + _WRONG**2


def likely_cause(theatre: Theatre, evidence: Evidence, verdict: Verdict | None) -> str:
    """In sentences. Each cause is tried on the readings, and those that explain them are named."""
    any_cause = (
        "No single cause explains them. Check that the head is firm in the ear bars, that you "
        "use the right arm and angles, and that each scale counts the way that was shown."
    )
    if not evidence.touches:
        return (
            f"The pointer did not meet the bone where it should. The zero may be wrong. {any_cause}"
        )
    fit = verdict.fit if verdict else fit_evidence(theatre, evidence, {})
    verdict, setup = Verdict(fit), evidence.mounting.setup
    if verdict.agrees or not (verdict.suspects or verdict.slips.seen):
        return (
            "The bone is not where it should be, counted from the zero. The zero may be wrong or "
            "from the other arm, a scale may be reversed, an angle may be wrong, or the head may "
            "have slipped in the ear bars."
        )
    slipped = fit.cost - verdict.slips.explained + 6 * _FOR_EACH_UNKNOWN
    costs = {"The head has slipped in the ear bars.": slipped}
    for drive, name in enumerate(DRIVES):
        flipped = replace(evidence, reversed=evidence.reversed ^ {(setup.arm, drive)})
        words = (
            f"The {name.upper()} scale of the {setup.arm} arm is reversed: it counts the other way."
        )
        costs[words] = fit_evidence(theatre, flipped, {}).cost
    for arm in theatre.rig.arms:
        if arm.side != setup.arm:
            words = f"The other arm is in use: this set-up is for the {setup.arm} arm."
            costs[words] = _cost_with(theatre, evidence, arm=arm.side)
    swivel, tilt = theatre.true_angles(setup)
    arm, other = theatre.arm(setup), "FB" if setup.index == "LR" else "LR"
    own = fit.owners == evidence.current
    angles = fit.misfits[own] / np.sqrt(fit.redundancy[own])
    costs["An angle or the index is wrong."] = min(
        fit.cost - float(np.square(angles).max()) + _FOR_EACH_UNKNOWN,
        _cost_with(theatre, evidence, swivel=arm.swivel[setup.index].reading(-swivel)),
        _cost_with(theatre, evidence, tilt=arm.tilt[setup.index].reading(-tilt)),
        _cost_with(theatre, evidence, index=other) if other in arm.tilt_errors else np.inf,
    )
    noise = float(fit.redundancy.sum())
    enough = noise + _EXPLAINED * (fit.cost - noise) + 6 * _FOR_EACH_UNKNOWN
    enough = min(enough, fit.cost, min(costs.values()) + _AS_GOOD)
    causes = [words for words in sorted(costs, key=costs.__getitem__) if costs[words] < enough]
    if len(causes) > 1:
        return f"One of these is the likely cause. {' '.join(causes)}"
    return f"This is the likely cause. {causes[0]}" if causes else any_cause


def _cost_with(theatre: Theatre, evidence: Evidence, **changes: object) -> float:
    """If the arm were really set otherwise than the step said."""
    mounting = replace(evidence.mounting, setup=evidence.mounting.setup._replace(**changes))  # type: ignore[arg-type]
    changed = replace(evidence, mountings=evidence.mountings | {evidence.current: mounting})
    return fit_evidence(theatre, changed, {}).cost
