"""The many names of the three fiducials."""

import re

from nhpgrid.montages.montage import Montage

_NAMES = {
    "nz": {"nz", "nas", "nasion", "nazion", "fidnz", "spmnas"},
    "lpa": {
        "lpa",
        "fidt9",
        "spmlpa",
        "leftear",
        "leftpreauricular",
        "leftperiauricular",
        "lhj",
        "lht",
        "left",
    },
    "rpa": {
        "rpa",
        "fidt10",
        "spmrpa",
        "rightear",
        "rightpreauricular",
        "rightperiauricular",
        "rhj",
        "rht",
        "right",
    },
}
_COMMON_LABELS = {"nz": "Nz", "lpa": "LPA", "rpa": "RPA"}
_ALSO_ELECTRODES = {"nz", "left", "right"}


def fiducial_key(label: str) -> str | None:
    plain = re.sub(r"[\s_-]", "", label.lower()).removesuffix("point")
    return next((key for key, names in _NAMES.items() if plain in names), None)


def fiducial_rows(names: list[str]) -> dict[str, int]:
    """Where the fiducials are among labels. Nz is an electrode unless the ears are there too."""
    rows: dict[str, int] = {}
    for index in sorted(range(len(names)), key=lambda i: names[i].lower() in _ALSO_ELECTRODES):
        if key := fiducial_key(names[index]):
            rows.setdefault(key, index)
    if len(rows) == 3:
        return rows
    return {key: i for key, i in rows.items() if names[i].lower() not in _ALSO_ELECTRODES}


def fiducial_labels(montage: Montage) -> list[str]:
    """What to call a montage's fiducials in a file."""
    taken = "nz" in {name.lower() for name in montage.names}
    return ["Nasion" if key == "nz" and taken else _COMMON_LABELS[key] for key in montage.fiducials]
