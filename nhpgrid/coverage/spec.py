"""The spec's coverage section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nhpgrid.io.yaml_model import FileName, FolderName, Label, Length, OneOrMany, Section
from nhpgrid.subject.anatomy_spec import Source

_TEMPLATE_ATLASES = ("charm", "d99")

Conductivity = Annotated[float, Field(ge=1e-5, le=10)]


class AtlasSpec(Section):
    """An atlas, which divides the cortex into named regions.

    Give one label file for each cortex file, one label file for the whole cortex, or a label
    volume. The names `charm` and `d99` choose the atlases that come with the template.
    """

    short_forms = [{"type": ["string", "array"]}]

    path: OneOrMany[FileName] = Field(min_length=1)
    names: FileName | None = Field(
        None, description="A table that gives the region name for each label number."
    )
    level: int | None = Field(
        None,
        ge=1,
        le=6,
        description="The level of `charm`, from 1 (lobes) to 6 (areas). The default is the finest.",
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


class Level(Section):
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
    """Regions of an atlas. nhpgrid finds the fewest electrodes that cover them."""

    short_forms = [{"type": ["string", "array"]}]

    regions: OneOrMany[Label] = Field(min_length=1)
    atlas: FolderName | None = Field(
        None, description="The atlas to use. Give it if more than one atlas has these regions."
    )
    share: float = Field(
        0.8, gt=0, le=1, description="The part of each region that must be covered: 0.8 means 80%."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"regions": value}


class Conductivities(Section):
    """The electrical conductivity of each tissue, in siemens per metre (S/m)."""

    brain: Conductivity = 0.33
    skull: Conductivity = 0.0042
    scalp: Conductivity = 0.33


class SensitivitySpec(Section):
    """Finds the electrode that is most sensitive to each part of the cortex.

    This uses an electrical model of the head. Write `true` to use the default settings.
    """

    short_forms = [{"type": "boolean"}]

    conductivities: Conductivities = Field(default_factory=Conductivities)
    orientation: Literal["free", "normal"] = Field(
        "free",
        description="The direction of the dipoles (current sources) in the cortex: `free` is any "
        "direction, and `normal` is at right angles to the cortex.",
    )
    vertices: int | None = Field(
        None, ge=100, le=2500, description="The number of vertices in each layer of the head model."
    )
    skull_thickness: Length = Field(
        4,
        description="The thickness of the skull in mm. It is used only if the outer surface of the "
        "skull is not known.",
    )
    inner_skull: Source | None = Field(
        None, description="A mesh of the inner surface of the skull, used instead of the brain."
    )
    outer_skull: Source | None = Field(
        None, description="A mesh of the outer surface of the skull, used instead of the skull."
    )
    lead_field: FileName | None = Field(
        None, description="A lead field that another program made, as a .npy or .mat file."
    )


def _switched(value: Any) -> Any:
    return {"true": {}, "yes": {}, "false": None, "no": None}.get(str(value).lower(), value)


class CoverageSpec(Section):
    cortex: OneOrMany[Source] = Field(
        [],
        description="Meshes or masks of the cortex. If you give none, nhpgrid uses the cortex of "
        "the template, or else the surface of the brain.",
    )
    atlases: Annotated[
        dict[FolderName, AtlasSpec],
        BeforeValidator(
            _with_template_atlases,
            json_schema_input_type=dict[str, AtlasSpec | Level | None] | list[str] | str,
        ),
    ] = {}
    weighting: Literal["vertices", "area"] = "vertices"
    hemispheres: Literal["pooled", "separate"] = "pooled"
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
