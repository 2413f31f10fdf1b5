"""Writing nhpgrid's own layout files. They are read as part of the spec."""

import json

from nhpgrid.io.tsv import fixed
from nhpgrid.montages.layout import Electrode, Layout


def layout_yaml_text(layout: Layout, about: str = "An nhpgrid layout.") -> str:
    lines = [f"# {about}", "version: 1"]
    if layout.shorthand:
        lines += ["shorthand:  # rows from back to front"]
        lines += [f'  - "{reach},{divisions}"' for reach, divisions in layout.shorthand]
    else:
        lines += ["electrodes:  # name: [ap, ml]"]
        lines += [
            f"  {json.dumps(electrode.name, ensure_ascii=False)}: {_place(electrode)}"
            for electrode in layout.electrodes
        ]
    return "\n".join(lines) + "\n"


def _place(electrode: Electrode) -> str:
    sizes = "".join(f", {key}: {mm:g}" for key, mm in electrode.sizes.items())
    if electrode.point is not None:
        return f"{{mm: [{', '.join(fixed(value) for value in electrode.point)}]{sizes}}}"
    ap, ml = fixed(electrode.ap, 6), fixed(electrode.ml, 6)
    return f"{{ap: {ap}, ml: {ml}{sizes}}}" if sizes else f"[{ap}, {ml}]"
