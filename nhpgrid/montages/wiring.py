"""Which wire goes from which site to which channel of the amplifier."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from nhpgrid.montages.layout import Layout
from nhpgrid.montages.montage import Montage

Role = Literal["eeg", "reference", "ground"]


@dataclass(frozen=True)
class Wire:
    name: str
    role: Role = "eeg"
    channel: str | None = None
    pin: str | None = None


def natural(label: str | None) -> tuple[bool, list[tuple[int, str]]]:
    """A key by which `A-2` comes before `A-10`, `07` equals `7`, and None comes last."""
    parts = re.findall(r"[0-9]+|[^0-9]+", (label or "").strip().casefold())
    return label is None, [(int(p), "") if p.isascii() and p.isdigit() else (-1, p) for p in parts]


def in_channel_order(montage: Montage, wires: Sequence[Wire]) -> Montage:
    """Electrodes with no channel come last."""
    channels = {wire.name: wire.channel for wire in wires}
    rows = sorted(range(len(montage.names)), key=lambda i: natural(channels.get(montage.names[i])))
    layout = montage.layout and Layout(tuple(montage.layout.electrodes[row] for row in rows))
    names = tuple(montage.names[row] for row in rows)
    return replace(montage, names=names, points=montage.points[rows], layout=layout)
