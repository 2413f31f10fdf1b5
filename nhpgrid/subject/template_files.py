"""A template's files, in a folder as AFNI or TemplateFlow lays it out."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.io.file_settings import outside_a_spec
from nhpgrid.io.label_files import read_label_names
from nhpgrid.io.rows import is_number, read_rows
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.volumes import read_volume
from nhpgrid.io.volumes.atlas_layers import layer_count, names_in_header, read_layer
from nhpgrid.subject.methods.regions import Regions
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.template_download import downloaded_template

CHARM_LEVELS = range(1, 7)

# Each name is made from the start that a layout's files share.
_AFNI = {
    "mask": "{}_brainmask", "t1": "{}", "cortex": "{}_GM_cortical_mask", "charm": "CHARM_in_{}",
    "d99": "D99_atlas_in_{}",
    **{f"charm{n}": f"supplemental_CHARM/CHARM_{n}_in_{{}}" for n in CHARM_LEVELS},
}  # fmt: skip
_TEMPLATEFLOW = {
    "mask": "{}_desc-brain_mask", "t1": "{}_T1w", "cortex": "{}_desc-GM_mask",
    "charm": "{}_atlas-CHARM_dseg", "d99": "{}_atlas-D99_dseg",
    **{f"charm{n}": f"{{}}_atlas-CHARM_desc-level{n}_dseg" for n in CHARM_LEVELS},
}  # fmt: skip
_TABLES = {
    "charm": ("*atlas-CHARM_dseg.tsv", "tables_CHARM/CHARM_key_all.txt", "CHARM_key_all.txt"),
    "d99": ("*atlas-D99_dseg.tsv", "tables_D99/D99_labeltable.txt", "D99_labeltable.txt"),
}
_HALF_MILLIMETRE = ("05mm", "res-2")
"""Preferred: finer voxels add nothing to a fit at 1 mm, and take eight times as long to read."""


@dataclass(frozen=True, eq=False)
class TemplateFiles:
    source: SpecFile[SubjectSpec]
    folder: Path
    name: str
    parts: dict[str, Path]
    """By the keys of a layout; those that are there."""

    def file(self, part: str) -> Path:
        """It is then listed among the plan's inputs."""
        return self.source.file(str(self.parts[part].absolute()))

    def volume(self, part: str) -> Volume:
        with outside_a_spec():  # a template has no keys for its axes or units
            return read_volume(self.file(part))

    def fingerprint(self) -> list[str]:
        return [self.name, *(self.source.hash_of(str(self.file(p))) for p in ("t1", "mask"))]

    @property
    def charm_levels(self) -> list[int]:
        stacked = layer_count(self.parts["charm"]) if "charm" in self.parts else 0
        return [n for n in CHARM_LEVELS if f"charm{n}" in self.parts or n <= stacked > 1]

    def regions(self, atlas: str, level: int | None = None) -> Regions:
        """`charm` or `d99`. With no level, CHARM's finest."""
        levels = self.charm_levels if atlas == "charm" else []
        level = level or max(levels, default=None)
        if not (level in levels or (atlas == "d99" and atlas in self.parts)):
            raise NhpgridError(
                f"The template has no {atlas.upper()} atlas"
                + (f" of level {level}." if level else "."),
                "Add the atlas's file to this folder, with the name that AFNI or TemplateFlow "
                "gives it.",
                self.folder,
            )
        own = f"{atlas}{level}" in self.parts
        path = self.file(f"{atlas}{level}" if own else atlas)
        return Regions(read_layer(path, 0 if own else (level or 1) - 1), *self._names(atlas, path))

    def cortex(self) -> Volume:
        """Above zero in the cortex."""
        return self.volume("cortex") if "cortex" in self.parts else self.regions("charm").labels

    def _names(self, atlas: str, volume: Path) -> tuple[dict[int, str], dict[int, str]]:
        folders = (self.folder, self.folder.absolute().parent)
        tables = (path for f in folders for name in _TABLES[atlas] for path in sorted(f.glob(name)))
        if table := next(filter(_has_content, tables), None):
            table = self.source.file(str(table.absolute()))
            if atlas == "d99":
                return read_label_names(table), {}
            rows = [
                r.filled for r in read_rows(table) if len(r.filled) > 1 and is_number(r.filled[0])
            ]
            names = {int(float(row[0])): row[1] for row in rows}
            return names, {int(float(r[0])): r[2].replace("_", " ") for r in rows if len(r) > 2}
        if not (names := names_in_header(volume)):
            warn(
                f"The template's folder has no table of names for the {atlas.upper()} atlas, so "
                "its regions are shown as numbers. Add the table to the folder if you need the "
                "names."
            )
        return names, {}


def find_template(source: SpecFile[SubjectSpec], progress: Progress = no_progress) -> TemplateFiles:
    named = source.spec.template
    assert named
    if named.lower() != "nmt2":
        return _required(source, source.locate(named), f"`template` in {source.path.name}")
    if given := os.environ.get("NHPGRID_TEMPLATE"):
        return _required(source, Path(given).expanduser(), "NHPGRID_TEMPLATE")
    with source.blame("template"):
        return _required(source, downloaded_template(progress), "the download")


def _required(source: SpecFile[SubjectSpec], folder: Path, named_by: str) -> TemplateFiles:
    if found := _in_folder(source, folder):
        return found
    there = os.path.isdir(folder)  # noqa: PTH112 (Path.is_dir raises on a bad name)
    raise NhpgridError(
        (
            "This folder does not hold a template's T1 and brain mask."
            if there
            else "There is no such folder."
        )
        + f" nhpgrid got this path from {named_by}.",
        "Name the folder that holds NMT_v2.0_sym_05mm.nii.gz and "
        "NMT_v2.0_sym_05mm_brainmask.nii.gz (from AFNI), or tpl-NMT31Sym_res-2_T1w.nii.gz and "
        "tpl-NMT31Sym_res-2_desc-brain_mask.nii.gz (from TemplateFlow).",
        folder,
    )


def _in_folder(source: SpecFile[SubjectSpec], folder: Path) -> TemplateFiles | None:
    found = [TemplateFiles(source, *each) for each in _sets(folder)]
    return min(
        found,
        key=lambda each: (
            "NMT" not in each.name,
            each.folder != folder,
            not any(word in each.name for word in _HALF_MILLIMETRE),
            each.name,
        ),
        default=None,
    )


def _sets(folder: Path) -> Iterator[tuple[Path, str, dict[str, Path]]]:
    """In the folder itself, or in one inside it, as both programs unpack into those."""
    for layout in (_AFNI, _TEMPLATEFLOW) if os.path.isdir(folder) else ():  # noqa: PTH112
        ending = layout["mask"].format("")
        for mask in (m for start in ("*", "*/*") for m in folder.glob(f"{start}{ending}.nii*")):
            name = mask.name.rpartition(ending)[0]
            paths = (
                (part, mask.parent / (pattern.format(name) + suffix))
                for part, pattern in layout.items()
                for suffix in (".nii", ".nii.gz")
            )
            parts = {part: path for part, path in paths if _has_content(path)}
            if {"t1", "mask"} <= set(parts):
                yield mask.parent, name, parts


def _has_content(path: Path) -> bool:
    """TemplateFlow keeps an empty file in place of each that it has not fetched."""
    return path.is_file() and path.stat().st_size > 0
