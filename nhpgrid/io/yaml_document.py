"""YAML with every scalar kept as text, so that `007` and `NO` stay what was typed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from nhpgrid.io.text import read_text

KeyPath = tuple[str | int, ...]

_NULLS = {"", "~", "null", "Null", "NULL"}
_MERGE_KEY = "<<"
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(frozen=True)
class YamlDocument:
    path: Path
    data: Any
    """Dicts, lists, strings and None."""
    lines: dict[KeyPath, int]

    def line_of(self, *keys: str | int) -> int | None:
        """The line of a key, or of the nearest key above it that the file has."""
        while keys and keys not in self.lines:
            keys = keys[:-1]
        return self.lines.get(keys)


def read_yaml(path: Path) -> YamlDocument:
    text = read_text(path, MAX_YAML_BYTES)
    try:
        _check_depth(text, path)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "unreadable")
        raise NhpgridError(
            f"This file is not valid YAML ({problem}).",
            "Indent with spaces, not tabs. Put a space after each colon. Close every bracket and "
            "quote.",
            path,
            mark.line + 1 if mark else None,
        ) from None
    builder = _Builder(path)
    return YamlDocument(path, None if root is None else builder.build(root, ()), builder.lines)


def _too_complex(path: Path, line: int) -> NhpgridError:
    return NhpgridError(
        f"This file is nested more than {MAX_YAML_DEPTH} levels deep, or it has more than "
        f"{MAX_YAML_VALUES:,} values when its aliases (`*name`) are written out.",
        "Check that this is the right file, and remove aliases that repeat each other.",
        path,
        line,
    )


def _check_depth(text: str, path: Path) -> None:
    """From the event stream, as composing recurses."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_YAML_DEPTH:
            raise _too_complex(path, event.start_mark.line + 1 if event.start_mark else 1)


class _Builder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[KeyPath, int] = {}
        self.values = 0

    def build(self, node: yaml.Node, keys: KeyPath) -> Any:
        line = node.start_mark.line + 1
        self.values += 1
        if len(keys) > MAX_YAML_DEPTH or self.values > MAX_YAML_VALUES:
            raise _too_complex(self.path, line)
        self.lines.setdefault(keys, line)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*keys, index)) for index, item in enumerate(node.value)]
        quoted = getattr(node, "style", None)
        return None if not quoted and node.value in _NULLS else node.value

    def _mapping(self, node: yaml.MappingNode, keys: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise NhpgridError(
                    "A key on this line is a list or a group of keys.",
                    "Use a plain word as the key.",
                    self.path,
                    line,
                )
            if key in mapping:
                raise NhpgridError(
                    f"The key '{key}' is repeated (first on line {self.lines[(*keys, key)]}).",
                    "Keep only one of the two.",
                    self.path,
                    line,
                )
            self.lines[(*keys, key)] = line
            mapping[key] = self.build(value_node, (*keys, key))
        if isinstance(mapping.get(_MERGE_KEY), dict):
            return mapping.pop(_MERGE_KEY) | mapping
        return mapping
