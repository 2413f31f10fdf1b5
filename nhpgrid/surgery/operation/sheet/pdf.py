"""The surgery sheet as a PDF that fits both A4 and US Letter."""

import io
import textwrap

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from nhpgrid.core.version import __version__
from nhpgrid.pages.style import INK, MUTED, RULE, VERMILLION, picture, styled
from nhpgrid.surgery.arm.drawings import draw_signs
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.contents import Sheet
from nhpgrid.surgery.operation.sheet.parts import Part
from nhpgrid.surgery.operation.sheet.pictures import draw_probes, draw_sites

# Inches.
_WIDTH, _HEIGHT, _MARGIN = 11.0, 8.27, 0.5
_LINE, _ROW = 0.19, 0.31
_CHARACTER, _GAP, _TICK_BOX = 0.092, 0.16, 0.3
_MAP, _SIGNS, _PROBES = 4.4, 2.8, 3.4
"""The heights of the pictures."""
_TEXT_SIZE, _TABLE_SIZE = 10.5, 12
"""Points. The sheet lies an arm's length away from someone who cannot pick it up."""
_LETTERS_AN_INCH = 12.6
_BLANK_CHARACTERS = 6
"""The least width of a column to write in."""
_TEXT_CHARACTERS = 240
"""Over the number of columns, this is the greatest width of one."""


class _Pages:
    def __init__(self) -> None:
        self.figures: list[Figure] = []
        self.turn()

    def turn(self) -> None:
        self.figures.append(Figure((_WIDTH, _HEIGHT)))
        self.top = _MARGIN

    @property
    def room(self) -> float:
        """The height that is left above the footer."""
        return _HEIGHT - _MARGIN - 0.1 - self.top

    def fits(self, height: float) -> bool:
        return height < self.room

    def text(self, x: float, down: float, words: str, **style: object) -> None:
        self.figures[-1].text(
            x / _WIDTH, 1 - (self.top + down) / _HEIGHT, words, {"size": _TEXT_SIZE, **style}
        )

    def paragraph(self, words: str, colour: str = INK, beside: float = 0) -> None:
        """`beside` is the width that a picture takes at the right."""
        weight = "bold" if Part.is_loud(words) else "normal"
        for line in _lines(words, beside + (weight == "bold")):
            if not self.fits(_LINE):
                self.turn()
            self.text(_MARGIN, 0.14, line, color=colour, weight=weight)
            self.top += _LINE
        self.top += 0.06

    def box(self, left: float, width: float, height: float) -> tuple[float, float, float, float]:
        return left / _WIDTH, 1 - (self.top + height) / _HEIGHT, width / _WIDTH, height / _HEIGHT

    def rule(self, colour: str) -> None:
        left, level, width, _ = self.box(_MARGIN, _WIDTH - 2 * _MARGIN, 0)
        self.figures[-1].add_artist(
            Line2D([left, left + width], [level, level], color=colour, lw=0.6)
        )


def _lines(words: str, beside: float) -> list[str]:
    width = int(_LETTERS_AN_INCH * (_WIDTH - 2 * _MARGIN - beside))
    return textwrap.wrap(words, width, subsequent_indent="    " * words[:1].isdigit())


@styled()
def sheet_pdf(sheet: Sheet) -> bytes:
    pages = _Pages()
    pages.text(_MARGIN, 0.2, f"Surgery sheet: {sheet.subject:.45}", size=16, weight="bold")
    ids = f"Plan {sheet.plan_id or 'none'}     Sheet {sheet.id}, {sheet.stage:.70}"
    pages.text(_MARGIN, 0.5, ids, weight="bold")
    blanks = "Date ______________     Surgeon __________________     Checked by __________________"
    pages.text(_MARGIN, 0.85, blanks, color=MUTED)
    pages.top += 1.1
    surgery, under_the_map = sheet.surgery, pages.top + _MAP
    draw_sites(picture(pages.figures[0], pages.box(_WIDTH - _MARGIN - _MAP, _MAP, _MAP)), surgery)
    lines = [(fact, INK) for fact in sheet.facts] + [(f"! {w}", VERMILLION) for w in sheet.warnings]
    for words, colour in lines:
        beside = len(pages.figures) == 1 and pages.top < under_the_map
        pages.paragraph(words, colour, (_MAP + 0.2) * beside)
    for part in sheet.parts:
        _part(pages, part, surgery)
    content, plan = io.BytesIO(), f"plan {sheet.plan_id}" if sheet.plan_id else "no plan"
    about = {"CreationDate": None, "Creator": "nhpgrid", "Subject": plan}
    with PdfPages(content, metadata=about) as pdf:
        for number, figure in enumerate(pages.figures, 1):
            footer = (
                f"{sheet.subject:.40} · {plan} · sheet {sheet.id}, {sheet.stage:.50} · nhpgrid "
                f"{__version__} · page {number} of {len(pages.figures)}"
            )
            figure.text(0.5, 0.3 / _HEIGHT, footer, ha="center", size=8, color=MUTED)
            pdf.savefig(figure)
    return content.getvalue()


