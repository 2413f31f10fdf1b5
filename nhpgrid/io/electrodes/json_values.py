"""Values in JSON that other programs wrote, which may be of any type."""

from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.io.rows import Row


def json_point(value: Any, what: str, path: Path) -> Floats:
    if not isinstance(value, list) or len(value) != 3:
        raise NhpgridError(f"{what} is not three numbers.", "Write it as [x, y, z].", path)
    return np.array([Row(path, 0, [], False).number(str(item), what) for item in value])


def json_mapping(value: Any, what: str, path: Path) -> dict[str, Any]:
    """With its keys in lower case."""
    if not isinstance(value, dict):
        raise NhpgridError(
            f"{what} is not a JSON object (names and values between curly brackets).",
            "Export the file again.",
            path,
        )
    return {key.lower(): item for key, item in value.items()}


def json_list(value: Any, what: str, path: Path) -> list[Any]:
    if not isinstance(value, list):
        raise NhpgridError(
            f"This file has no list of {what}.", "Check that this is the right file.", path
        )
    return value
