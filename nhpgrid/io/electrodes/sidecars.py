"""Finding the coordsystem.json files that apply to an electrodes.tsv, by BIDS's inheritance."""

import re
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import listing

_ENDING = "coordsystem.json"
_INNER_FOLDER = re.compile(r"(sub|ses)-.+|i?eeg|meg", re.IGNORECASE)


def applicable_sidecars(path: Path) -> list[Path]:
    """From the most general to the most particular, whose fields overrule the others'."""
    own, found = _entities(path), list[Path]()
    for folder in path.absolute().parents:
        level = [each for each in folder.glob("*") if each.name.lower().endswith(_ENDING)]
        level = sorted((s for s in level if _entities(s) <= own), key=lambda s: len(_entities(s)))
        if not all(_entities(each) <= _entities(level[-1]) for each in level):
            raise NhpgridError(
                "Several coordsystem.json files apply to this table: "
                f"{listing(sorted(each.name for each in level))}.",
                "Keep only one of them in that folder.",
                path,
            )
        found = level + found
        is_root = (folder / "dataset_description.json").exists()
        if is_root or not _INNER_FOLDER.fullmatch(folder.name):
            break
    return found


def _entities(path: Path) -> set[str]:
    return set(re.sub("(electrodes|coordsystem)$", "", path.stem.lower()).split("_")) - {""}
