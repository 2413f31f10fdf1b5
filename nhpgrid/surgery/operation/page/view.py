"""One step as a web page."""

from nhpgrid.pages.render import render
from nhpgrid.sites.cuts import cut_through
from nhpgrid.surgery.operation.leading.steps import DONE, REVERSALS
from nhpgrid.surgery.operation.page.picture import Skull
from nhpgrid.surgery.operation.session import Operation

_CUT_PIXELS = 256
_BUTTONS = {
    "drill": {DONE: "Drilled", "skipped": "Skipped", "moved": "It must move"},
    "scales": {DONE: "All are right"} | {word: f"{word[-2:]} is reversed" for word in REVERSALS},
    "mark": {"skipped": "Skip this site", "no bone": "It met no bone"},
    "probe": {"no bone": "It met no clean bone"},
    "arcs": {DONE: "Marked", "skipped": "Skip this site"},
}
"""Where a choice's own word would be unclear."""


class View:
    def __init__(self, operation: Operation, token: str, nonce: str) -> None:
        self._operation, self._token, self._nonce = operation, token, nonce
        self._skull = Skull(operation.situation.theatre)

    @property
    def turn(self) -> str:
        """Changes with every line of the log, so a page's answer is taken once at most."""
        return str(len(self._operation.journal.lines))

    def page(self, problem: str = "", typed: dict[str, str] | None = None) -> str:
        operation = self._operation
        now, step = operation.situation, operation.step
        theatre, cut, size = now.theatre, None, None
        if step.kind == "drill" and theatre.head.bone:
            hole, row = now.hole(step.name), theatre.rows[step.name]
            place = hole.point, hole.normal
            cut = cut_through(*theatre.head.bone, theatre.holes, row, *place, _CUT_PIXELS)
            size = theatre.holes.size(row)
        labels = {DONE: "Next"} | _BUTTONS.get(step.kind, {})
        fine = step.setup and max(scale.decimals for scale in theatre.arm(step.setup).drives)
        return render(
            "operate", operation=operation, step=step, heading=operation.journal.heading,
            token=self._token, nonce=self._nonce, turn=self.turn, problem=problem,
            typed=typed or {}, picture=self._skull.picture(now, step), cut=cut, size=size,
            buttons={own: labels.get(own, own[0].upper() + own[1:]) for own in step.choices},
            decimals=max(fine or 1, 1), is_first=not now.answers, sites=len(theatre.rows),
            marked=len(now.evidence.marks), drilled=len(now.evidence.since(-1, "drill"))
            - sum(map(len, now.evidence.refused.values())),
        )  # fmt: skip
