"""The settings that say how to read a file, such as `axes`, and advice on where to give them.

A file may be named in a spec, which has keys for these settings, or given to a command, which has
options for some of them or for none. Readers build their advice here, so that it fits each case.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.matrices import MM_PER_UNIT

_options: ContextVar[tuple[str, ...] | None] = ContextVar("options", default=None)
"""None while files are read from a spec."""


class SettingNeededError(NhpgridError):
    """The file is sound, but it cannot be read until the user gives one more setting."""


@contextmanager
def outside_a_spec(*options: str) -> Iterator[None]:
    """The files that are read inside have no spec. Only these options describe them."""
    token = _options.set(options)
    try:
        yield
    finally:
        _options.reset(token)


def has_option(name: str) -> bool:
    return name in (_options.get() or ())


def how_to_give(key: str, value: str = "") -> str | None:
    """Words such as "give --axes ALS". None if the user cannot give this setting for the file."""
    if _options.get() is None:
        return f"write `{key}{f': {value}' * bool(value)}` beside the file's path in the spec"
    if not has_option(key):
        return None
    option, argument = (f"--{key} {value}", f'{key}="{value}"') if value else (f"--{key}", key)
    return f"give {option} (in Python: `{argument}`)"


def how_to_remove(*keys: str) -> str | None:
    """A sentence. None if the user cannot have given these settings."""
    named = " and ".join(f"`{key}`" for key in keys)
    if _options.get() is None:
        return f"Remove {named} from this file's entry in the spec."
    if not any(map(has_option, keys)):
        return None
    return f"Leave out {' and '.join(f'--{key}' for key in keys)} (in Python: {named})."


def mm_per_unit(units: str | float) -> float:
    """`units` is the name of a unit, or its length in mm."""
    scale = MM_PER_UNIT.get(units, math.nan) if isinstance(units, str) else float(units)
    if not 0 < scale < math.inf:
        raise NhpgridError(f"'{units}' is not a unit.", did_you_mean(str(units), MM_PER_UNIT))
    return scale
