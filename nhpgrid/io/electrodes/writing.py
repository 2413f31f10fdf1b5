"""Choosing the writer for an electrode file, and giving it the points that it expects."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes import bids, eeglab, elc, fif, mat, plain, slicer, xyz
from nhpgrid.io.electrodes.layout_yaml import layout_yaml_text
from nhpgrid.io.electrodes.shorthand import shorthand_text
from nhpgrid.io.files import write_file
from nhpgrid.io.ownership import require_ours
from nhpgrid.montages.cap import layout_of, montage_of
from nhpgrid.montages.layout import as_shorthand
from nhpgrid.montages.montage import Montage

Writer = Callable[[Montage], str | bytes]

_OF_ANGLES: dict[str, Writer] = {"loc": eeglab.loc_text, "sph": eeglab.sph_text}
_IN_MM: dict[str, Writer] = {
    "ced": eeglab.ced_text,
    "elc": elc.elc_text,
    "mat": mat.mat_bytes,
    "sxyz": xyz.sxyz_text,
    "fcsv": slicer.fcsv_text,
    "markups": slicer.markups_text,
}
# Metres unless asked otherwise, as MNE takes these formats' numbers for metres.
_IN_ANY_UNIT: dict[str, Writer] = {
    "xyz": xyz.xyz_text,
    "sfp": xyz.sfp_text,
    "bids": plain.tsv_table,
    "tsv": plain.tsv_table,
    "csv": plain.csv_table,
}
_FORMATS = [*_OF_ANGLES, *_IN_MM, *_IN_ANY_UNIT, "fif", "shorthand", "yaml", "txt", "svg", "png"]
_WITH_FIDUCIALS = ("ced", "elc", "mat", "fcsv", "markups", "sfp", "bids", "fif")
_FIXED_UNITS = dict.fromkeys(_IN_MM, "mm") | {"fif": "m"}

DEFAULT_RADIUS_MM = 85.0
"""Of the sphere for a layout that has no size: about that of a person's head."""
UNIT_SPHERE = 0.0
"""As a radius: write directions of length 1, whatever the format's unit."""


def write_montage(
    montage: Montage, path: Path, name: str, units: str | None = None, radius: float | None = None
) -> str:
    """Write in the format `name`, and say in a few words what the file's numbers are."""
    if name not in _FORMATS:
        fix = f"{did_you_mean(name, _FORMATS)} You can name the format with --to."
        raise NhpgridError(f"'{name}' is not a format that nhpgrid writes.", fix, path)
    if name == "txt":
        name = "shorthand" if as_shorthand(layout_of(montage)) else "tsv"
    if units and units != (units if name in _IN_ANY_UNIT else _FIXED_UNITS.get(name)):
        raise NhpgridError(
            f"The {name} format cannot be written in {units}.", "Leave out --out-units.", path
        )
    if montage.fiducials and name not in _WITH_FIDUCIALS:
        warn(
            f"{path.name} leaves out the fiducials, which the {name} format cannot store. To keep "
            "them, write an .elc, .sfp, .fif or .mat file."
        )
    if name == "yaml":
        write_file(path, layout_yaml_text(layout_of(montage)))
        return "as (ap, ml)"
    if name == "shorthand":
        if (rows := as_shorthand(layout_of(montage))) is None:
            raise NhpgridError(
                "This layout has no shorthand. A shorthand can only describe evenly spaced rows "
                "of electrodes that are named 1, 2, 3 and so on.",
                "Write the layout as a .yaml file.",
                path,
            )
        write_file(path, shorthand_text(rows))
        return "as shorthand"
    if name in _OF_ANGLES:
        write_file(path, _OF_ANGLES[name](_placed(montage_of(layout_of(montage)), path)))
        return "as angles"
    return _write_points(_placed(montage, path), path, name, units, radius)


def _write_points(
    montage: Montage, path: Path, name: str, units: str | None, radius: float | None
) -> str:
    units = units or ("mm" if name in _IN_MM else "m")
    if units not in ("mm", "cm", "m"):
        raise NhpgridError(
            f"nhpgrid cannot write positions in '{units}'.", "Use mm, cm or m.", path
        )
    radius = DEFAULT_RADIUS_MM if radius is None else radius
    scale = (
        1.0 if radius == UNIT_SPHERE else (1 if montage.to_scale else radius) / MM_PER_UNIT[units]
    )
    fiducials = {key: scale * point for key, point in montage.fiducials.items()}
    scaled = replace(montage, points=scale * montage.points, fiducials=fiducials)
    if name == "bids":
        require_ours(bids.sidecar_of(path), bids.is_our_sidecar)
    writers = _IN_MM | _IN_ANY_UNIT
    write_file(path, fif.fif_bytes(scaled, path) if name == "fif" else writers[name](scaled))
    if name in ("elc", "sfp") and montage.to_scale:
        warn(
            f"MNE will enlarge or shrink the positions in {path.name} to the size of a human "
            "head. To prevent this, read the file with `mne.channels.read_custom_montage(file, "
            "head_size=None)`."
        )
    if name == "bids":
        write_file(bids.sidecar_of(path), bids.sidecar_text(scaled, units))
    if montage.space:
        return f"in {units}, in {montage.space}"
    return f"in {units}" + ("" if montage.to_scale else f", on a sphere of radius {radius:g} mm")


def _placed(montage: Montage, path: Path) -> Montage:
    placed = montage.placed()
    if not placed.names:
        raise NhpgridError(
            "No electrode has a position that this format can store.",
            "Write the layout as a .yaml file.",
            path,
        )
    if left_out := sorted(set(montage.names) - set(placed.names)):
        warn(
            f"{path.name} leaves out {listing(left_out)}. These electrodes have no position that "
            "this format can store."
        )
    return placed
