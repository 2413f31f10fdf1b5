"""The look that all figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from nhpgrid.core.vectors import Floats

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILLION, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#b0558a"
INK, MUTED, RULE, PAPER = "#1d2733", "#5d6b7a", "#cfd6de", "#f3f5f8"
BONE, BRAIN, SKIN, UNKNOWN = "#e4dccb", "#e2c9cc", "#e6d3c3", "#d4d7db"

THICKNESS = LinearSegmentedColormap.from_list(
    "thickness", ["#8c3b04", "#dd9a44", "#f1e6c8", "#b9d9dc", "#6fa9c4"]
).with_extremes(bad=UNKNOWN)

_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.color": INK,
    "text.parse_math": False,  # a label such as $1$ is text
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "nhpgrid",
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Also a decorator. The user's own matplotlibrc has no say."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def picture(figure: Figure, box: tuple[float, float, float, float] = (0, 0, 1, 1)) -> Axes:
    """Axes for a drawing to scale."""
    axes = figure.add_axes(box, aspect="equal")
    axes.set_axis_off()
    return axes


def panel(figure: Figure, place: int, box: tuple[float, float, float, float]) -> Axes:
    """One of three pictures in a box, framed so that each one's left and right are its own."""
    left, bottom, width, height = box
    axes = picture(figure, (left + width * (place / 3 + 0.006), bottom, width * 0.321, height))
    frame = Rectangle((0, 0), 1, 1, transform=axes.transAxes, fill=False, edgecolor=RULE, lw=0.8)
    axes.add_artist(frame).set_clip_on(False)
    return axes


def mark_sides(axes: Axes, left: str, right: str) -> None:
    for x, word, anchor in ((0.025, left, "left"), (0.975, right, "right")):
        axes.text(
            x, 0.98, word, transform=axes.transAxes, ha=anchor, va="top", color=MUTED, weight="bold"
        )


def note(
    axes: Axes, words: str, at: Floats, away: Floats | tuple[float, float], **style: Any
) -> None:
    """Words beside a point; `away` is in printer's points."""
    axes.annotate(words, (at[0], at[1]), (away[0], away[1]), textcoords="offset points", **style)


def round_length(about: float) -> float:
    """The 1, 2 or 5 times a power of ten that is nearest."""
    steps = 10.0 ** np.floor(np.log10(about)) * np.array([1, 2, 5, 10])
    return float(steps[np.abs(np.log(steps / about)).argmin()])


def scale_bar(
    axes: Axes, length: float | None = None, label: str | None = None, colour: str = INK
) -> None:
    """In the lower left corner; call it once the limits are set."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    length = length or round_length((right - left) / 8)
    x, y = left + 0.025 * (right - left), bottom + 0.025 * (top - bottom)
    axes.plot(
        [x, x + length],
        [y, y],
        color=colour,
        lw=2,
        solid_capstyle="butt",
        scalex=False,
        scaley=False,
    )
    axes.annotate(
        label or f"{length:g} mm", (x, y), (0, 4), textcoords="offset points", size=9, color=colour
    )
