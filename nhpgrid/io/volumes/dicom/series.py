"""Grouping images into series, and choosing one."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats, unit
from nhpgrid.core.warning_log import warn
from nhpgrid.io.file_settings import SettingNeededError, how_to_give, how_to_remove
from nhpgrid.io.volumes.dicom.images import DAMAGED, Image, Study, damaged_file
from nhpgrid.io.volumes.unread import refuse_unread

SAME_PLACE_MM = 0.002
"""A guess: slices this close are at one place. The finest scans of a head are ten times coarser."""
_SAME_GRID = 2e-4
"""Between direction cosines, or pixel sizes as a share. A guess: it is 0.05 mm in 250 mm."""
_SHARED_RANGE = 0.5
"""A guess: acquisitions that share more of the shorter one's range are two scans, not one."""
_EVEN_GAPS = 1.05
"""A guess: the largest gap over the smallest, if acquisitions were meant to be interleaved."""
_MOST_LISTED = 40
_MOST_SCOUTS = 9
"""A guess: more single slices than this are not preview images. It only chooses the message."""


@dataclass(frozen=True, eq=False)
class Series:
    """Parallel images of one size, from one pass over the head."""

    images: list[Image]
    label: str = ""
    """What the setting `series` calls it."""
    note: str = ""
    """How it differs from other series with the same number."""

    @cached_property
    def normal(self) -> Floats:
        return unit(np.cross(*np.reshape(self.images[0].directions, (2, 3)).astype(float)))

    @cached_property
    def depths(self) -> Floats:
        return np.array([image.position for image in self.images]) @ self.normal

    @cached_property
    def gaps(self) -> Floats:
        """Between the places that have an image."""
        gaps = np.diff(np.sort(self.depths))
        return gaps[gaps > SAME_PLACE_MM]

    def __str__(self) -> str:
        image, low, high = self.images[0], f"{self.gaps.min():.3g}", f"{self.gaps.max():.3g}"
        layout, (across, down) = image.file.layout, image.pixel_size
        parts = [
            image.file.modality,
            f"{layout.columns} x {layout.rows} x {len(self.gaps) + 1} voxels",
            f"{across:.3g} x {down:.3g} x {low if low == high else f'{low} to {high}'} mm",
            image.file.description and f'"{image.file.description}"',
            self.note,
        ]
        return f"{self.label}: {', '.join(filter(None, parts))}"


def series_in(study: Study) -> list[Series]:
    """Those that the study's path offers: at least one, in an order that no file name affects."""
    by_number: dict[int, list[Series]] = defaultdict(list)
    grids = _grids(sorted(study.images, key=_rank))
    stacks = [each for grid in grids for each in _passes(Series(grid)) if len(each.gaps)]
    originals = [each for each in stacks if not each.images[0].file.is_capture]
    for each in originals or stacks:
        by_number[each.images[0].file.series_number].append(each)
    found = []
    for number, parts in sorted(by_number.items()):
        folders = {each.images[0].file.source.path.parent for each in parts}
        for place, each in enumerate(parts, 1):
            folder = each.images[0].file.source.path.parent
            notes = [each.note, f"in the folder {folder.name}" if len(folders) > 1 else ""]
            label = f"{number}-{place}" if len(parts) > 1 else str(number)
            found.append(Series(each.images, label, ", ".join(filter(None, notes))))
    if study.one_file:
        found = [s for s in found if any(i.file.source.path == study.path for i in s.images)]
    if not found:
        raise _nothing_found(study)
    return found


def choose(study: Study, wanted: str | None) -> Series:
    """The series with the label `wanted`, or the only one."""
    offered = series_in(study)
    found = [each for each in offered if wanted in (None, each.label)]
    mixed = len({each.images[0].file.subject for each in offered}) > 1
    if len(found) != 1:
        cause = f"These DICOM files hold {len(offered)} series"
        if wanted and not any(each.label.startswith(f"{wanted}-") for each in offered):
            cause = f"These DICOM files have no series {wanted}. They hold"
        elif mixed:
            cause += ", from more than one subject"
        rows = "".join(f"\n  {each}" for each in offered[:_MOST_LISTED])
        more = f"\n  and {len(offered) - _MOST_LISTED} more" if len(offered) > _MOST_LISTED else ""
        raise SettingNeededError(
            f"{cause}:{rows}{more}\n", _how_to_choose(study, offered), study.path
        )
    if mixed:
        warn(
            f"The DICOM files come from more than one subject. Check that series {found[0].label} "
            "is a scan of this animal."
        )
    return found[0]


