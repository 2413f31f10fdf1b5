"""The surgery sheet as a PDF that fits both A4 and US Letter."""

import io
import textwrap

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from nhpgrid.core.version import __version__
from nhpgrid.pages.style import INK, MUTED, RULE, VERMILLION, picture, styled
from nhpgrid.surgery.arm_drawings import draw_signs
from nhpgrid.surgery.settings import Surgery
from nhpgrid.surgery.sheet import HEADER, Sheet, SheetRow, draw_sites

# Inches.
_WIDTH, _HEIGHT, _MARGIN = 8.27, 11.0, 0.6
_LINE, _ROW = 0.17, 0.27
_COLUMNS = (0.9, 1.8, 2.25, 3.25, 3.8, 4.42, 5.04, 5.66, 6.15, 6.6, 6.72)
_NUMBERS = range(3, 10)


class _Pages:
    def __init__(self) -> None:
        self.figures: list[Figure] = []
        self.turn()

    def turn(self) -> None:
        self.figures.append(Figure((_WIDTH, _HEIGHT)))
        self.top = _MARGIN

    def fits(self, height: float) -> bool:
        return self.top + height < _HEIGHT - _MARGIN - 0.1

    def text(self, x: float, down: float, words: str, **style: object) -> None:
        self.figures[-1].text(
            x / _WIDTH, 1 - (self.top + down) / _HEIGHT, words, {"size": 9, **style}
        )

    def paragraph(self, words: str, colour: str = INK) -> None:
        for line in textwrap.wrap(words, 105):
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
def sheet_pdf(surgery: Surgery, sheet: Sheet) -> bytes:
    pages = _Pages()
    pages.text(_MARGIN, 0.2, f"Surgery sheet: {sheet.subject:.45}", size=16, weight="bold")
    pages.text(
        _MARGIN,
        0.55,
        "Date ______________     Surgeon __________________     Checked by __________________",
        color=MUTED,
    )
    pages.top += 0.8
    for fact in sheet.facts:
        pages.paragraph(fact)
    for warning in sheet.warnings:
        pages.paragraph(f"! {warning}", VERMILLION)
    if not pages.fits(6.7):
        pages.turn()
    draw_signs(pages.figures[-1], pages.box(_MARGIN, _WIDTH - 2 * _MARGIN, 2.3))
    pages.top += 2.4
    draw_sites(picture(pages.figures[-1], pages.box(2, 4.2, 4.2)), surgery)
    pages.top += 4.3
    for reason in sheet.reasons:
        pages.paragraph(f"! {reason}", VERMILLION)
    pages.top = _HEIGHT
    for row in sheet.rows:
        _table_row(pages, row)
    content, plan = io.BytesIO(), f"plan {sheet.plan_id}" if sheet.plan_id else "no plan"
    about = {"CreationDate": None, "Creator": "nhpgrid", "Subject": plan}
    with PdfPages(content, metadata=about) as pdf:
        for number, figure in enumerate(pages.figures, 1):
            footer = (
                f"{sheet.subject:.60} · {plan} · nhpgrid {__version__} · page {number} of "
                f"{len(pages.figures)}"
            )
            figure.text(0.5, 0.4 / _HEIGHT, footer, ha="center", size=8, color=MUTED)
            pdf.savefig(figure)
    return content.getvalue()


def _table_row(pages: _Pages, row: SheetRow) -> None:
    cells = [textwrap.fill(row.cells[0], 11), *row.cells[1:-1], row.cells[-1].replace(",", "\n")]
    height = _ROW + 0.15 * max(cell.count("\n") for cell in cells)
    if not pages.fits(height):
        pages.turn()
        _cells(pages, list(HEADER), weight="bold", size=8)
        pages.top += _ROW
    pages.rule(MUTED if row.new_angles else RULE)
    left, bottom, width, side = pages.box(_MARGIN + 0.03, 0.15, 0.15)
    pages.figures[-1].add_artist(
        Rectangle((left, bottom - 0.06 / _HEIGHT), width, side, fill=False, lw=0.8)
    )
    _cells(pages, cells, color=VERMILLION if row.flagged else INK)
    pages.top += height


def _cells(pages: _Pages, cells: list[str], **style: object) -> None:
    for column, (x, cell) in enumerate(zip(_COLUMNS, cells, strict=True)):
        pages.text(x, 0.08, cell, ha="right" if column in _NUMBERS else "left", va="top", **style)
