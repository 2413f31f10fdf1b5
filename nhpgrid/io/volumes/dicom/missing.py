"""Distinguishing a series that has lost slices from one that was scanned with uneven spacing."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.volumes.dicom.datasets import read_meta, read_tags
from nhpgrid.io.volumes.dicom.geometry import Stack
from nhpgrid.io.volumes.dicom.images import DAMAGED, Study, damaged_file
from nhpgrid.io.volumes.dicom.series import Series
from nhpgrid.io.volumes.dicom.sources import opener_for

_WIDE_GAP = 1.5
"""Times the gaps near it: half-way to the double gap that one lost slice leaves."""
_NEAR_GAPS = 3
"""On each side. Their median is not misled by a second lost slice."""
_SAME_GAP = 1.1
"""A guess: gaps within this ratio are the same, apart from rounding."""
_LEAST_ROOM = 0.25
"""Of a usual gap, for each skipped number. A guess: with less, only the numbering has jumped."""
_COPY_AGAIN = "Copy or export the whole series again."


def check_complete(study: Study, series: Series, stack: Stack) -> None:
    own = series.images[0].file.series_uid
    others = {image.file.series_uid for image in study.images} - {own}
    for each in study.skipped:
        if each.kind == DAMAGED and each.series_uid not in others:
            raise damaged_file(each.path)
    numbers = _numbers(stack)
    if stack.uneven_indices is not None and (lost := list(_lost(stack, numbers))):
        raise NhpgridError(
            f"Series {series.label} has slices missing: {listing(lost)}.", _COPY_AGAIN, study.path
        )
    _check_indexes(study, series)
    siblings = [image for image in study.images if image.file.series_uid == own]
    left_out = len(siblings) - len(series.images)
    if left_out and ("-" not in series.label or study.one_file):
        warn(
            f"DICOM series {series.label} has more images ({left_out}) that differ from the "
            "others in size, direction or acquisition. nhpgrid does not use those images."
        )
    elsewhere = left_out + sum(each.series_uid == own for each in study.skipped)
    if numbers is not None:
        _warn_of_numbering(series, stack, numbers, elsewhere)


def _warn_of_numbering(series: Series, stack: Stack, numbers: Ints, elsewhere: int) -> None:
    """What is left is in its right place, and may have been chosen on purpose."""
    stride = np.abs(np.diff(numbers)).min()
    if stride > 1 + elsewhere and 0 < _SAME_GAP * stack.thickness.max() < series.gaps.min():
        warn(
            f"DICOM series {series.label} has only one image in every {stride}, so there are gaps "
            "between its slices. Export all the slices of this series if you can."
        )
    if numbers.min() > elsewhere + stride:
        warn(
            f"DICOM series {series.label} starts at image {numbers.min()}, so its first slices "
            "may be missing. Check that the scan covers the whole skull."
        )


def _numbers(stack: Stack) -> Ints | None:
    """The images' numbers, if they run in the order of the slices."""
    known = [place[0].number for place in stack.places if place[0].number is not None]
    steps = np.diff(known)
    in_order = len(known) == len(stack.places) and ((steps > 0).all() or (steps < 0).all())
    return np.array(known) if in_order else None


def _lost(stack: Stack, numbers: Ints | None) -> Iterator[str]:
    gaps, steps = np.diff(stack.depths), np.ones(len(stack.depths) - 1)
    if numbers is not None:
        steps = np.abs(np.diff(numbers)) / np.abs(np.diff(numbers)).min()
    for at, gap in enumerate(gaps):
        between = f"between {stack.depths[at]:.5g} and {stack.depths[at + 1]:.5g} mm"
        if numbers is not None and steps[at] > 1 and _numbers_were_lost(gaps, steps, at):
            low, high = sorted(numbers[at : at + 2].tolist())
            if high - low == steps[at]:
                which = f"image {low + 1}" if high - low == 2 else f"images {low + 1} to {high - 1}"
                yield f"{which} ({between})"
            else:
                yield f"the images between {low} and {high} ({between})"
            continue
        # An export may renumber what is left, so a wide gap counts too, unless the slices
        # on its two sides are thick enough to fill it.
        filled = numbers is not None and gap <= _SAME_GAP * stack.thickness[at : at + 2].mean()
        sides = gaps[max(at - _NEAR_GAPS, 0) : at], gaps[at + 1 : at + 1 + _NEAR_GAPS]
        usual = max(float(np.median(side)) for side in sides if len(side))
        if gap > _WIDE_GAP * usual and not filled:
            count = round(gap / usual) - 1
            yield f"about {count} {'slice' if count == 1 else 'slices'} {between}"


def _numbers_were_lost(gaps: Floats, steps: Floats, at: int) -> bool:
    whole = np.flatnonzero(steps == 1)
    after = np.searchsorted(whole, at)
    usual = gaps[whole[max(after - 1, 0) : after + 1]].min()
    return bool(gaps[at] > _SAME_GAP * usual and gaps[at] / steps[at] > _LEAST_ROOM * usual)


def _check_indexes(study: Study, series: Series) -> None:
    """A DICOMDIR is the only proof of slices that were lost from an end of the series."""
    own = series.images[0].file.series_uid
    with opener_for(study.path) as open_source:
        for index in study.indexes:
            listed: list[tuple[str, int]] = []
            # The images can be read without it, so a damaged one is ignored.
            with suppress(Exception), open_source(index) as stream:
                records = read_tags(stream, read_meta(stream)).data.DirectoryRecordSequence
                listed = list(_listed(records, own))
            lost = sorted(number for uid, number in listed if uid not in study.series_of)
            # A list that fits no file is of another series, or from before UIDs were replaced.
            if lost and {study.series_of.get(uid) for uid, _ in listed} == {own, None}:
                named = f" (numbers {listing([str(n) for n in lost])})" if all(lost) else ""
                raise NhpgridError(
                    f"Series {series.label} has slices missing. nhpgrid could not find "
                    f"{len(lost)} of the {len(listed)} images that {index.path.name} lists{named}.",
                    f"{_COPY_AGAIN} If you left these images out on purpose, remove the file "
                    f"{index.path.name}.",
                    study.path,
                )


def _listed(records: Any, series_uid: str) -> Iterator[tuple[str, int]]:
    """The UID and number of each image of a series. Records point to one another by offset."""
    if all(record.DirectoryRecordType == "IMAGE" for record in records):
        # Philips puts a bare list, DIRFILE, in the folder of each series.
        yield from ((str(each.SOPInstanceUID), _number(each)) for each in records)
        return
    unvisited = {record.seq_item_tell: record for record in records}
    for parent in records:
        if parent.DirectoryRecordType == "SERIES" and parent.SeriesInstanceUID == series_uid:
            offset = parent.OffsetOfReferencedLowerLevelDirectoryEntity
            while (record := unvisited.pop(offset, None)) is not None:
                if record.DirectoryRecordType == "IMAGE":
                    yield str(record.ReferencedSOPInstanceUIDInFile), _number(record)
                offset = record.OffsetOfTheNextDirectoryRecord


def _number(record: Any) -> int:
    return int(record.get("InstanceNumber") or 0)
