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
    WithJsonSchema(
        {
            "type": ["array", "string"],
            "description": "The rows of electrodes from back to front, each written as n,m.",
        }
    ),
]


class Place(Section):
    """A place on the head: [ap, ml], or {mm: [x, y, z]} in the scan's own coordinates."""

    short_forms = [{"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}]

    ap: float | None = None
    ml: float | None = None
    mm: Point | None = None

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

    diameter: float | None = Field(None, ge=0.05, le=50)
    hole_depth: float | None = Field(None, ge=0, le=50)
    margin: float | None = Field(None, ge=0, le=50)


class SizedPlace(OwnSizes, Place):
    """A place, as [ap, ml] or {mm: [x, y, z]}. With {ap, ml} or {mm}, it may have its own sizes."""


class PlaceOrRegion(SizedPlace):
    """A place: [ap, ml], {mm: [x, y, z]}, or {region, side} from the template's CHARM atlas."""

    region: Label | None = None
    side: Literal["left", "right"] | None = None

    def require_one_place(self) -> None:
        if self.region is None and self.side is None:
            super().require_one_place()
        elif self.model_fields_set & {"ap", "ml", "mm"} or not (self.region and self.side):
            raise ValueError("Give both `region` and `side` (left or right), and no other place.")


class LayoutFile(Section):
    """An nhpgrid layout."""

    shorthand: Shorthand | None = None
    electrodes: dict[Label, SizedPlace] | None = None
    version: FormatVersion = 1

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.shorthand) == bool(self.electrodes):
            raise ValueError("Give either `shorthand` or `electrodes`, but not both.")
        return self


class LayoutSpec(Section):
    """The electrodes to start from. Changes are made in the order select, drop, rename, add, and
    then sizes."""

    short_forms = [{"type": "string"}]

    shorthand: Shorthand | None = None
    electrodes: dict[Label, PlaceOrRegion] | None = None
    base: FileName | None = Field(None, description="The name of a built-in layout, or a file.")
    channels: int | None = Field(
        None, ge=1, le=MAX_EVEN_GRID, description="Design an even grid with this many electrodes."
    )
    format: str | None = Field(
        None, description="The format of the `base` file, if its name does not show it."
    )
    axes: AxisCode | None = Field(None, description="Where +x, +y and +z point in the `base` file.")
    units: Units | None = Field(None, description="The unit of length in the `base` file.")
    select: OneOrMany[Label] | None = Field(None, description="Keep only these electrodes.")
    drop: OneOrMany[Label] = Field([], description="Leave out these electrodes.")
    rename: dict[Label, Label] = Field({}, description="Each old name, with its new name.")
    add: dict[Label, PlaceOrRegion] = Field({}, description="More electrodes, with their places.")
    sizes: dict[Label, OwnSizes] = Field({}, description="Electrodes with sizes of their own.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"base" if isinstance(value, str) else "shorthand": value}

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        starts = (self.base, self.shorthand, self.electrodes, self.channels)
        if sum(start is not None for start in starts) > 1:
            raise ValueError("Give only one of `base`, `shorthand`, `electrodes` and `channels`.")
        return self
