"""The layouts and schemas that ship with the program."""

from pathlib import Path
from typing import Literal


def data_folder(name: Literal["layouts", "schemas"]) -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
