"""wiring.tsv, a lab's own table of channels, and BIDS's channels.tsv."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from nhpgrid.core.errors import did_you_mean
from nhpgrid.io.rows import is_missing
from nhpgrid.io.table import read_table
from nhpgrid.io.tsv import MISSING, tsv_text
from nhpgrid.montages.wiring import Role, Wire, natural

WIRING = "wiring.tsv"
_COLUMNS = ("name", "role", "channel", "pin")
_CHANNEL_COLUMNS = (
    "name",
    "type",
    "units",
    "description",
    "reference",
    "status",
    "status_description",
)
CHANNELS_HEADER = "\t".join(_CHANNEL_COLUMNS)


def wiring_text(wires: Sequence[Wire]) -> str:
    return tsv_text(_COLUMNS, [[getattr(w, key) or MISSING for key in _COLUMNS] for w in wires])


def read_wires(path: Path) -> list[Wire]:
    table = read_table(path, [("channel",)], "name and channel (and pin, if you have it)")
    if not table.labelled:
        raise table.header.error(
            "This table does not say which site each channel belongs to.",
            "Give the column with the sites' names the title `name`.",
        )

    def cells(column: str) -> list[str | None]:
        texts = table.texts(column) if table.has(column) else [""] * len(table.rows)
        # A spreadsheet may save 7 as 7.0.
        return [
            None if is_missing(t) or not t else re.sub(r"^(\d+)[.,]0+$", r"\1", t) for t in texts
        ]

    wires = []
    rows = zip(table.rows, table.distinct_names(), *map(cells, _COLUMNS[1:]), strict=True)
    for row, name, word, channel, pin in rows:
        role = next((each for each in get_args(Role) if each == (word or "eeg").lower()), None)
        if role is None:
            raise row.error(f"'{word}' is not a role.", did_you_mean(str(word), get_args(Role)))
        wires.append(Wire(name, role, channel, pin))
    return wires


def channels_path(electrodes: Path) -> Path:
    stem = re.sub(r"(?i)(_space-[^_]+)?_?electrodes$", "", electrodes.stem)
    return electrodes.with_name(f"{stem}_channels.tsv".removeprefix("_"))


def channels_text(wires: Sequence[Wire], placed: Sequence[str]) -> str:
    """One row for each recorded channel, in their order. `placed` are the sites with a position."""
    reference = " and ".join(wire.name for wire in wires if wire.role == "reference") or MISSING
    rows = []
    for wire in sorted((w for w in wires if w.channel), key=lambda w: natural(w.channel)):
        is_bad = wire.role == "eeg" and wire.name not in placed
        about = f"channel {wire.channel}" + (f", pin {wire.pin}" if wire.pin else "")
        kind = {"eeg": "EEG", "reference": "EEG", "ground": "MISC"}[wire.role]
        status = ("bad", "This electrode has no position.") if is_bad else (MISSING, MISSING)
        rows.append([wire.name, kind, MISSING, about, reference, *status])
    return tsv_text(_CHANNEL_COLUMNS, rows)
