"""A layout: named electrodes in the metric's (ap, ml), before any anatomy."""

from collections.abc import Sequence
from dataclasses import dataclass

Shorthand = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Electrode:
    """At (ap, ml) in the metric or, with both None, fixed at `point` (RAS mm, the plan's frame)."""

    name: str
    ap: float | None = None
    ml: float | None = None
    point: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class Layout:
    electrodes: tuple[Electrode, ...]
    shorthand: Shorthand | None = None
    """The rows that it came from, while it still equals them."""
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(electrode.name for electrode in self.electrodes)


def shorthand_layout(rows: Sequence[tuple[int, int]]) -> Layout:
    """Rows `n,m` from back to front, each with electrodes at ml = j/m for j from -n to n."""
    electrodes: list[Electrode] = []
    for index, (reach, divisions) in enumerate(rows):
        if divisions == 0:
            continue
        ap = index / (len(rows) - 1) if len(rows) > 1 else 0.5
        for step in sorted(range(-reach, reach + 1), key=lambda j: (abs(j), j)):
            electrodes.append(Electrode(str(len(electrodes) + 1), ap, step / divisions))
    return Layout(tuple(electrodes), tuple(rows))
