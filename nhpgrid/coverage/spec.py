"""The spec's coverage section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nhpgrid.io.yaml_model import FileName, FolderName, Label, Length, OneOrMany, Section
from nhpgrid.subject.anatomy_spec import Source

_TEMPLATE_ATLASES = ("charm", "d99")

Conductivity = Annotated[float, Field(ge=1e-5, le=10, description="In S/m.")]


class AtlasSpec(Section):
    """An atlas, which divides the cortex into named regions."""

    short_forms = [{"type": ["string", "array"]}]

    path: OneOrMany[FileName] = Field(
        min_length=1,
        description="A label volume. Or one label for each vertex, in .annot, GIFTI or text "
        "files: one for each cortex file, or one for all.",
    )
    names: FileName | None = Field(
        None, description="A table whose rows start with a label's number and its name."
    )
    level: int | None = Field(
        None,
        ge=1,
        le=6,
        description="For `charm`: from 1 (lobes) to 6 (areas). Default: the finest.",
    )

    @property
    def of_template(self) -> str | None:
        name = self.path[0].lower()
        return name if name in _TEMPLATE_ATLASES and len(self.path) == 1 else None

    @model_validator(mode="after")
    def _settings_suit_the_atlas(self) -> Self:
        if self.level and self.of_template != "charm":
            raise ValueError("Only the atlas `charm` has levels. Remove `level` from this atlas.")
        if self.names and self.of_template:
            raise ValueError(
                "The template's atlases already have region names. Remove `names` from this atlas."
            )
        return self

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"path": value}


class CharmLevel(Section):
    """The level of the atlas `charm`, from 1 (lobes) to 6 (areas)."""

    short_forms = [{"type": "integer"}]

    level: int = Field(ge=1, le=6)


def _with_template_atlases(value: Any) -> Any:
    """`charm`, `[charm, d99]` and `{charm: {level: 4}}` need not name the atlas twice."""
    if isinstance(value, str | list):
        value = {str(name): None for name in ([value] if isinstance(value, str) else value)}

    def entry(name: Any, given: Any) -> Any:
        if str(name).lower() not in _TEMPLATE_ATLASES:
            return given
        if str(given).isdigit():
            given = {"level": given}
        return {"path": name} | (given or {}) if isinstance(given, dict) or not given else given

    return {n: entry(n, given) for n, given in value.items()} if isinstance(value, dict) else value


class Targets(Section):
    """Find the fewest electrodes that cover some regions."""

    short_forms = [{"type": ["string", "array"]}]

    regions: OneOrMany[Label] = Field(min_length=1, description="Their names.")
    atlas: FolderName | None = Field(None, description="Their atlas, if more than one has them.")
    share: float = Field(0.8, gt=0, le=1, description="How much of each must be covered.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"regions": value}


class Conductivities(Section):
    """The electrical conductivity of each tissue."""

    brain: Conductivity = 0.33
    skull: Conductivity = 0.0042
    scalp: Conductivity = 0.33


class SensitivitySpec(Section):
    """Write `true`, or give these keys, to find also the electrode that records each place best."""

    short_forms = [{"type": "boolean"}]

    conductivities: Conductivities = Field(default_factory=Conductivities)
    orientation: Literal["free", "normal"] = Field(
        "free",
        description="The direction of the current sources: `free`, or `normal` to the cortex.",
    )
    vertices: int | None = Field(
        None,
        ge=100,
        le=2500,
        description="The number of points in each layer of the head model. Default: 900, or 1,400 "
        "for electrodes in bone.",
    )
    skull_thickness: Length = Field(
        4, description="It is used if the skull's outer surface is not known."
    )
    inner_skull: Source | None = Field(None, description="A mesh to use instead of the brain.")
    outer_skull: Source | None = Field(None, description="A mesh to use instead of the skull.")
    lead_field: FileName | None = Field(
        None,
        description="A .npy or .mat file to use instead of the model. It has a row for each "
        "electrode, in the layout's order. For each vertex of the cortex, it has one column, or "
        "three for the scan's x, y and z.",
    )


def _switched(value: Any) -> Any:
    """`true` asks for the section's defaults, and `false` leaves it out."""
    return {"true": {}, "yes": {}, "false": None, "no": None}.get(str(value).lower(), value)


class CoverageSpec(Section):
    """Finds which part of the cortex belongs to each electrode.

    ```yaml
    coverage:
      cortex: [lh.pial, rh.pial]
      atlases:
        desikan: [lh.aparc.annot, rh.aparc.annot]
    ```
    """

    cortex: OneOrMany[Source] = Field(
        [],
        description="Meshes or masks of the cortex. Default: the template's cortex, or else the "
        "brain.",
    )
    atlases: Annotated[
        dict[FolderName, AtlasSpec],
        BeforeValidator(
            _with_template_atlases,
            json_schema_input_type=dict[str, AtlasSpec | CharmLevel | None] | list[str] | str,
        ),
    ] = Field(
        {},
        description="Your name for each atlas, with its files. The template's `charm` and `d99` "
        "need no files.",
    )
    weighting: Literal["vertices", "area"] = Field(
        "vertices", description="Whether percentages count `vertices` or `area`."
    )
    hemispheres: Literal["pooled", "separate"] = Field(
        "pooled",
        description="Whether the left and right parts of a region are `pooled` or `separate`.",
    )
    targets: Targets | None = None
    sensitivity: Annotated[SensitivitySpec | None, BeforeValidator(_switched)] = None

    @model_validator(mode="after")
    def _files_do_not_collide(self) -> Self:
        names = [name.lower() for name in self.atlases] + ["targets", "agreement"]
        if len(set(names)) < len(names) or any(n.endswith(".sensitivity") for n in names):
            raise ValueError(
                "The name of an atlas would give two result files the same name. Rename the atlas. "
                "Atlas names must differ by more than capital letters, must not be `targets` or "
                "`agreement`, and must not end in `.sensitivity`."
            )
        return self
