"""The spec's coverage section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nhpgrid.io.yaml_model import FileName, FolderName, Label, Length, OneOrMany, Section
from nhpgrid.subject.spec import Source

_TEMPLATE_ATLASES = ("charm", "d99")

Conductivity = Annotated[float, Field(ge=1e-5, le=10)]


class AtlasSpec(Section):
    """Labels for each file of the cortex, one file for all of it, or a label volume.

    `charm` and `d99` are the template's.
    """

    short_forms = [{"type": ["string", "array"]}]

    path: OneOrMany[FileName] = Field(min_length=1)
    names: FileName | None = Field(None, description="A table of label numbers and names.")
    level: int | None = Field(None, ge=1, le=6, description="Of `charm`; its finest if left out.")

    @property
    def of_template(self) -> str | None:
        name = self.path[0].lower()
        return name if name in _TEMPLATE_ATLASES and len(self.path) == 1 else None

    @model_validator(mode="after")
    def _settings_suit_it(self) -> Self:
        if self.level and self.of_template != "charm":
            raise ValueError("Only `charm` has levels. Remove `level`.")
        if self.names and self.of_template:
            raise ValueError("The template has its own names. Remove `names`.")
        return self

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"path": value}


class Level(Section):
    """A level of `charm`, under its own name."""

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
    """Regions to find the fewest electrodes for."""

    short_forms = [{"type": ["string", "array"]}]

    regions: OneOrMany[Label] = Field(min_length=1)
    atlas: FolderName | None = Field(None, description="Needed if several have these regions.")
    share: float = Field(0.8, gt=0, le=1, description="Of each region, to be covered.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"regions": value}


class Conductivities(Section):
    """S/m."""

    brain: Conductivity = 0.33
    skull: Conductivity = 0.0042
    scalp: Conductivity = 0.33


class SensitivitySpec(Section):
    """A forward model. `true` gives the defaults."""

    short_forms = [{"type": "boolean"}]

    conductivities: Conductivities = Field(default_factory=Conductivities)
    orientation: Literal["free", "normal"] = Field("free", description="Of the cortex's dipoles.")
    vertices: int | None = Field(None, ge=100, le=2500, description="In each layer of the model.")
    skull_thickness: Length = Field(4, description="Where there is only a scalp and a cortex.")
    inner_skull: Source | None = None
    outer_skull: Source | None = None
    lead_field: FileName | None = Field(None, description="A .npy or .mat from another program.")


def _switched(value: Any) -> Any:
    return {"true": {}, "yes": {}, "false": None, "no": None}.get(str(value).lower(), value)


class CoverageSpec(Section):
    cortex: OneOrMany[Source] = Field([], description="Meshes or masks; the brain if left out.")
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
            raise ValueError("An atlas's name is that of another result file. Rename the atlas.")
        return self
