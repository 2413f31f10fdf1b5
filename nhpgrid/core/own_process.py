"""Shortcuts for the command line. The Python API takes none, as they change the whole process."""

import gc
import os
import sys
from importlib import import_module
from types import ModuleType

_is_ours = False


def claim_process() -> None:
    """Say that no other program shares this process. Call it before numpy is imported."""
    global _is_ours
    _is_ours = True
    # Looking for garbage while libraries load, and again on the way out, is a fifth of a short run.
    gc.set_threshold(1_000_000)
    # With Dash, Open3D's viewers are most of the time of its import.
    for name in ("open3d.visualization", "open3d.ml"):
        sys.modules.setdefault(name, ModuleType(name))
    # Or pydantic would read the list of every installed package, to look for its own plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Or numpy's threads would keep all cores busy for 2^26 clock ticks after each matrix product.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def load_nibabel() -> None:
    """Import it before a scan is read, in less time and with less memory."""
    if not _is_ours or "nibabel" in sys.modules:
        return
    # pydicom would be two thirds of the time, for a part of NIfTI headers that is never read.
    if hides_pydicom := "pydicom" not in sys.modules:
        sys.modules["pydicom"] = None  # type: ignore[assignment]
    try:
        import_module("nibabel")
    finally:
        if hides_pydicom:
            del sys.modules["pydicom"]
    gc.collect()  # its failed imports leave tracebacks, which would keep each caller's scan alive
