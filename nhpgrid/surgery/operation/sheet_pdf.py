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
from nhpgrid.surgery.operation.sheet import Sheet
from nhpgrid.surgery.operation.sheet_tables import SheetTable
from nhpgrid.surgery.operation.site_pictures import draw_sites, draw_touch_points

# Inches.
_WIDTH, _HEIGHT, _MARGIN = 11.0, 8.27, 0.5
_LINE, _ROW = 0.16, 0.3
_CHARACTER, _GAP, _TICK_BOX = 0.068, 0.14, 0.28
_BLANK_CHARACTERS, _MOST_CHARACTERS = 6, 22
"""The least width of a column to write in, and the most of any before its text is wrapped."""
_TOUCH_PICTURE = (3.0, 4.2)
"""Its least and its greatest height. It is twice as wide."""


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
            x / _WIDTH, 1 - (self.top + down) / _HEIGHT, words, {"size": 9, **style}
        )

    def paragraph(self, words: str, colour: str = INK) -> None:
        for line in textwrap.wrap(words, 155):
            if not self.fits(_LINE):
                self.turn()
            self.text(_MARGIN, 0.12, line, color=colour)
            self.top += _LINE
        self.top += 0.05

    def box(self, left: float, width: float, height: float) -> tuple[float, float, float, float]:
        return left / _WIDTH, 1 - (self.top + height) / _HEIGHT, width / _WIDTH, height / _HEIGHT

    def rule(self, colour: str) -> None:
        left, level, width, _ = self.box(_MARGIN, _WIDTH - 2 * _MARGIN, 0)
        self.figures[-1].add_artist(
            Line2D([left, left + width], [level, level], color=colour, lw=0.6)
        )


@styled()
def sheet_pdf(sheet: Sheet) -> bytes:
    pages = _Pages()
    pages.text(_MARGIN, 0.2, f"Surgery sheet: {sheet.subject:.45}", size=16, weight="bold")
    blanks = "Date ______________     Surgeon __________________     Checked by __________________"
    pages.text(_MARGIN, 0.5, f"Plan {sheet.plan_id or 'none'}     {blanks}", color=MUTED)
    pages.top += 0.7
    if sheet.bench:
        _table(pages, sheet.bench)
        pages.turn()
    for fact in sheet.facts:
        pages.paragraph(fact)
    for warning in sheet.warnings:
        pages.paragraph(f"! {warning}", VERMILLION)
    if not pages.fits(3.7):
        pages.turn()
    draw_sites(picture(pages.figures[-1], pages.box(_MARGIN, 3.6, 3.6)), sheet.surgery)
    draw_signs(pages.figures[-1], pages.box(_MARGIN + 3.6, _WIDTH - 2 * _MARGIN - 3.6, 3.0))
    if sheet.touches and (skull := sheet.surgery.around.outside):
        pages.turn()
        _table(pages, sheet.touches)
        pages.top += 0.2
        if not pages.fits(_TOUCH_PICTURE[0]):
            pages.turn()
        height = min(_TOUCH_PICTURE[1], pages.room)
        box = pages.box(_WIDTH / 2 - height, 2 * height, height)
        draw_touch_points(pages.figures[-1], box, skull, sheet.touch_points)
    for table in sheet.work:
        pages.turn()
        _table(pages, table)
    content, plan = io.BytesIO(), f"plan {sheet.plan_id}" if sheet.plan_id else "no plan"
    about = {"CreationDate": None, "Creator": "nhpgrid", "Subject": plan}
    with PdfPages(content, metadata=about) as pdf:
        for number, figure in enumerate(pages.figures, 1):
            footer = (
                f"{sheet.subject:.60} · {plan} · nhpgrid {__version__} · page {number} of "
                f"{len(pages.figures)}"
            )
            figure.text(0.5, 0.3 / _HEIGHT, footer, ha="center", size=8, color=MUTED)
            pdf.savefig(figure)
    return content.getvalue()


def _table(pages: _Pages, table: SheetTable) -> None:
    pages.text(_MARGIN, 0.16, table.title, size=12, weight="bold")
    pages.top += 0.3
    for step in table.steps:
        pages.paragraph(step)
    if not table.rows:
        return
    titles = list(table.rows[0].cells)
    lefts, size = _column_edges(table, titles)
    for number, row in enumerate(table.rows):
        cells = [textwrap.fill(cell, _MOST_CHARACTERS) for cell in row.cells.values()]
        height = _ROW + 0.14 * max(cell.count("\n") for cell in cells)
        if number == 0 or not pages.fits(height):
            if not pages.fits(height + _ROW):
                pages.turn()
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


def _column_edges(table: SheetTable, titles: list[str]) -> tuple[list[float], float]:
    """Where each column starts, and a font size at which all fit. Blank columns share the rest."""
    longest = np.array([max(len(row.cells[title]) for row in table.rows) for title in titles])
    widths = np.maximum(
        longest,
        [
            max(len(title), _BLANK_CHARACTERS * (not n))
            for title, n in zip(titles, longest, strict=True)
        ],
    )
    widths = _CHARACTER * np.minimum(widths, _MOST_CHARACTERS) + _GAP
    room = _WIDTH - 2 * _MARGIN - _TICK_BOX
    scale = min(room / widths.sum(), 1)
    widths = scale * widths + (longest == 0) * (room - scale * widths.sum()) / max(
        (longest == 0).sum(), 1
    )
    return (_MARGIN + _TICK_BOX + np.cumsum(widths) - widths).tolist(), 9 * scale


def _cells(pages: _Pages, lefts: list[float], cells: list[str], **style: object) -> None:
    for left, cell in zip(lefts, cells, strict=True):
        pages.text(left, 0.09, cell, va="top", **style)
