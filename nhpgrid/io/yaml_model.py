"""What all models of user-written YAML share."""

import re
from pathlib import PureWindowsPath
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_COORDINATE_MM
from nhpgrid.core.matrices import axes_to_ras


class Section(BaseModel):
    """A mapping with no unknown keys, which may also have short forms such as a bare path.

    A validator's ValueError is shown as it is: write the cause and the fix as sentences.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    short_forms: ClassVar[list[dict[str, Any]]] = []
    """JSON Schemas of what `expand` accepts beside the mapping."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A short form as the mapping that it means."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _from_yaml(cls, value: Any) -> Any:
        if isinstance(value, str | list):
            value = cls.expand(value)
        if isinstance(value, dict):
            # A known key with nothing after it is as good as left out.
            known = cls.model_fields
            return {k: v for k, v in value.items() if v is not None or k not in known}
        return value

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        mapping = handler.resolve_ref_schema(schema)
        if cls.short_forms and "properties" in mapping:
            long_form = dict(mapping)
            mapping.clear()
            mapping["anyOf"] = [*cls.short_forms, long_form]
        return schema


def _one_line(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", text):
        raise ValueError(
            "The text is blank, or it contains a tab or a line break. Use one line of plain text."
        )
    return text.strip()


def without_machine_folders(path: str) -> str:
    # Results are shared and diffed, so they hold no absolute path.
    parsed = PureWindowsPath(path)
    return parsed.name if parsed.anchor else path


def _folder_name(name: str) -> str:
    reserved = re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?|cohort\..*", name)
    if reserved or len(name.encode()) > 120 or not re.fullmatch(r"\w([\w .+-]*[\w+-])?", name):
        raise ValueError(
            f"{name!r:.60} is not safe as the name of a file or folder. Use only letters, digits, "
            "spaces and . _ + -, and start with a letter or a digit."
        )
    return name


class _AcceptsOneItem:
    def __get_pydantic_json_schema__(self, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        return {"anyOf": [schema, schema["items"]]}


def _axis_code(code: str) -> str:
    try:
        axes_to_ras(code)
    except NhpgridError as error:
        raise ValueError(str(error)) from None
    return code.upper()


# An editor reads `007` as a number; nhpgrid does not.
Label = Annotated[str, AfterValidator(_one_line), WithJsonSchema({"type": ["string", "number"]})]
FolderName = Annotated[Label, AfterValidator(_folder_name)]
Item = TypeVar("Item")
OneOrMany = Annotated[
    list[Item], BeforeValidator(lambda v: v if isinstance(v, list) else [v]), _AcceptsOneItem()
]
FileName = Annotated[str, AfterValidator(_one_line), PlainSerializer(without_machine_folders)]
AxisCode = Annotated[str, AfterValidator(_axis_code)]
Millimetres = Annotated[float, Field(ge=-MAX_COORDINATE_MM, le=MAX_COORDINATE_MM)]
Length = Annotated[float, Field(gt=0, le=1000)]
Point = tuple[Millimetres, Millimetres, Millimetres]
FormatVersion = Annotated[int, Field(ge=1, le=1, description="The version of this file format.")]

Units = Literal["um", "mm", "cm", "m"]
