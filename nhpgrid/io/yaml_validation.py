"""A YAML document to a model, with the first fault named by file, line and key."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.io.yaml_document import KeyPath, YamlDocument

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "model_type": "keys with values, as `key: value`",
    "dict_type": "keys with values, as `key: value`",
    "list_type": "a list in brackets",
    "tuple_type": "a list in brackets, such as [0, -21.5, 6.5]",
    "string_type": "one word or line of text",
    "float_parsing": "a number, with a decimal point and no unit",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_parsing": "a whole number",
    "bool_parsing": "true or false",
}


def validate(document: YamlDocument, model: type[Model]) -> Model:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        # A newer version explains all else, and a misspelt key explains the missing one.
        fault = min(
            error.errors(), key=lambda e: (e["loc"] != ("version",), e["type"] != "extra_forbidden")
        )
        cause, fix = _describe(fault, model)
        raise NhpgridError(cause, fix, document.path, document.line_of(*fault["loc"])) from None


def _describe(fault: ErrorDetails, model: type[BaseModel]) -> tuple[str, str]:
    keys, kind, given = fault["loc"], fault["type"], fault["input"]
    where = _key_name(keys)
    if keys == ("version",) and kind == "less_than_equal":
        return (
            f"This file has format version {given}, which this version of nhpgrid does not know.",
            "Upgrade nhpgrid, or write `version: 1`.",
        )
    if kind == "extra_forbidden":
        return f"The key {where} is unknown.", did_you_mean(str(keys[-1]), _keys_at(model, keys))
    if kind == "missing" and isinstance(keys[-1], int):
        return (
            f"{_key_name(keys[:-1])} has too few values.",
            "Give all the values, with commas between them.",
        )
    if kind == "missing":
        return f"The key {where} is missing.", "Add this key and its value."
    if kind == "too_long" and isinstance(given, list):
        return (
            f"{where} has {len(given)} values, but it can have only {fault['ctx']['max_length']}.",
            "Remove the extra values. Write decimals with a point, not a comma.",
        )
    if kind == "value_error":
        return (
            f"There is a problem with {where}." if keys else "There is a problem with this file.",
            str(fault["ctx"]["error"]),
        )
    shown = "empty" if given is None else f"{given!r:.60}"
    expected = f"It should be {_EXPECTED[kind]}" if kind in _EXPECTED else fault["msg"]
    return f"{where} is {shown}.", expected.replace("Input should", "It should") + "."


def _key_name(keys: KeyPath) -> str:
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return f"'{''.join(parts).lstrip('.')}'" if keys else "The file"


def _keys_at(model: type[BaseModel], keys: KeyPath) -> list[str]:
    """The keys allowed beside the last of `keys`."""
    models = [model]
    for key in keys[:-1]:
        fields = [m.model_fields[str(key)] for m in models if key in m.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [name for inner in models for name in inner.model_fields]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
