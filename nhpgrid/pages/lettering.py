"""The outlines of letters, for labels on solids."""

from functools import cache

import numpy as np

from nhpgrid.core.vectors import Floats

_SIZE, _CAPITAL = 12, 0.729
"""Curves are drawn finely enough at this size. DejaVu's capitals are that share of it."""


@cache
def outlines(text: str) -> list[Floats]:
    """Anticlockwise round the ink, with capitals 1 tall. A letter that the font lacks is a ?."""
    from matplotlib.font_manager import FontProperties, findfont, get_font
    from matplotlib.path import Path
    from matplotlib.textpath import text_to_path

    style = FontProperties(family="DejaVu Sans", weight="bold")
    known = get_font(findfont(style)).get_charmap()
    text = "".join(letter if ord(letter) in known else "?" for letter in text)
    vertices, codes = text_to_path.get_text_path(style, text, ismath=False)
    if not np.size(codes):
        return []
    path = Path(np.array(vertices) * _SIZE / text_to_path.FONT_SCALE, codes)
    return [
        np.array(each)[:0:-1] / (_SIZE * _CAPITAL)
        for each in path.to_polygons()
        if np.size(each) > 6
    ]
