"""Reading the header of each file, and separating slices from everything else."""

import re
from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import IO, Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_DICOM_FILES, check_limit
from nhpgrid.io.files import as_on_disk, require_file
from nhpgrid.io.volumes.dicom import sources
from nhpgrid.io.volumes.dicom.datasets import Tags, read_meta, read_tags
from nhpgrid.io.volumes.dicom.images import (
    DAMAGED,
    Image,
    ImageFile,
    Numbers,
    PixelLayout,
    Skipped,
    Study,
)
from nhpgrid.io.volumes.dicom.sources import Source
from nhpgrid.io.volumes.signatures import START_BYTES, has_dicom_mark, looks_like_dicom

_INDEX_CLASS = "1.2.840.10008.1.3.10"
_STORAGE = "1.2.840.10008.5.1.4.1.1."
_SLICE_CLASSES = {
    _STORAGE + end for end in ("2", "2.1", "2.2", "4", "4.1", "4.4", "13.1.1", "13.1.2")
}
"""CT and MR (classic, enhanced and converted), and the two kinds of cone-beam CT."""
_LOSSY = {f"1.2.840.10008.1.2.4.{end}" for end in (50, 51)}
"""Plain JPEG, which always loses detail. The others say in a tag whether they did."""
_GEOMETRY = ("ImageOrientationPatient", "ImagePositionPatient", "PixelSpacing")
_SCOUT_TYPES = {"LOCALIZER", "SCOUT"}
_PICTURE_TYPES = {"SCREEN SAVE", "PROJECTION IMAGE", "MOSAIC", "DOSE_INFO"}
_PASS_TAGS = {
    "echo": ("MREchoSequence", "EffectiveEchoTime", "EchoTime"),
    "time point": ("FrameContentSequence", "TemporalPositionIndex", "TemporalPositionIdentifier"),
    "stack": ("FrameContentSequence", "StackID", "StackID"),
    "kernel": ("CTReconstructionSequence", "ConvolutionKernel", "ConvolutionKernel"),
    "acquisition": ("FrameContentSequence", "FrameAcquisitionNumber", "AcquisitionNumber"),
    "type": ("MRImageFrameTypeSequence", "FrameType", "ImageType"),
}
"""Each one's group and tag in an enhanced file, and its tag in a classic one."""
_DATE_OR_UID = r"\d{8,}|\d+(?:[./-]\d+){2,}"
_SHORTEST_NAME = 2
_LONGEST_TEXT = 64
"""As the standard allows for a description."""


def read_study(path: Path) -> Study:
    """The headers of all the DICOM files that `path` leads to."""
    study = Study(path := as_on_disk(path), one_file=False)
    if sources.is_zip(path):
        found = sources.in_zip(path)
    elif path.is_dir():
        found = sources.in_folder(path, nested=True)
    else:
        _add_all(alone := Study(path, True), [Source(path, require_file(path))])
        study.one_file = not alone.indexes
        found = sources.in_folder(path.parent, nested=not study.one_file)
    _add_all(study, found)
    return study


def _add_all(study: Study, found: list[Source]) -> None:
    with sources.opener_for(study.path) as open_source:
        for source in found:
            with open_source(source) as stream:
                _add(study, source, stream)
            fix = "Export only the series that you need."
            check_limit(len(study.images), MAX_DICOM_FILES, "images or more", study.path, fix)


def _add(study: Study, source: Source, stream: IO[bytes]) -> None:
    start, series = stream.read(START_BYTES), ""
    # An interrupted copy leaves files that are too short to show what they are.
    claimed = source.path.suffix.lower() == ".dcm" and not source.path.name.startswith(".")
    if not (claimed or looks_like_dicom(start)):
        study.others.append(source.path)
        return
    try:
        meta = read_meta(stream)
        if meta.get("MediaStorageSOPClassUID") == _INDEX_CLASS:
            study.indexes.append(source)
            return
        tags = read_tags(stream, meta)
        series = _text(tags.data, "SeriesInstanceUID")
        study.series_of[_text(tags.data, "SOPInstanceUID")] = series
        if kind := _why_not_a_slice(tags, meta):
            study.skipped.append(Skipped(source.path, kind, series))
        else:
            study.images += list(_images(_image_file(source, tags), tags.data))
    except _NoPlaceError:
        study.skipped.append(Skipped(source.path, "images with no size or position", series))
    except (NhpgridError, ImportError, MemoryError):
        raise
    except Exception:
        if claimed or has_dicom_mark(start):
            study.skipped.append(Skipped(source.path, DAMAGED, series))


