"""The spec's layout, and layout files."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_EVEN_GRID
from nhpgrid.io.electrodes.shorthand import parse_row
from nhpgrid.io.yaml_model import (
    AxisCode,
    FileName,
    FormatVersion,
    Label,
    OneOrMany,
    Point,
    Section,
    Units,
)
from nhpgrid.montages.layout import metric_fault


def _shorthand_rows(value: Any) -> Any:
    """Rows may be `"2,2"`, `[2, 2]`, or run together as YAML reads `[2,2, 4,3]`."""
    items = value.replace(", ", ",").split() if isinstance(value, str) else value
    if not isinstance(items, list):
        return value
    rows = [",".join(map(str, item)) if isinstance(item, list) else str(item) for item in items]
    paired: list[str] = []
    for row in rows:
        if paired and paired[-1].isdigit() and row.isdigit():
            paired[-1] += f",{row}"
        else:
            paired.append(row)
    try:
        return [parse_row(row) for row in paired]
    except NhpgridError as error:
        raise ValueError(str(error)) from None


Shorthand = Annotated[
    list[tuple[int, int]],
    BeforeValidator(_shorthand_rows),
    WithJsonSchema({"type": ["array", "string"]}),
]
_SHORTHAND = (
    "Rows of electrodes, evenly spaced from `ap` 0 to 1. The row `n,m` has electrodes at `ml` = "
    "j/m, for j from -n to n, and is empty if m is 0. They are numbered from the back row, from "
    "the midline outwards, and left before right. The layout `default` is `0,0 0,1 2,2 2,2 4,3 2,2 "
    "2,2 0,1 0,0`."
)
_ELECTRODES = "Your own list of names, each with its place."
_AP_ML = "The place in the metric. `[0.5, -1]` is short for `{ap: 0.5, ml: -1}`."
_OWN_SIZE = "A size for this hole alone."
_REGION = (
    "Put the electrode over a region of the template's CHARM atlas, as in `{region: area_46d, "
    "side: left}` or `right`. Give its short or full name, from any level."
)


class Place(Section):
    """A place on the head: [ap, ml], or {mm: [x, y, z]} in the scan's own coordinates."""

    short_forms = [{"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}]

    ap: float | None = Field(None, description=_AP_ML)
    ml: float | None = Field(None, description=_AP_ML)
    mm: Point | None = Field(
        None, description="Or a fixed point, which goes to the nearest outer surface."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        # Three numbers could as well be two with a decimal comma, so they are not taken for mm.
        if not isinstance(value, list) or len(value) != 2:
            raise ValueError(
                "Write [ap, ml]. For a point that is fixed in mm, write {mm: [x, y, z]}."
            )
        return {"ap": value[0], "ml": value[1]}

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        self.require_one_place()
        return self

    def require_one_place(self) -> None:
        if self.mm and self.ap is None and self.ml is None:
            return
        if self.mm or self.ap is None or self.ml is None:
            raise ValueError("Give both `ap` and `ml`, or give only `mm`.")
        if fault := metric_fault(self.ap, self.ml):
            raise ValueError(fault)


class OwnSizes(Section):
    """In mm. A size that is not given is the one under `electrode`."""

    diameter: float | None = Field(None, ge=0.05, le=50, description=_OWN_SIZE)
    hole_depth: float | None = Field(None, ge=0, le=50, description=_OWN_SIZE)
    margin: float | None = Field(None, ge=0, le=50, description=_OWN_SIZE)


class SizedPlace(OwnSizes, Place):
    """A place, as [ap, ml] or {mm: [x, y, z]}. With {ap, ml} or {mm}, it may have its own sizes."""


class PlaceOrRegion(SizedPlace):
    """A place: [ap, ml], {mm: [x, y, z]}, or {region, side} from the template's CHARM atlas."""

    region: Label | None = Field(None, description=_REGION)
    side: Literal["left", "right"] | None = Field(None, description=_REGION)

    def require_one_place(self) -> None:
        if self.region is None and self.side is None:
            super().require_one_place()
        elif self.model_fields_set & {"ap", "ml", "mm"} or not (self.region and self.side):
            raise ValueError("Give both `region` and `side` (left or right), and no other place.")


class LayoutFile(Section):
    """A layout file has `version: 1`, and either `shorthand` or `electrodes` as under `layout`.
    It cannot name a `region`.
    """

    shorthand: Shorthand | None = Field(None, description=_SHORTHAND)
    electrodes: dict[Label, SizedPlace] | None = Field(None, description=_ELECTRODES)
    version: FormatVersion = 1

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.shorthand) == bool(self.electrodes):
            raise ValueError("Give either `shorthand` or `electrodes`, but not both.")
        return self


class LayoutSpec(Section):
    """The electrodes. Start from one of `shorthand`, `electrodes`, `base` and `channels`. The
    keys from `select` on then change that layout, in their order here. `layout: midline` is
    short for `{base: midline}`.

    ```yaml
    layout:
      base: default
      drop: [12]
      add:
        deep: {ap: 0.55, ml: 0.15, hole_depth: 2}
        EOG left: {mm: [-15, 53, 29]}
    ```
    """

    short_forms = [{"type": "string"}]

    shorthand: Shorthand | None = Field(None, description=_SHORTHAND)
    electrodes: dict[Label, PlaceOrRegion] | None = Field(None, description=_ELECTRODES)
    base: FileName | None = Field(
        None,
        description="Any electrode file, or a built-in layout: `default` (the 31 electrodes of Li "
        "and Teichert), `midline` (7), `10-20` (19), `10-10` (81), `10-5` (329), or the even "
        "grids `even-16`, `even-32`, `even-64` and `even-128`. Default: `default`, or `10-20` for "
        "the scalp metric.",
    )
    channels: int | None = Field(
        None,
        ge=1,
        le=MAX_EVEN_GRID,
        description="Design an even, symmetric grid of this many electrodes for this animal. It "
        "avoids keep-out zones, thin bone and implants, on both sides alike.",
    )
    format: str | None = Field(
        None, description="The format of the `base` file, if its name does not show it."
    )
    axes: AxisCode | None = Field(None, description="Where +x, +y and +z point in that file.")
    units: Units | None = Field(None, description="Its unit of length.")
    select: OneOrMany[Label] | None = Field(None, description="Keep only these electrodes.")
    drop: OneOrMany[Label] = Field([], description="Leave out these electrodes.")
    rename: dict[Label, Label] = Field({}, description="Each old name, with its new name.")
    add: dict[Label, PlaceOrRegion] = Field({}, description="More electrodes, with their places.")
    sizes: dict[Label, OwnSizes] = Field(
        {}, description="Names of electrodes, each with its own sizes."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"base" if isinstance(value, str) else "shorthand": value}

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        starts = (self.base, self.shorthand, self.electrodes, self.channels)
        if sum(start is not None for start in starts) > 1:
            raise ValueError("Give only one of `base`, `shorthand`, `electrodes` and `channels`.")
        return self
