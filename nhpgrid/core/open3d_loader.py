"""Open3D, imported late because it is slow to load and fails on a bare Linux."""

import ctypes
import re
import sys
from contextlib import suppress
from functools import cache
from typing import Any

from nhpgrid.core.errors import NhpgridError

_DEBIAN_PACKAGES = {
    "libGL": "libgl1",
    "libEGL": "libegl1",
    "libX11": "libx11-6",
    "libgomp": "libgomp1",
    "libidn2": "libidn2-0",
    "libusb": "libusb-1.0-0",
    "libudev": "libudev1",
}


@cache
def load_open3d() -> Any:
    if sys.platform == "linux":
        _preload_libusb()
    try:
        import open3d
    except (ImportError, OSError) as error:
        raise import_failure(str(error)) from None
    open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
    return open3d


def import_failure(message: str) -> NhpgridError:
    missing = re.search(r"\b(lib[A-Za-z0-9]+)[\w.-]*\.so", message)
    package = _DEBIAN_PACKAGES.get(missing[1]) if missing else None
    mend = (
        f"Install the system library that it names. On Debian or Ubuntu: apt install {package}"
        if package
        else "Install nhpgrid again, in a new virtual environment."
    )
    return NhpgridError(f"The geometry library Open3D cannot start ({message}).", mend)


def _preload_libusb() -> None:
    """Open3D links to libusb; the copy from PyPI serves where the system has none."""
    try:
        ctypes.CDLL("libusb-1.0.so.0")
    except OSError:
        with suppress(ImportError, OSError):
            import libusb_package

            ctypes.CDLL(str(libusb_package.get_library_path()), ctypes.RTLD_GLOBAL)