class _NoPlaceError(Exception):
    pass


def _is_capture(sop_class: str) -> bool:
    return re.fullmatch(rf"{_STORAGE}7(\.\d)?", sop_class) is not None


def _why_not_a_slice(tags: Tags, meta: Any) -> str | None:
    data = tags.data
    classes = {_text(data, "SOPClassUID"), _text(meta, "MediaStorageSOPClassUID")} - {""}
    if not classes or not len(data):
        raise ValueError
    if any(map(_is_capture, classes)):
        # Converters write whole scans in this class. A picture of a screen has no place.
        placed = all(map(data.get, _GEOMETRY)) or data.get("PerFrameFunctionalGroupsSequence")
        if not placed:
            return "secondary captures"
    elif not classes & _SLICE_CLASSES:
        return "reports or other files that are not CT or MR"
    types = set(_text(data, "ImageType").upper().split("\\"))
    if types & _SCOUT_TYPES:
        return "scout images"
    colour = _text(data, "PhotometricInterpretation").startswith(("RGB", "YBR", "PALETTE"))
    return "screen pictures or projections" if colour or types & _PICTURE_TYPES else None


def _image_file(source: Source, tags: Tags) -> ImageFile:
    data = tags.data
    grey = _text(data, "PhotometricInterpretation")
    if tags.pixels is None or grey not in ("MONOCHROME1", "MONOCHROME2"):
        raise ValueError
    layout = PixelLayout(
        tags.syntax,
        *tags.pixels,
        frames=int(data.get("NumberOfFrames") or 1),
        rows=int(data.Rows),
        columns=int(data.Columns),
        bits_allocated=int(data.BitsAllocated),
        bits_stored=int(data.BitsStored),
        high_bit=int(data.get("HighBit", data.BitsStored - 1)),
        signed=bool(int(data.PixelRepresentation)),
        body=tags.body,
    )
    check_limit(layout.frames, MAX_DICOM_FILES, "frames", source.path, "Export one series only.")
    subject = f"{_text(data, 'PatientName')}^{_text(data, 'PatientID')}"
    return ImageFile(
        source,
        layout,
        series_uid=_text(data, "SeriesInstanceUID"),
        space_uid=_text(data, "FrameOfReferenceUID"),
        subject=subject,
        series_number=abs(int(data.get("SeriesNumber") or 0)),
        modality=_anonymous(_text(data, "Modality"), ""),
        description=_anonymous(_text(data, "SeriesDescription"), subject),
        white_is_low=grey == "MONOCHROME1",
        padding=_padding(data, layout.signed),
        lossy=_text(data, "LossyImageCompression") == "01" or tags.syntax in _LOSSY,
        has_lookup_table=bool(data.get("ModalityLUTSequence")),
        quadruped=_text(data, "AnatomicalOrientationType") == "QUADRUPED",
        is_capture=_is_capture(_text(data, "SOPClassUID")),
    )


def _images(file: ImageFile, data: Any) -> Iterator[Image]:
    own = data.get("PerFrameFunctionalGroupsSequence") or []
    shared = list(data.get("SharedFunctionalGroupsSequence") or [])
    if file.layout.frames < 1 or (own and len(own) != file.layout.frames):
        raise ValueError
    for frame in range(file.layout.frames):
        yield _image(file, frame, _FrameTags([*([own[frame]] if own else []), *shared], data))


class _FrameTags:
    """A frame's own value, else the one that all frames share, else the classic tag."""

    def __init__(self, groups: list[Any], data: Any) -> None:
        self.groups, self.data = groups, data

    def text(self, group: str, tag: str, classic: str | None = None) -> str:
        for each in self.groups:
            if (items := each.get(group)) and (value := _text(items[0], tag)):
                return value
        return _text(self.data, classic or tag)

    def numbers(self, group: str, tag: str, count: int) -> Numbers:
        """Empty if the tag is."""
        text = self.text(group, tag)
        values = tuple(map(float, text.split("\\"))) if text else ()
        if len(values) not in (0, count) or not all(map(isfinite, values)):
            raise ValueError
        return values


