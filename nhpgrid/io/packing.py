"""Nested dataclasses to named arrays and back, so that the cache needs no pickle."""

from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from nhpgrid.io.cache import Arrays


def to_arrays(value: Any, name: str = "value") -> Arrays:
    """Leaves are arrays, numbers, text, enums, tuples of those, or None."""
    if is_dataclass(value):
        parts = (to_arrays(getattr(value, f.name), f"{name}.{f.name}") for f in fields(value))
        return {key: array for part in parts for key, array in part.items()}
    if isinstance(value, tuple):
        return {f"{name}.{index}": np.asarray(item) for index, item in enumerate(value)} | {
            name: np.asarray(len(value))
        }
    return {} if value is None else {name: np.asarray(value)}


def from_arrays(kind: Any, arrays: Arrays, name: str = "value") -> Any:
    if not any(key == name or key.startswith(f"{name}.") for key in arrays):
        return None
    if isinstance(kind, UnionType) or NoneType in get_args(kind):
        (kind,) = (each for each in get_args(kind) if each is not NoneType)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(*(from_arrays(hints[f.name], arrays, f"{name}.{f.name}") for f in fields(kind)))
    if get_origin(kind) is tuple:
        items = (arrays[f"{name}.{index}"] for index in range(int(arrays[name])))
        return tuple(item if item.ndim else item.item() for item in items)
    return kind(arrays[name].item()) if arrays[name].ndim == 0 else arrays[name]
