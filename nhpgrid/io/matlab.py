"""MATLAB files of every version, to and from dictionaries and lists."""

import io
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.limits import MAX_MATLAB_BYTES, MAX_MATLAB_SECONDS, check_limit
from nhpgrid.io.libraries import read_by_library

_HEADER = b"MATLAB 5.0 MAT-file, written by nhpgrid".ljust(116)
"""In place of scipy's, which holds the time, so that equal contents give equal files."""


def read_variables(path: Path) -> dict[str, Any]:
    """An array of structures comes as a dictionary of lists, and a large array as None.

    The file is read in another process, because the libraries can crash on a damaged one.
    """
    import subprocess

    worker = Path(__file__).with_name("matlab_worker.py")
    command = [sys.executable, "-P", str(worker), str(path), str(MAX_MATLAB_BYTES)]
    with read_by_library(path, "a MATLAB file"):
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=MAX_MATLAB_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise ValueError("reading it took too long") from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(said or "the program that reads it crashed")
        answer = json.loads(done.stdout)
        if "error" in answer:
            raise ValueError(answer["error"])
    fix = "Save the electrodes in a file of their own."
    check_limit(answer["size"], MAX_MATLAB_BYTES, "bytes or more when unpacked", path, fix)
    return dict(answer["variables"])


def matlab_bytes(variables: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    stream = io.BytesIO()
    savemat(stream, variables, do_compression=True)
    return _HEADER + stream.getvalue()[len(_HEADER) :]


def cell_column(items: Any) -> Any:
    cells = np.empty((len(items), 1), object)
    for index, item in enumerate(items):
        cells[index, 0] = item
    return cells


def structure_row(records: list[dict[str, Any]]) -> Any:
    row = np.empty((1, len(records)), [(key, object) for key in records[0]])
    for index, record in enumerate(records):
        row[0, index] = tuple(record.values())
    return row
