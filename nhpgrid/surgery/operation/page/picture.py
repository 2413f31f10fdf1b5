"""Where on the skull a step is."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgb

from nhpgrid.core.surface import joined
from nhpgrid.core.vectors import Floats, Ints, unit
from nhpgrid.pages.render import image_url
from nhpgrid.pages.shading import BEHIND, LEFT_SIDE, RIGHT_SIDE, TOP, View, shade
from nhpgrid.pages.style import BONE, PURPLE
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import DONE, EAR_BAR_ZERO, Step
from nhpgrid.surgery.operation.leading.theatre import Theatre

_VIEWS = (TOP, LEFT_SIDE, RIGHT_SIDE, BEHIND)
_FROM_ABOVE = 0.6
"""The view from above is the surgeon's own, so it is kept for bone that faces it this much."""
_SEEN = 0.1
"""A site that faces the viewer less than this is hidden, or at the very edge."""


@dataclass(frozen=True)
class Dot:
    name: str
    x: float
    y: float
    state: str


@dataclass(frozen=True)
class Picture:
    """In a box from -50 to 50, with y downwards."""

    view: View
    image: str
    dots: list[Dot]
    target: Dot | None
    lines: list[tuple[Dot, Dot]]


class Skull:
    """The views are shaded once, so that no step waits for them."""

    def __init__(self, theatre: Theatre) -> None:
        assert theatre.head.brain
        low, high = theatre.head.brain.surface.bounds
        self._middle, self._half = (low + high) / 2, 0.72 * float((high - low).max())
        whole = joined([theatre.skull, *(zone.shape.surface for zone in theatre.head.zones)])

        def paint(_: Floats, __: Floats, faces: Ints) -> Floats:
            is_bone = faces[:, None] < len(theatre.skull.faces)
            return np.where(is_bone, to_rgb(BONE), to_rgb(PURPLE))

        self._images = {
            view: image_url(shade(whole, view.axes, self._middle, self._half, paint)[::-1])
            for view in _VIEWS
        }

    def picture(self, now: Situation, step: Step) -> Picture:
        theatre, evidence = now.theatre, now.evidence
        normals = {name: theatre.holes.normals[row] for name, row in theatre.rows.items()}
        ends = [*(step.between or step.arcs)]
        named = [name for name in (step.name, *ends) if name in normals and step.place]
        facing = unit(np.sum([normals[name] for name in named], axis=0)) if named else TOP.axes[2]
        best = max(_VIEWS, key=lambda view: view.axes[2] @ facing)
        view = TOP if facing[2] > _FROM_ABOVE else best

        def dot(name: str, point: Floats, state: str) -> Dot:
            x, y = (view.axes[:2] @ (point - self._middle) * 50 / self._half).round(2).tolist()
            return Dot(name, x, -y, state)

        dots = {}
        for name, row in theatre.rows.items():
            outcome, spot = evidence.outcomes.get(name), evidence.marks.get(name)
            state = "planned" if spot is None else "marked"
            state = "drilled" if outcome and outcome.choice == DONE else state
            place = theatre.holes.points[row] if spot is None else evidence.step(spot).place
            if name in named or normals[name] @ view.axes[2] > _SEEN:
                dots[name] = dot(
                    name, np.array(place), f"{state} named" if name in named else state
                )
        target, lines = None, []
        if step.between:
            lines = [(dots[ends[0]], dots[ends[1]])]
        elif step.place and step.name != EAR_BAR_ZERO:
            target = dot(step.name, np.array(step.place), "")
            lines = [(dots[name], target) for name in ends]
        return Picture(view, self._images[view], list(dots.values()), target, lines)