def _how_to_choose(study: Study, offered: list[Series]) -> str:
    if study.one_file and len(offered) == 1:
        return (
            "The path names one file, so nhpgrid reads only the series of that file. "
            f"{how_to_remove('series')} Or give the path of the folder."
        )
    if give := how_to_give("series", offered[0].label):
        return f"Choose one series by its number. For example, {give}."
    return "Put the series that you need in a folder of its own, and give the path of that folder."


def _rank(image: Image) -> tuple[object, ...]:
    file = image.file
    return file.series_uid, image.number or 0, image.position, sorted(image.passes.items())


def _grouped(images: list[Image], keys: list[Hashable]) -> list[list[Image]]:
    groups: dict[Hashable, list[Image]] = defaultdict(list)
    for image, key in zip(images, keys, strict=True):
        groups[key].append(image)
    return list(groups.values())


def _grids(images: list[Image]) -> Iterator[list[Image]]:
    # Some programs give each slice a frame UID of its own, which then tells nothing apart.
    spaces = Counter((image.file.series_uid, image.file.space_uid) for image in images)
    with_spaces = {series for (series, _), count in spaces.items() if count > 1}

    def exact(image: Image) -> Hashable:
        file = image.file
        space = file.space_uid if file.series_uid in with_spaces else None
        identity = file.series_uid, file.series_number, space, file.subject
        return identity, file.layout.rows, file.layout.columns, image.oriented

    for group in _grouped(images, [exact(image) for image in images]):
        sizes = np.abs([image.pixel_size for image in group]).clip(np.finfo(float).tiny)
        grids = np.c_[[image.directions for image in group], np.log(sizes)]
        left = np.arange(len(group))
        while len(left):
            alike = np.abs(grids[left] - grids[left[0]]).max(axis=1) <= _SAME_GRID
            yield [group[index] for index in left[alike]]
            left = left[~alike]


def _passes(whole: Series) -> Iterator[Series]:
    """Acquisitions that follow one another stay together; those over the same place are split."""
    gaps = whole.gaps
    if len(gaps) and (len(gaps) + 1 < len(whole.images) or gaps.max() > _EVEN_GAPS * gaps.min()):
        for name in whole.images[0].passes:
            groups = _grouped(whole.images, [image.passes[name] for image in whole.images])
            if len(groups) > 1 and _cover_one_place(groups):
                for place, group in enumerate(groups, 1):
                    note = f"{whole.note}, {name} {place} of {len(groups)}".lstrip(", ")
                    yield from _passes(Series(group, note=note))
                return
    yield whole


def _cover_one_place(groups: list[list[Image]]) -> bool:
    first, second = (Series(group).depths for group in sorted(groups, key=len)[-2:])
    shared = min(first.max(), second.max()) - max(first.min(), second.min())
    return bool(shared > _SHARED_RANGE * min(np.ptp(first), np.ptp(second)) > 0)


def _nothing_found(study: Study) -> NhpgridError:
    skipped = [s for s in study.skipped if not study.one_file or s.path == study.path]
    if damaged := [each.path for each in study.skipped if each.kind == DAMAGED]:
        return damaged_file(study.path if study.path in damaged else damaged[0])
    if study.one_file and skipped:
        return NhpgridError(
            f"This file is not a slice of a scan. nhpgrid skips {skipped[0].kind}, and this file "
            "is one of them.",
            "Give the path of the folder, or of a file that belongs to the scan itself.",
            study.path,
        )
    if study.one_file:
        return NhpgridError(
            "This file is a single slice, and its folder has no other slices of the same series.",
            "Copy the whole series into one folder, and give the path of that folder.",
            study.path,
        )
    counts = Counter(each.kind for each in skipped) + Counter({"single slices": len(study.images)})
    if not counts:
        refuse_unread(study.path, study.others)
        return NhpgridError(
            "nhpgrid found no DICOM images here.",
            "Give the path of the folder that the scanner wrote. If the scan is not DICOM, give "
            "the path of the file itself. If that file is in a zip, unpack it first.",
            study.path,
        )
    if len({image.file.series_uid for image in study.images}) == len(study.images) > _MOST_SCOUTS:
        return NhpgridError(
            f"Each of these {len(study.images)} DICOM slices has a series UID (identifier) of its "
            "own, so nhpgrid cannot tell that they are one scan. Programs that anonymise scans can "
            "cause this.",
            "Export the series again. Or open the folder in 3D Slicer, check that the slices make "
            "one head, and save it as NRRD.",
            study.path,
        )
    listed = ", ".join(f"{kind} ({count})" for kind, count in sorted(counts.items()))
    return NhpgridError(
        f"nhpgrid found no series of CT or MR slices here. It found only {listed}.",
        "Export the scan's original slices from the scanner.",
        study.path,
    )
