"""The manual's pages of commands and of spec keys, from the descriptions in the code."""

import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any, get_args

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from nhpgrid.cli.main import STAGES, app
from nhpgrid.project.spec import Spec
from nhpgrid.sites.layout_spec import LayoutFile
from nhpgrid.surgery.arm.spec import RigFile, RigSettings
from nhpgrid.surgery.guide.spec import GuideSpec

_GENERATED = "<!-- Made from the code by scripts/regenerate.py. -->"
_ABOUT_ALL_COMMANDS = """\
Results go to standard output, and progress and warnings to standard error. A table that you send to
a file has tabs between its columns. The exit status is 0 if the command finished, 1 if `--strict`
found a flag, and 2 if the input has an error. `-o` is short for `--out` or `--output`."""

Fields = dict[str, FieldInfo]


def commands_page() -> str:
    commands = typer.main.get_command(app).commands
    uses = Counter(_option_text(each) for own in commands.values() for each in _options(own))
    shared = [text for text, count in uses.items() if count > 1 and not text.startswith("`-o")]
    parts = ["# Commands", _GENERATED, _ABOUT_ALL_COMMANDS, "Several commands share these options:"]
    parts.append(_bullets(shared))
    for stage, names in STAGES.items():
        parts.append(f"## {stage}")
        for name in names:
            parts += [f"### {name}", *_command_parts(name, commands[name], shared)]
    return "\n\n".join(parts) + "\n"


def _command_parts(name: str, command: Any, shared: list[str]) -> list[str]:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    usage = " ".join(["nhpgrid", name, *map(_as_typed, arguments)])
    lines = [f"`{each.metavar}`: {each.help}" for each in arguments]
    common, of_the_spec = [], []
    for option in _options(command):
        if _option_text(option) in shared:
            common.append(_option_name(option))
        elif name == "guide" and option.name in GuideSpec.model_fields:
            of_the_spec.append(_option_name(option))
        else:
            lines.append(_option_text(option))
    if of_the_spec:
        lines.append(f"{_listed(of_the_spec)} replace [the spec's keys](spec.md#guide).")
    if common:
        lines.append(f"Also {_listed(common)}.")
    return [_wrapped(f"`{usage}`: {_escaped(command.help)}"), _bullets(lines)]


def _as_typed(argument: Any) -> str:
    name = argument.metavar + "..." * (argument.nargs == -1)
    return name if argument.required else f"[{name}]"


def _options(command: Any) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "option"]


def _option_name(option: Any) -> str:
    return "-o" if "-o" in option.opts else option.opts[0]


def _option_text(option: Any) -> str:
    typed = " ".join(filter(None, (_option_name(option), option.metavar)))
    return f"`{typed}`: {_escaped(option.help)}{' Required.' * option.required}"


def _escaped(text: str) -> str:
    """Markdown would take a name in angle brackets for a tag."""
    return re.sub(r"\S*<.*?>/?", r"`\g<0>`", text)


def spec_page() -> str:
    keys = _KeyLists()
    simple = {name: own for name, own in Spec.model_fields.items() if not _fields_under(own)}
    parts = ["# The spec", _GENERATED, _about(Spec), keys.under("the spec", simple)]
    for name, field in Spec.model_fields.items():
        if name not in simple:
            own = _fields_under(field)
            if name == "stereotax":
                own = {
                    key: each for key, each in own.items() if key not in RigSettings.model_fields
                }
            parts += [
                f"## {name}",
                _about(next(_models_in(field.annotation))),
                keys.under(name, own),
            ]
    rig_keys = keys.under("the rig", RigSettings.model_fields)
    parts += ["## Rig files", _about(RigFile), rig_keys, "## Layout files", _about(LayoutFile)]
    return "\n\n".join(parts) + "\n"


class _KeyLists:
    """Nested lists of keys. A key that an earlier list has described is only named."""

    def __init__(self) -> None:
        self._first_place: dict[tuple[str, str], str] = {}

    def under(self, place: str, fields: Fields) -> str:
        return "\n".join(self._lines(place, fields, 0))

    def _lines(self, place: str, fields: Fields, depth: int) -> Iterator[str]:
        own, elsewhere = {}, {}
        for name, field in fields.items():
            # A short text, such as "In mm.", is quicker to read again than to look up.
            known = (name, _description(field))
            first = self._first_place.setdefault(known, place) if len(known[1]) > 20 else place
            (own if first == place else elsewhere.setdefault(first, {}))[name] = field
        for text, alike in groupby(own, lambda name: _key_text(own[name])):
            names = list(alike)
            yield _bullets([f"{_listed(names)}: {text}"], depth)
            yield from self._lines(f"{place}.{names[0]}", _fields_under(own[names[0]]), depth + 1)
        for first, names in elsewhere.items():
            where = f"in {first}" if first.startswith("the ") else f"under `{first}`"
            yield _bullets([f"{_listed(list(names))}: as {where}."], depth)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _fields_under(field: FieldInfo) -> Fields:
    model = next(_models_in(field.annotation), None)
    fields = model.model_fields if model else {}
    return dict(sorted(fields.items(), key=lambda item: item[0] != "path"))


def _description(field: FieldInfo) -> str:
    """The key's own, or else that of its section. A key with neither is an error."""
    return field.description or _about(next(_models_in(field.annotation)))


def _key_text(field: FieldInfo) -> str:
    """A default that is empty, or a switch that is off, is not worth printing."""
    default = list(field.default) if isinstance(field.default, tuple) else field.default
    shown = default != [] and type(default) in (str, int, float, list)
    return _description(field) + f" Default: `{default}`." * shown


def _about(model: type[BaseModel]) -> str:
    return inspect.cleandoc(model.__doc__)


def _listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _bullets(lines: list[str], depth: int = 0) -> str:
    return "\n".join(_wrapped(line, "  " * depth + "- ") for line in lines)


def _wrapped(text: str, start: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()), 100, initial_indent=start, subsequent_indent=" " * len(start),
        break_on_hyphens=False, break_long_words=False,
    )  # fmt: skip
