"""The parts of the sheet that use calipers: to check the marks, and to place sites."""

from nhpgrid.core.warning_log import listing
from nhpgrid.io.tsv import fixed
from nhpgrid.surgery.operation.methods.calipers import (
    TOLERANCE_MM,
    Checking,
    Distance,
    checking_distances,
)
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.parts import (
    Part,
    Row,
    numbered,
)


def _distance_rows(surgery: Surgery, distances: list[Distance]) -> list[Row]:
    names = surgery.positions.names
    return [
        Row(
            {"From": names[each.first], "To": names[each.second], "Planned": fixed(each.mm, 1)}
            | {"At least": fixed(each.mm - TOLERANCE_MM, 1)}
            | {"At most": fixed(each.mm + TOLERANCE_MM, 1), "Measured": ""}
        )
        for each in distances
    ]


def checking_all_marks(surgery: Surgery) -> Checking:
    return checking_distances(surgery.approaches, [each.set_up for each in surgery.set_ups])


def dial_twice(surgery: Surgery, rows: list[int]) -> list[str]:
    """The check for the marks that no distance checks; nothing if there are none."""
    if not rows:
        return []
    names = listing([surgery.positions.names[row] for row in rows], len(rows))
    return [
        f"Calipers cannot show every wrong number for these sites: {names}. Dial each of them a "
        "second time, before you drill it or change the angles. Read its row again, and do any "
        "sums again. The tip must land on its mark."
    ]


def caliper_checks(surgery: Surgery, checking: Checking) -> Part | None:
    twice = dial_twice(surgery, checking.unchecked)
    if not checking.distances:
        return Part("Check the marks", twice, new_page=False) if twice else None
    steps = [
        "Measure each distance with calipers, in a straight line between the middles of the two "
        "sites. Measure them all: together they show a wrong number in the tables above.",
        "If a distance is outside its limits, do NOT drill either site. Dial both rows again, and "
        "correct the mark that is wrong.",
    ]
    if surgery.method == "aim":
        steps[0] = (
            "Before you drill a site, measure each row that has it under 'To'. Use calipers, in a "
            "straight line from the middle of the earlier site to the place where the tip met the "
            "bone."
        )
    rows = _distance_rows(surgery, checking.distances)
    return Part("Check with calipers", steps + twice, rows, "checks")


def by_calipers(surgery: Surgery) -> Part | None:
    names, rows = surgery.positions.names, []
    errors = {each.name: each.error for each in surgery.others}
    for name, found in surgery.located.items():
        cells = {"Site": name}
        for title, arc in zip(
            ("First", "Second", "Check"), (*found.arcs, found.check), strict=True
        ):
            cells[f"{title} mark"] = names[arc.first] if arc else "-"
            cells[f"{title} mm"] = fixed(arc.mm, 1) if arc else "-"
        rows.append(Row(cells | {"Nearer to": found.side, "Error": fixed(errors.get(name), 1)}))
    steps = [
        "The arm cannot reach these sites. Place them only after the other marks were checked.",
        *numbered(
            "Open the calipers to 'First mm'. With one tip on the first mark, draw a short arc on "
            "the bone. Do the same from the second mark.",
            "The two arcs cross in two places. Mark the crossing that is nearer to the side of "
            "the animal's head that 'Nearer to' gives.",
            f"Measure from the check mark. If that is more than {TOLERANCE_MM:g} mm from 'Check "
            "mm', do NOT drill: start again.",
        ),
    ]
    return Part("Place these sites with calipers", steps, rows, "located") if rows else None
