"""Plan EEG electrode grids on the macaque skull.

The names here are the public API; docs/python.md describes them. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.version import __version__

if TYPE_CHECKING:
    from nhpgrid.api.average import average
    from nhpgrid.api.calibrate import calibrate
    from nhpgrid.api.check import check
    from nhpgrid.api.cohort import plan_cohort
    from nhpgrid.api.compare import compare
    from nhpgrid.api.convert import convert
    from nhpgrid.api.guide import guide
    from nhpgrid.api.init import init
    from nhpgrid.api.landmarks import suggest_landmarks
    from nhpgrid.api.locate import locate
    from nhpgrid.api.match import match
    from nhpgrid.api.operate import operate
    from nhpgrid.api.plan import plan
    from nhpgrid.api.register import register
    from nhpgrid.api.stereotax import stereotax_settings

__all__ = [
    "NhpgridError", "__version__", "average", "calibrate", "check", "compare", "convert", "guide",
    "init", "locate", "match", "operate", "plan", "plan_cohort", "register", "stereotax_settings",
    "suggest_landmarks",
]  # fmt: skip

_MODULES = {
    "plan_cohort": "cohort",
    "stereotax_settings": "stereotax",
    "suggest_landmarks": "landmarks",
}


def __getattr__(name: str) -> object:
    """Each function is imported on first use, so that a command loads only what it needs."""
    if name not in __all__:
        raise AttributeError(f"module 'nhpgrid' has no attribute '{name}'")
    return getattr(import_module(f"nhpgrid.api.{_MODULES.get(name, name)}"), name)


def __dir__() -> list[str]:
    return list(__all__)
