"""MNE's .fif, through MNE itself."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.libraries import read_by_library
from nhpgrid.montages.montage import Montage

_CARDINALS = {1: "lpa", 2: "nz", 3: "rpa"}
_TAG = struct.Struct(">iiii")
_BLOCK_START, _MEASUREMENT_INFO = 104, 101


def _load_mne(path: Path) -> Any:
    try:
        import mne
    except ImportError:
        raise NhpgridError(
            "A .fif file needs MNE, which is not installed.",
            "Run `pip install mne` where nhpgrid is installed, or install nhpgrid with its extra "
            "`fif`.",
            path,
        ) from None
    return mne


def read_fif(path: Path) -> Stored:
    mne = _load_mne(path)
    kinds = mne.io.constants.FIFF
    with read_by_library(path, "a .fif file"), mne.use_log_level("critical"):
        if _is_recording(path):
            info = mne.io.read_info(path)
            electrodes = (kinds.FIFFV_EEG_CH, kinds.FIFFV_ECOG_CH, kinds.FIFFV_SEEG_CH)
            channels = [each for each in info["chs"] if each["kind"] in electrodes]
            names = [each["ch_name"] for each in channels]
            points, digitised = [each["loc"][:3] for each in channels], info["dig"] or []
        else:
            montage = mne.channels.read_dig_fif(path)
            names, digitised = list(montage.ch_names), montage.dig
            points = [each["r"] for each in digitised if each["kind"] == kinds.FIFFV_POINT_EEG]
        if len(names) != len(points):
            raise ValueError("the number of labels is not the number of points")
        fiducials = {
            _CARDINALS[int(each["ident"])]: np.array(each["r"], float)
            for each in digitised
            if each["kind"] == kinds.FIFFV_POINT_CARDINAL and int(each["ident"]) in _CARDINALS
        }
        frames = {int(each["coord_frame"]) for each in digitised}
        axes = "RAS" if frames <= {kinds.FIFFV_COORD_HEAD, kinds.FIFFV_COORD_MRI} else None
        places = np.array(points, float).reshape(-1, 3)
        if np.isinf(places).any():
            raise ValueError("a position is infinite")
    return Stored(names, places, axes=axes, units="m", fiducials=fiducials)


def _is_recording(path: Path) -> bool:
    """Walks all the tags, as MNE would follow a damaged chain of them for ever."""
    size, at, found = path.stat().st_size, 0, False
    with path.open("rb") as stream:
        while at < size:
            stream.seek(at)
            kind, _, length, following = _TAG.unpack(stream.read(_TAG.size))
            if not 0 <= length <= size - at - _TAG.size or 0 < following <= at:
                raise ValueError("a tag points outside the file or backwards")
            found |= kind == _BLOCK_START and int.from_bytes(stream.read(4)) == _MEASUREMENT_INFO
            at = size if following < 0 else following or at + _TAG.size + length
    return found


def fif_bytes(montage: Montage, path: Path) -> bytes:
    """`montage` is in metres. With all three fiducials, MNE finds its own head frame."""
    from tempfile import TemporaryDirectory

    mne, marks = _load_mne(path), montage.fiducials
    if unusable := [name for name in montage.names if ":" in name or not name.isascii()]:
        raise NhpgridError(
            f"A .fif file cannot store the label '{unusable[0]}'.",
            "Rename the electrode. Use no accents, no special letters and no colon.",
            path,
        )
    with TemporaryDirectory() as folder, mne.use_log_level("error"):
        mne.channels.make_dig_montage(
            dict(zip(montage.names, montage.points, strict=True)),
            *(marks.get(key) for key in ("nz", "lpa", "rpa")),
            coord_frame="unknown" if len(marks) == 3 else "head",
        ).save(draft := Path(folder, "montage-dig.fif"))
        content = bytearray(draft.read_bytes())
    # The first tag's identifier holds the computer's network address and the time.
    content[_TAG.size + 4 : _TAG.size + 20] = bytes(16)
    return bytes(content)
