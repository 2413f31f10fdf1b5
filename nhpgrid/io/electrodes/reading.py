"""Choosing the reader for an electrode file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from nhpgrid.core.errors import NhpgridError, blame, did_you_mean
from nhpgrid.io.electrodes import (
    bids,
    bvef,
    digitisers,
    eeglab,
    egi,
    elc,
    elp,
    fif,
    mat,
    plain,
    slicer,
    untitled,
    xyz,
)
from nhpgrid.io.electrodes.interpret import interpret
from nhpgrid.io.electrodes.shorthand import is_shorthand, read_shorthand
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.file_settings import has_option
from nhpgrid.io.files import require_file
from nhpgrid.montages.cap import montage_of
from nhpgrid.montages.montage import Montage

_READERS: dict[str, Callable[[Path], Stored]] = {
    "loc": eeglab.read_loc,
    "sph": eeglab.read_sph,
    "ced": eeglab.read_ced,
    "xyz": partial(plain.read_or_table, untitled.read_xyz),
    "sxyz": xyz.read_sxyz,
    "sfp": partial(plain.read_or_table, xyz.read_sfp),
    "elc": elc.read_elc,
    "elp": elp.read_elp,
    "bvef": bvef.read_bvef,
    "bvct": bvef.read_bvct,
    "egi": egi.read_egi,
    "mff": egi.read_mff,
    "pos": digitisers.read_pos,
    "hpts": digitisers.read_hpts,
    "fif": fif.read_fif,
    "mat": mat.read_mat,
    "set": mat.read_mat,
    "xlsx": plain.read_plain,
    "csd": eeglab.read_csd,
    "bids": bids.read_bids,
    "fcsv": slicer.read_fcsv,
    "markups": slicer.read_markups,
    "csv": plain.read_plain,
    "tsv": plain.read_plain,
    "txt": plain.read_plain,
}
_SYNONYMS = {
    "locs": "loc", "eloc": "loc", "json": "markups", "mrk.json": "markups", "slicer": "markups",
    "yml": "yaml", "table": "txt", "dat": "txt", "tab": "tsv", "positions": "txt",
    "xml": "egi", "xlsm": "xlsx", "xls": "xlsx", "ods": "xlsx", "neuroscan": "txt",
    "simnibs": "csv", "localite": "csv", "brainsight": "txt",
}  # fmt: skip


def format_of(path: Path, stated: str | None) -> str:
    """From `stated` if there is one, else from the file's name."""
    if stated is None and path.name.lower().endswith("electrodes.tsv"):
        return "bids"
    name = (stated or path.suffix or "txt").lower().lstrip(".")
    return _SYNONYMS.get(name, name)


def read_montage(
    path: Path,
    *,
    file_format: str | None = None,
    axes: str | None = None,
    units: str | None = None,
    infer_axes: bool = True,
    usual_units: str | None = None,
) -> Montage:
    """The electrodes and fiducials of a file, in RAS mm, or as unit vectors if it has no size.

    `axes` and `units` overrule what the file says. Turn `infer_axes` off for points that must stay
    in their own coordinates. With `usual_units`, the unit is not inferred from the head's size: it
    is the one that the file states, or else this one.
    """
    name = format_of(path, file_format)
    if not (name == "mff" and path.is_dir()):
        require_file(path)
    if name == "shorthand" or (name in ("txt", "csv", "tsv", "xlsx") and is_shorthand(path)):
        return montage_of(read_shorthand(path))
    if name not in _READERS:
        raise NhpgridError(
            f"'{name}' is not an electrode format that nhpgrid reads.",
            f"{did_you_mean(name, [*_READERS, 'shorthand', 'yaml'])} "
            + (
                "You can name the format with --from (in Python: `from_format`)."
                if has_option("from")
                else "The ending of the file's name says which format it has."
            ),
            path,
        )
    with blame(path):
        stored = _READERS[name](path)
        units = units or (usual_units and (stored.units or usual_units))
        return interpret(stored, path, axes, units, infer_axes)
