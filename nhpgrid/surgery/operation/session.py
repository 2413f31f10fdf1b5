"""An operation: the steps of one surgery, with its log and the files that it leaves."""

import re
from collections.abc import Sequence
from pathlib import Path

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.io.files import write_file, writing
from nhpgrid.io.ownership import is_our_page, require_ours, starts_with
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.operation.leading.fit import Values
from nhpgrid.surgery.operation.leading.order import next_step
from nhpgrid.surgery.operation.leading.practice import would_read
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import DONE, Answer
from nhpgrid.surgery.operation.leading.theatre import Theatre
from nhpgrid.surgery.operation.log import Log
from nhpgrid.surgery.operation.record import DRILLED_HEADER, drilled_text, record_page

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e-\d+)?")
_LONGEST_SCALE_MM = 2000.0
"""Ten times the longest slide of a Kopf arm."""
_LONGEST_NOTE = 2000


class Operation:
    """Each answer is in the log before the next step can be seen.

    docs/python.md names what is public. `situation` and `journal` are for the page.
    """

    def __init__(self, theatre: Theatre, log: Log, warnings: Sequence[str]) -> None:
        self.journal, self.situation, self.warnings = log, Situation(theatre), tuple(warnings)
        self._starts: list[Values] = []
        self.log = log.path
        self.record, self.positions = (
            log.path.with_name(f"{log.path.stem}-{name}") for name in ("record.html", "drilled.tsv")
        )
        require_ours(self.record, is_our_page)
        require_ours(self.positions, starts_with(DRILLED_HEADER))
        for line in log.lines:
            self.situation, self._starts = self._after(line.answer)
        self.step = next_step(self.situation)
        if log.lines:
            self._write_if_done(
                [path for path in (self.record, self.positions) if not path.exists()]
            )

    @property
    def flags(self) -> dict[str, Flags]:
        """By site, its flags with their reasons. A site with none is left out."""
        names = self.situation.theatre.positions.names
        return {name: dict(own) for name in names if (own := self.situation.flags(name))}

    @property
    def errors(self) -> dict[str, float]:
        """By site, the distance in mm that its mark is within, 19 times in 20."""
        return dict(self.situation.errors)

    @property
    def would_read(self) -> dict[str, float]:
        """In practice mode, the readings for this step."""
        return would_read(self.situation, self.step) if self.journal.heading.practice else {}

    def answer(self, *, choice: str | None = None, note: str = "", **readings: float | str) -> None:
        """Finish the step. `choice` is one of its `choices`, by default the first."""
        step = self.step
        if not step.choices:
            raise NhpgridError("The surgery is finished.", "Go back if you must change something.")
        if (choice := choice or step.choices[0]) not in step.choices:
            raise NhpgridError(
                f"'{choice:.40}' is not a choice in this step.", did_you_mean(choice, step.choices)
            )
        if len(note := str(note).strip()) > _LONGEST_NOTE:
            raise NhpgridError("The note is too long.", f"Use at most {_LONGEST_NOTE} letters.")
        asks = step.asks if choice == DONE else ()
        if set(readings) - set(step.asks) or set(asks) - set(readings):
            raise NhpgridError(
                f"This step asks for {', '.join(asks) or 'no readings'}.", "Give just that."
            )
        self._add(
            Answer(step, {name: _number(name, readings[name]) for name in asks}, choice, note)
        )

    def back(self) -> None:
        """Undo the last answer. The log keeps it, but a finished surgery's record is removed."""
        if not self.situation.answers:
            raise NhpgridError("This is the first step.", "There is no answer to take back.")
        if self.step.kind == "done":
            self._remove_the_outcome()
        self._add(None)

    def remaining_steps(self) -> str:
        """A web page to print, from which the surgery can be finished with no computer."""
        from nhpgrid.surgery.operation.sheet.remaining import remaining_page

        return remaining_page(self.situation, self.step, list(self.warnings))

    def record_so_far(self) -> str:
        return record_page(self.situation, self.journal, self.warnings)

    def _add(self, answer: Answer | None) -> None:
        """The next step is worked out first, so that no log holds an answer that leads nowhere."""
        situation, starts = self._after(answer)
        step = next_step(situation)
        self.journal.add(answer)
        self.situation, self._starts, self.step = situation, starts, step
        self._write_if_done([self.record, self.positions])

    def _after(self, answer: Answer | None) -> tuple[Situation, list[Values]]:
        now, starts = self.situation, self._starts
        if answer:
            return now.after(answer), [*starts, now.start]
        return Situation(now.theatre, now.answers[:-1], starts[-1]), starts[:-1]

    def _remove_the_outcome(self) -> None:
        """These files would no longer be true. They are written again when the surgery ends."""
        for path in (self.positions, self.record):
            with writing(path):
                path.unlink(missing_ok=True)

    def _write_if_done(self, paths: list[Path]) -> None:
        if self.step.kind != "done":
            return
        if self.record in paths:
            write_file(self.record, self.record_so_far())
        # Positions from a practice must never be taken for an animal's.
        if self.positions in paths and not self.journal.heading.practice:
            write_file(self.positions, drilled_text(self.situation))


def _number(name: str, given: float | str) -> float:
    text = str(given).strip().replace("\N{MINUS SIGN}", "-")
    label = "the distance" if name == "distance" else name.upper()
    if not _NUMBER.fullmatch(text):
        cause = f"'{text:.40}' is not a number." if text else f"There is no number for {label}."
        raise NhpgridError(cause, f"Type {label} in mm, for example 12.5 or 12,5.")
    value = float(text.replace(",", "."))
    if abs(value) > _LONGEST_SCALE_MM:
        raise NhpgridError(f"No scale reads {value:g} mm.", f"Read {label} again.")
    return value