def _part(pages: _Pages, part: Part, surgery: Surgery) -> None:
    beside = _PROBES * (part.picture == "probes")
    words = sum(_LINE * len(_lines(step, beside)) + 0.06 for step in part.steps)
    whole = pages.fits(0.6 + words + _ROW * (len(part.rows) + 1))
    if part.new_page or not (whole or pages.room > _HEIGHT / 2):
        pages.turn()
    pages.text(_MARGIN, 0.2, part.title, size=14, weight="bold")
    pages.top += 0.36
    under_the_picture = pages.top + beside
    if beside:
        axes = picture(pages.figures[-1], pages.box(_WIDTH - _MARGIN - beside, beside, beside))
        draw_probes(axes, surgery.approaches.surroundings.head, surgery.positions, surgery.probes)
    for step in part.steps:
        pages.paragraph(step, beside=beside)
    pages.top = max(pages.top, under_the_picture)
    if part.rows:
        _table(pages, part)
    pages.top += 0.15
    if part.picture == "signs":
        draw_signs(
            pages.figures[-1], pages.box(_MARGIN, _WIDTH - 2 * _MARGIN, min(_SIGNS, pages.room))
        )


def _table(pages: _Pages, table: Part) -> None:
    titles = list(table.rows[0].cells)
    lefts, size = _column_edges(table, titles)
    for number, row in enumerate(table.rows):
        cells = [textwrap.fill(cell, _most_characters(table)) for cell in row.cells.values()]
        height = _ROW + _LINE * max(cell.count("\n") for cell in cells)
        if number == 0 or not pages.fits(height):
            if not pages.fits(height + _ROW):
                pages.turn()
                pages.text(_MARGIN, 0.2, f"{table.title} (continued)", size=14, weight="bold")
                pages.top += 0.36
            _cells(pages, lefts, titles, weight="bold", size=0.85 * size)
            pages.top += _ROW
        pages.rule(MUTED if row.new_set_up else RULE)
        left, bottom, width, side = pages.box(_MARGIN + 0.03, 0.15, 0.15)
        pages.figures[-1].add_artist(
            Rectangle((left, bottom - 0.07 / _HEIGHT), width, side, fill=False, lw=0.8)
        )
        _cells(pages, lefts, cells, color=VERMILLION if row.flagged else INK, size=size)
        pages.top += height
    pages.rule(RULE)


def _column_edges(table: Part, titles: list[str]) -> tuple[list[float], float]:
    """Where each column starts, and a font size at which all fit. They share the spare width."""
    longest = np.array([max(len(row.cells[title]) for row in table.rows) for title in titles])
    letters = np.maximum(np.where(longest, longest, _BLANK_CHARACTERS), list(map(len, titles)))
    widths = _CHARACTER * np.minimum(letters, _most_characters(table)) + _GAP
    room = _WIDTH - 2 * _MARGIN - _TICK_BOX
    scale, shares = min(room / widths.sum(), 1), np.where(longest, 1, 2)
    widths = scale * widths + shares / shares.sum() * (room - scale * widths.sum())
    return (_MARGIN + _TICK_BOX + np.cumsum(widths) - widths).tolist(), _TABLE_SIZE * scale


def _most_characters(table: Part) -> int:
    """Longer cells are wrapped."""
    return _TEXT_CHARACTERS // len(table.rows[0].cells)


def _cells(pages: _Pages, lefts: list[float], cells: list[str], **style: object) -> None:
    for left, cell in zip(lefts, cells, strict=True):
        pages.text(left, 0.09, cell, va="top", **style)