def _image(file: ImageFile, frame: int, tags: _FrameTags) -> Image:
    number: int | None = frame + 1
    if tags.groups and (in_stack := tags.text("FrameContentSequence", "InStackPositionNumber")):
        number = int(in_stack)
    elif file.layout.frames == 1:
        number = int(text) if (text := _text(tags.data, "InstanceNumber")) else None
    directions = tags.numbers("PlaneOrientationSequence", "ImageOrientationPatient", 6)
    position = tags.numbers("PlanePositionSequence", "ImagePositionPatient", 3)
    size = tags.numbers("PixelMeasuresSequence", "PixelSpacing", 2)
    if not size:
        raise _NoPlaceError
    oriented = any(directions) and bool(position)
    if oriented and not tags.groups and file.layout.frames > 1:
        position = _position_of_frame(frame, directions, position, tags)
        oriented = bool(position)
    if not oriented:
        directions, position = (1, 0, 0, 0, 1, 0), (0, 0, _depth(file, number, tags))
    slope = tags.numbers("PixelValueTransformationSequence", "RescaleSlope", 1)
    intercept = tags.numbers("PixelValueTransformationSequence", "RescaleIntercept", 1)
    if slope == (0,):
        raise ValueError
    return Image(
        file,
        frame,
        number,
        oriented,
        directions,
        position,
        pixel_size=size[::-1],
        thickness=max([0.0, *tags.numbers("PixelMeasuresSequence", "SliceThickness", 1)]),
        rescale=((*slope, 1.0)[0], (*intercept, 0.0)[0]) if slope or intercept else None,
        passes={name: tags.text(*where) for name, where in _PASS_TAGS.items()},
    )


def _position_of_frame(
    frame: int, directions: Numbers, first: Numbers, tags: _FrameTags
) -> Numbers:
    """In a classic file that holds all slices; empty if its tags leave any doubt.

    The frames are taken to follow one another along their normal.
    """
    step = tags.numbers("", "SpacingBetweenSlices", 1)
    if not step or step[0] <= 0 or any(tags.numbers("", "GantryDetectorTilt", 1)):
        return ()
    normal = np.cross(directions[:3], directions[3:])
    return tuple((first + frame * step[0] * normal).tolist())


def _depth(file: ImageFile, number: int | None, tags: _FrameTags) -> float:
    """Of an image with no orientation. Its thickness is no guide, as slices often overlap."""
    if not any(tags.numbers("CTAcquisitionDetailsSequence", "GantryDetectorTilt", 1)):
        if file.layout.frames == 1 and (at := tags.numbers("", "SliceLocation", 1)):
            return at[0]
        step = tags.numbers("PixelMeasuresSequence", "SpacingBetweenSlices", 1)
        if step and number is not None:
            return (number - 1) * abs(step[0])
    raise _NoPlaceError


def _padding(data: Any, signed: bool) -> tuple[int, int] | None:
    ends = []
    for tag in ("PixelPaddingValue", "PixelPaddingRangeLimit"):
        if (value := data.get(tag)) is not None:
            # Writers often give a negative value the unsigned type.
            content = value if isinstance(value, bytes) else (value & 0xFFFF).to_bytes(2, "little")
            ends.append(int.from_bytes(content, "little", signed=signed))
    return (min(ends), max(ends)) if ends else None


def _text(data: Any, tag: str) -> str:
    """Several values are separated by backslashes, as in the file."""
    value = data.get(tag)
    if hasattr(value, "append"):
        return "\\".join(map(str, value))
    return "" if value is None else str(value).strip()


def _anonymous(text: str, subject: str) -> str:
    """Operators type names and dates into descriptions, and a cohort's table keeps errors."""
    words = sorted(re.findall(r"[^\W_]+", subject), key=len, reverse=True)
    names = [rf"(?<![^\W_]){word}(?![^\W_])" for word in words if len(word) >= _SHORTEST_NAME]
    text = "".join(letter for letter in text[:_LONGEST_TEXT] if letter.isprintable())
    return re.sub("|".join([_DATE_OR_UID, *names]), "...", text, flags=re.IGNORECASE)
