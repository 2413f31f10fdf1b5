"""The spec's `guide` section."""

from typing import Literal

import numpy as np
from pydantic import Field

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.io.yaml_model import Label, OneOrMany, Section
from nhpgrid.sites.methods.exposure import USUAL_MARGIN_MM
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.surgery.guide.methods.parts import Sizes, bar_height_for

_PEN_MM = 2.0
"""The tube of a long-nosed surgical marker."""
_INSERT_WALL_MM = 0.5
USUAL_CLEARANCE_MM = {"drill": 0.2, "pen": 0.2, "insert": 0.05}
"""In the diameter: a running fit, or a push fit for a metal tube."""
_LABEL_BAND_MM = 3.0
"""Of each sleeve, above the bars: room for its label, and for a collar to clear them."""


class GuideSpec(Section):
    """The sizes of a printed drill guide."""

    tool: Literal["drill", "pen", "insert"] = Field(
        "drill",
        description="What goes into the sleeves: a `drill`, a `pen`, or an `insert` (a metal tube "
        "for the drill).",
    )
    bore: float | None = Field(
        None,
        ge=0.3,
        le=30,
        description="The outer diameter of that tool, for the commonest hole. Default: the "
        "electrode's diameter, or 1 more for an insert, or 2 for a pen.",
    )
    clearance: float | None = Field(
        None,
        ge=0,
        le=2,
        description="How much wider than the tool each bore is. Default: 0.2, or 0.05 for an "
        "insert.",
    )
    wall: float = Field(1.5, ge=1.5, le=5, description="The thickness of the thinnest wall.")
    stop: float | None = Field(
        None,
        gt=0,
        le=60,
        description="The distance from the drill's tip to its collar. Default: about 7 more than "
        "the deepest hole.",
    )
    fit: float = Field(
        0.1,
        ge=0.01,
        le=2,
        description="The expected gap between the guide and the bone, for predicting errors.",
    )
    marking_error: float = Field(
        0.3,
        ge=0.01,
        le=5,
        description="The expected error of an anchor's mark along each axis, for the same purpose.",
    )
    exposure: float = Field(
        USUAL_MARGIN_MM, ge=0, le=50, description="The same as `margin` under `exposure`."
    )
    include: OneOrMany[Label] = Field(
        [], description="Flagged sites that should still get a sleeve."
    )

    def tools(self, planned: Floats) -> Floats:
        """The outer diameter of what goes into each sleeve, (n,) mm, for n planned diameters."""
        if self.tool == "pen":
            return np.full(len(planned), self.bore or _PEN_MM)
        diameters, counts = np.unique(planned, return_counts=True)
        usual = planned + 2 * _INSERT_WALL_MM * (self.tool == "insert")
        return np.where(planned == diameters[counts.argmax()], self.bore or usual, usual)

    def drilled_diameters(self, planned: Floats) -> Floats:
        """How wide the bone is that a drill can reach through each sleeve, (n,) mm."""
        if self.tool == "pen":
            return planned
        drills = self.tools(planned) - 2 * _INSERT_WALL_MM * (self.tool == "insert")
        play = max((self.clearance or 0) - USUAL_CLEARANCE_MM[self.tool], 0)
        return np.maximum(planned, drills) + play

    def sizes(self, holes: Holes) -> Sizes:
        """The sizes of a guide for these holes, with every default filled in."""
        clearance = USUAL_CLEARANCE_MM[self.tool] if self.clearance is None else self.clearance
        least = holes.depths.max() + bar_height_for(self.wall) + _LABEL_BAND_MM
        if self.stop and self.stop < least:
            raise NhpgridError(
                f"A `stop` of {self.stop:g} mm is too short. The sleeves would not be tall enough "
                "above the bars that join them.",
                f"Set `stop` to {least:g} mm or more.",
            )
        return Sizes(
            tuple((self.tools(holes.diameters) + clearance).round(6).tolist()),
            self.wall,
            self.stop or float(int(least + 1.5)),
            tuple(holes.depths.tolist()),
            float(holes.radii.max()),
            self.fit,
            self.marking_error,
            self.exposure,
        )
