"""What to do when the readings disagree: the cheapest thing that could explain it comes first."""

from dataclasses import replace

from nhpgrid.surgery.operation.leading.fit import fit_evidence
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import AGAIN, Step
from nhpgrid.surgery.operation.leading.suspects import Verdict, likely_cause
from nhpgrid.surgery.operation.leading.tours import set_up_again
from nhpgrid.surgery.operation.leading.words import with_the_arm, without_the_arm

_MOST_REPEATS = 7
"""In one set-up. A guess: one slip takes at most four, so more show a fault that stays."""
_MOST_LEFT_OUT = 3
"""Between two stops. A guess: leaving out more would make any readings agree."""
_SUSPECTS_TRIED = 3
_DISAGREES = "This reading did not agree with the others. Do the whole step again."
_HAS_IT_MOVED = "The readings do not agree yet. This step shows if the head has moved."


def repair(now: Situation) -> Step:
    if now.verdict.is_seated or now.verdict.suspects:
        for remedy in (_repeat, _look_for_a_slip, _leave_out, _set_up_again):
            if step := remedy(now):
                return step
    return without_the_arm.stop(now, likely_cause(now.theatre, now.evidence, now.verdict))


def again(now: Situation, number: int, why: str = _DISAGREES) -> Step:
    """The step of an earlier answer, to take its place."""
    old = now.evidence.step(number)
    step = replace(old, alert="")
    if old.kind == "mark":
        step = with_the_arm.mark(now, old.name)
    return replace(step, alert=f"{why} {step.alert}".strip(), replaces=number)


def _repeat(now: Situation) -> Step | None:
    evidence = now.evidence
    repeats = [
        (each.step.kind, each.step.name)
        for each in evidence.answers[max([evidence.current, *_drilled(now)]) + 1 :]
        if each.step.replaces is not None
    ]
    if len(repeats) >= _MOST_REPEATS:
        return None
    possible = [
        number
        for number in now.verdict.suspects
        if _can_be_repeated(now, number)
        and (evidence.step(number).kind, evidence.step(number).name) not in repeats
    ]
    # A distance or the last reading is quickest to repeat, and it is most often the wrong one.
    possible.sort(
        key=lambda n: (n != len(evidence.answers) - 1, evidence.step(n).kind != "measure")
    )
    return again(now, possible[0]) if possible else None


def _drilled(now: Situation) -> list[int]:
    return [n for n, each in enumerate(now.answers) if each.step.kind == "drill"]


def _can_be_repeated(now: Situation, number: int) -> bool:
    evidence, step = now.evidence, now.evidence.step(number)
    if step.between:
        span = next(span for span in evidence.spans if span.number == number)
        return span.spots == tuple(map(evidence.marks.get, step.between))
    if step.kind == "arcs":
        return evidence.marks.get(step.name) == number and _is_undrilled(now, number)
    touch = evidence.touches.get(number)
    if touch is None or touch.mounting != evidence.current or not now.has_the_arm:
        return False
    if step.kind == "probe":  # the way from the marks back to a probe was not checked
        return not evidence.mounting.found
    return evidence.marks.get(step.name) == touch.spot


def _is_undrilled(now: Situation, number: int) -> bool:
    return now.evidence.step(number).name not in now.evidence.outcomes


def _look_for_a_slip(now: Situation) -> Step | None:
    """If the head has moved, the arm no longer finds its earliest mark where it was."""
    evidence = now.evidence
    marked = any(evidence.marks[name] > evidence.current for name in now.touchable)
    if not marked or any(
        e.step.alert == _HAS_IT_MOVED for e in evidence.since(evidence.current, "zero")
    ):
        return None
    step = with_the_arm.touch_a_mark(now, min(now.touchable, key=evidence.marks.__getitem__))
    return replace(step, alert=_HAS_IT_MOVED)


def _leave_out(now: Situation) -> Step | None:
    evidence = now.evidence
    if now.verdict.head_slipped or len(evidence.since_the_stop("leave_out")) >= _MOST_LEFT_OUT:
        return None
    costs: dict[int, float] = {}
    for number in now.verdict.suspects[:_SUSPECTS_TRIED]:
        kind = evidence.step(number).kind
        is_mark = number in evidence.marks.values() and _is_undrilled(now, number)
        # Without one of its two marks, a set-up would have no check.
        is_spare = kind == "probe" or (kind == "zero" and number < evidence.current)
        if is_mark or (is_spare and number in evidence.touches):
            fit = fit_evidence(now.theatre, evidence.without(number), now.start)
            costs |= {number: fit.cost} if Verdict(fit).agrees else {}
    is_new = not evidence.mounting.probing and not evidence.since(evidence.current, "mark")
    if not costs or (is_new and not evidence.mounting.confirmed):  # its angles are more in doubt
        return None
    return without_the_arm.leave_out(now, min(costs, key=costs.__getitem__))


def _set_up_again(now: Situation) -> Step | None:
    evidence = now.evidence
    if (
        evidence.mounting.probing
        or evidence.step(evidence.current).name == AGAIN
        or not now.has_the_arm
    ):
        return None
    if now.verdict.head_slipped and evidence.since(evidence.current, "mark"):
        return None
    if (step := set_up_again(now)) is None:
        return None
    why = "This set-up does not agree with the marks. Check the arm, the index and both angles."
    return replace(step, name=AGAIN, alert=why)
