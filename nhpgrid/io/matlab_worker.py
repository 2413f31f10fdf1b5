"""A program that prints the small variables of a MATLAB file as JSON; `matlab.py` runs it."""

import json
import struct
import sys
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

_SIGNALS = ["data", "icaact", "event", "urevent", "epoch", "trial", "time", "times", "cfg"]
"""Large parts of a recording, which can be skipped in a version 7.3 file."""
_MOST_VALUES = 120_000
"""More than the positions of as many electrodes as nhpgrid takes."""
_MOST_MEMORY = 6_000_000_000
"""Bytes. A guess: three times the largest file that is read."""
_COMPRESSED = 15
_CHUNK = 16_384


def _skipped(path: Path) -> list[str]:
    """In EEGLAB, `data` is the signal. In FieldTrip, it is the structure that holds everything."""
    import h5py

    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return [name for name in _SIGNALS if name != "data" or not _holds_elec(file.get(name))]
    return _SIGNALS.copy()


def _holds_elec(item: Any) -> bool:
    return hasattr(item, "keys") and bool({"elec", "hdr", "elecpos"} & set(item))


def _unpacked_bytes(path: Path, limit: int, skipped: list[str]) -> int:
    import h5py

    total = 0
    if h5py.is_hdf5(path):

        def add(name: str, item: Any) -> None:
            nonlocal total
            if isinstance(item, h5py.Dataset) and not set(name.split("/")) & set(skipped):
                if item.external or item.is_virtual:
                    raise ValueError("it keeps data in another file")
                total += item.nbytes

        with h5py.File(path) as file:
            file.visititems(add)
        return total
    with path.open("rb") as stream:
        order = ">" if stream.read(128)[126:] == b"MI" else "<"
        while total <= limit and len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end, unpacker = stream.tell() + length, zlib.decompressobj()
            while kind == _COMPRESSED and total <= limit:
                if not (chunk := stream.read(min(_CHUNK, end - stream.tell()))):
                    break
                total += len(unpacker.decompress(chunk))
            stream.seek(end)
    return max(total, path.stat().st_size)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(k): _plain(v) for k, v in value.items() if not str(k).startswith("__")}
    if hasattr(value, "tolist"):
        return _plain(value.tolist()) if value.size <= _MOST_VALUES else None
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if isinstance(value, str | int | float) else None


def _answer(path: Path, limit: int) -> dict[str, Any]:
    from pymatreader import read_mat

    if sys.platform == "linux":
        import resource

        # A damaged header can ask for any amount of memory.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        skipped = _skipped(path)
        if (size := _unpacked_bytes(path, limit, skipped)) > limit:
            return {"size": size}
        return {"size": size, "variables": _plain(read_mat(path, ignore_fields=skipped))}
    except Exception as error:
        return {"error": str(error) or type(error).__name__}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    json.dump(_answer(Path(sys.argv[1]), int(sys.argv[2])), sys.stdout)
