"""What to do when the readings disagree: the cheapest thing that could explain it comes first."""

from dataclasses import replace

from nhpgrid.surgery.operation.leading import words
from nhpgrid.surgery.operation.leading.fit import fit_evidence
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import AGAIN, Step
from nhpgrid.surgery.operation.leading.suspects import Verdict, likely_cause
from nhpgrid.surgery.operation.leading.tours import set_up_again

_MOST_REPEATS = 7
"""In one set-up. One slip takes at most four, so more show a fault that repeating cannot cure."""
_MOST_LEFT_OUT = 3
"""Between two stops. Leaving out more would make any readings agree."""
_SUSPECTS_TRIED = 3
_DISAGREES = "This reading did not agree with the others. Do the whole step again."
_HAS_IT_MOVED = "The readings do not agree yet. This step shows if the head has moved."


def repair(now: Situation) -> Step:
    if now.verdict.is_seated or now.verdict.suspects:
        for remedy in (_repeat, _look_for_a_slip, _leave_out, _set_up_again):
            if step := remedy(now):
                return step
    return words.stop(now, likely_cause(now.theatre, now.known, now.verdict))


def again(now: Situation, number: int, why: str = _DISAGREES) -> Step:
    """The step of an earlier answer, to take its place."""
    old = now.known.step(number)
    step = replace(old, alert="")
    if old.kind == "mark":
        step = words.mark(now, old.name)
    return replace(step, alert=f"{why} {step.alert}".strip(), replaces=number)


def _repeat(now: Situation) -> Step | None:
    known = now.known
    repeats = [
        (each.step.kind, each.step.name)
        for each in known.answers[max([known.current, *_drilled(now)]) + 1 :]
        if each.step.replaces is not None
    ]
    if len(repeats) >= _MOST_REPEATS:
        return None
    possible = [
        number
        for number in now.verdict.suspects
        if _can_be_repeated(now, number)
        and (known.step(number).kind, known.step(number).name) not in repeats
    ]
    # A distance or the last reading is quickest to repeat, and it is most often the wrong one.
    possible.sort(key=lambda n: (n != len(known.answers) - 1, known.step(n).kind != "measure"))
    return again(now, possible[0]) if possible else None


def _drilled(now: Situation) -> list[int]:
    return [n for n, each in enumerate(now.answers) if each.step.kind == "drill"]


def _can_be_repeated(now: Situation, number: int) -> bool:
    known, step = now.known, now.known.step(number)
    if step.between:
        span = next(span for span in known.spans if span.number == number)
        return span.spots == tuple(map(known.marks.get, step.between))
    if step.kind == "arcs":
        return known.marks.get(step.name) == number and _is_undrilled(now, number)
    touch = known.touches.get(number)
    if touch is None or touch.mounting != known.current or not now.has_the_arm:
        return False
    if step.kind == "probe":  # the way from the marks back to a probe was not checked
        return not known.mounting.found
    return known.marks.get(step.name) == touch.spot


def _is_undrilled(now: Situation, number: int) -> bool:
    return now.known.step(number).name not in now.known.outcomes


def _look_for_a_slip(now: Situation) -> Step | None:
    """If the head has moved, the arm no longer finds its earliest mark where it was."""
    known = now.known
    marked = any(known.marks[name] > known.current for name in now.touchable)
    if not marked or any(e.step.alert == _HAS_IT_MOVED for e in known.since(known.current, "zero")):
        return None
    step = words.touch_a_mark(now, min(now.touchable, key=known.marks.__getitem__))
    return replace(step, alert=_HAS_IT_MOVED)


def _leave_out(now: Situation) -> Step | None:
    known = now.known
    if now.verdict.head_slipped or len(known.since_the_stop("leave_out")) >= _MOST_LEFT_OUT:
        return None
    costs: dict[int, float] = {}
    for number in now.verdict.suspects[:_SUSPECTS_TRIED]:
        kind = known.step(number).kind
        is_mark = number in known.marks.values() and _is_undrilled(now, number)
        # Without one of its two marks, a set-up would have no check.
        is_spare = kind == "probe" or (kind == "zero" and number < known.current)
        if is_mark or (is_spare and number in known.touches):
            fit = fit_evidence(now.theatre, known.without(number), now.start)
            costs |= {number: fit.cost} if Verdict(fit).agrees else {}
    is_new = not known.mounting.probing and not known.since(known.current, "mark")
    if not costs or (is_new and not known.mounting.confirmed):  # its angles are more in doubt
        return None
    return words.leave_out(now, min(costs, key=costs.__getitem__))


def _set_up_again(now: Situation) -> Step | None:
    known = now.known
    if known.mounting.probing or known.step(known.current).name == AGAIN or not now.has_the_arm:
        return None
    if now.verdict.head_slipped and known.since(known.current, "mark"):
        return None
    if (step := set_up_again(now)) is None:
        return None
    why = "This set-up does not agree with the marks. Check the arm, the index and both angles."
    return replace(step, name=AGAIN, alert=why)
