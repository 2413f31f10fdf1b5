"""What a data folder of the NHP1020 toolbox holds."""

from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import warn
from nhpgrid.io.rows import is_number, read_rows


@dataclass(frozen=True)
class ToolboxFolder:
    brain: Path | None
    skull: Path | None
    threshold: float | None
    landmarks: dict[str, list[float]]
    """tf and fp, RAS."""
    shares: dict[str, float]
    """oz and fpz."""


def read_toolbox_folder(folder: Path) -> ToolboxFolder:
    """Files are found by the toolbox's names for them, in any letter case."""
    try:
        files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        raise NhpgridError(
            "This is not a folder that nhpgrid can read.", "Check the folder's name.", folder
        ) from None

    def find(*patterns: str) -> Path | None:
        found = [path for path in files if any(fnmatch(path.name.lower(), p) for p in patterns)]
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise NhpgridError(
                f"nhpgrid does not know which of these files to use: {names}.",
                "Keep one of them, and move the others to another folder.",
                folder,
            )
        return found[0] if found else None

    brain = find("*inskull*.nii.gz") or find("*inskull*.nii")
    skull = find("*ct_skull*.nii.gz") or find("*ct_skull*.nii") or find("*_ctpatch.stl")
    if brain is None and (skull is None or skull.suffix.lower() == ".stl"):
        raise NhpgridError(
            "This folder has no *inskull*.nii.gz file and no *CT_skull*.nii.gz file.",
            "Give the toolbox's data folder for one animal.",
            folder,
        )
    if find("setup_skullthickness.txt"):
        warn(
            "Setup_SkullThickness.txt is not needed, because nhpgrid finds the outer surface of "
            "the skull itself."
        )
    marks = _settings(find("setup_landmarks.txt"), ("inion", "nasion"), 3)
    shares = _settings(find("setup_o_qfp_q.txt"), ("o_q", "fp_q"), 1)
    threshold = _settings(find("setup_skullthreshold.txt"), ("",), 1)
    return ToolboxFolder(
        brain,
        skull,
        threshold[0][0] if threshold else None,
        # The toolbox's X is to the nose, and its Y to the image's right.
        {name: [y, x, z] for name, (x, y, z) in zip(("tf", "fp"), marks, strict=False)},
        {name: value for name, (value,) in zip(("oz", "fpz"), shares, strict=False)},
    )


def _settings(path: Path | None, keys: tuple[str, ...], count: int) -> list[list[float]]:
    """For each key, the numbers that end its row."""
    if path is None:
        return []
    rows = [row for row in read_rows(path) if all(map(is_number, row.filled[-count:]))]
    values = []
    for key in keys:
        own = [
            r
            for r in rows
            if not key or (r.filled[0].lower() == key and len(r.filled) == count + 1)
        ]
        if not own:
            raise NhpgridError(
                f"This file has no row `{' '.join([key, *['<number>'] * count]).strip()}`.",
                "Add the row, or remove the file.",
                path,
            )
        values.append(
            [own[-1].number(cell, key or "The value") for cell in own[-1].filled[-count:]]
        )
    return values
