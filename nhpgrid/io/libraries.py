"""Reading through other libraries, which meet a damaged file with errors of a dozen kinds."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError


@contextmanager
def read_by_library(path: Path, kind: str) -> Iterator[None]:
    logging.getLogger("nibabel.global").disabled = True
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except NhpgridError:
        raise
    except Exception as error:
        reason = " ".join(str(error).replace(str(path), path.name).split())[:120]
        raise NhpgridError(
            f"This file is truncated (cut short) or damaged, or it is not {kind}. The reason "
            f"given was: {reason.rstrip('.') or type(error).__name__}.",
            "Copy or export it again.",
            path,
        ) from None
