"""What a surgery leaves: the positions as drilled, and a record for the lab's notebook."""

from collections.abc import Sequence

import numpy as np

from nhpgrid.core.vectors import lengths
from nhpgrid.io.table import XYZ
from nhpgrid.io.tsv import MISSING, fixed, flag_words, tsv_text
from nhpgrid.pages.render import render
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import DONE, MOVED, SKIPPED
from nhpgrid.surgery.operation.leading.words.without_the_arm import about_the_drills
from nhpgrid.surgery.operation.log import Line, Log

_COLUMNS = (
    "name", *XYZ, "normal_x", "normal_y", "normal_z", "outcome", "from_site", "error",
    "least_thickness", "flags", "frame", "plan", "note", "kind",
)  # fmt: skip
DRILLED_HEADER = tsv_text(_COLUMNS, []).rstrip()


def drilled_text(now: Situation) -> str:
    return tsv_text(_COLUMNS, [[row[column] for column in _COLUMNS] for row in _sites(now)])


def _sites(now: Situation) -> list[dict[str, str]]:
    """The cells of each site. One that was not drilled has no position."""
    positions, evidence, rows = now.theatre.positions, now.evidence, []
    for name, site in zip(positions.names, positions.points, strict=True):
        cells = dict.fromkeys(_COLUMNS, MISSING) | {"name": name, "outcome": SKIPPED}
        cells["kind"] = "screw" if name in positions.screws else "electrode"
        if name in evidence.outcomes and evidence.outcomes[name].choice == DONE:
            hole = now.hole(name)
            point = np.array(evidence.outcomes[name].step.place)
            numbers = [*map(fixed, point), *(fixed(value, 5) for value in hole.normal)]
            cells |= zip(_COLUMNS[1:7], numbers, strict=True)
            cells |= {
                "outcome": MOVED if name in evidence.refused else DONE,
                "from_site": fixed(float(lengths(point - site)), 2),
                "error": fixed(now.errors[name], 2),
                "least_thickness": fixed(hole.least_thickness, 2),
            }
        notes = [each.note for each in now.answers if each.step.name == name and each.note]
        cells |= {"flags": flag_words(now.flags(name)), "note": " ".join(notes) or MISSING}
        rows.append(cells | {"frame": positions.frame.word, "plan": positions.plan_id or MISSING})
    return rows


def record_page(now: Situation, log: Log, warnings: Sequence[str]) -> str:
    shown = (
        "name", "kind", "outcome", *XYZ, "from_site", "error", "least_thickness", "flags", "note",
    )  # fmt: skip
    sites, positions = _sites(now), now.theatre.positions
    reasons = [f"Site {n} ({w}): {why}" for n in positions.names for w, why in now.flags(n).items()]
    found = [each.step.facts for each in now.answers if each.step.kind == "found"]
    facts = [
        ("Plan", log.heading.plan), ("Started", _time(log.lines[0])),
        ("Finished", _time(log.lines[-1])), ("Holes", about_the_drills(now.theatre)),
        ("Rig", now.theatre.rig.name),
        *((f"Head {label.lower()}", value) for label, value in (found[-1] if found else ())),
        ("Stops", str(len(now.evidence.stops))), ("Log", log.path.name),
    ]  # fmt: skip
    return render(
        "record", heading=log.heading, facts=facts, warnings=[*warnings, *reasons],
        sites=(shown, [[row[column] for column in shown] for row in sites]),
        lines=(("time", "step", "set", "answer", "note"), list(map(_cells, log.lines))),
    )  # fmt: skip


def _time(line: Line) -> str:
    return line.time[:16].replace("T", " ")


def _cells(line: Line) -> list[str]:
    if line.answer is None:
        return [line.time[11:19], "Went back one step", "", "", ""]
    step, answer = line.answer.step, line.answer
    dialled, read = (
        ", ".join(f"{name.upper() if len(name) == 2 else name} {mm:g}" for name, mm in own.items())
        for own in (step.dial, answer.readings)
    )
    if step.kind == "set_up" and step.setup:
        dialled = ", ".join(f"{key} {value}" for key, value in step.setup._asdict().items())
    remark = step.alert if step.kind == "stop" or step.replaces is not None else ""
    note = f"{remark} {answer.note}".strip()
    return [line.time[11:19], step.title, dialled, read or answer.choice, note]
