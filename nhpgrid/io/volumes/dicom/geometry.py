"""Where the slices of a series are. Only their positions and directions are trusted for this:
the tags for tilt and spacing have different signs and meanings on different scanners."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Floats, lengths, unit
from nhpgrid.io.file_settings import SettingNeededError, how_to_give
from nhpgrid.io.volumes.dicom.images import Image
from nhpgrid.io.volumes.dicom.series import SAME_PLACE_MM, Series
from nhpgrid.io.volumes.stored import Shape, checked_shape, no_orientation

_ROUNDING_MM = 0.1
"""A guess: no scanner rounds its positions more coarsely than to one decimal."""
_ROUNDING_OF_GAP, _ROUNDING_OF_PIXEL = 0.15, 0.5
"""A guess: in a fine scan, no more than this share of a gap or of a pixel is rounding."""
_COSINE_ROUNDING = 2e-3
"""Directions that are rounded to three decimals are perpendicular to within 0.0018."""
_THICKEST_IN_GAPS = 100
"""A guess: no scanner overlaps its slices so much, so a larger thickness is a damaged tag."""


@dataclass(frozen=True, eq=False)
class Stack:
    places: list[list[Image]]
    """In order along the slices' normal: an image, and any others that claim its place."""
    depths: Floats
    shape: Shape
    affine: Floats
    """To LPS, with the mean step between slices."""
    uneven_indices: Floats | None
    thickness: Floats
    unoriented: NhpgridError | None


def stack_of(series: Series, path: Path) -> Stack:
    order = np.argsort(series.depths, kind="stable")
    starts = np.flatnonzero(np.diff(series.depths[order]) > SAME_PLACE_MM) + 1
    places = [[series.images[index] for index in same] for same in np.split(order, starts)]
    images = [place[0] for place in places]
    first, count = images[0], len(images)
    shape = checked_shape((first.file.layout.columns, first.file.layout.rows, count), path)
    directions = np.reshape(first.directions, (2, 3)).astype(float)
    if np.abs(directions @ directions.T - np.eye(2)).max() > _COSINE_ROUNDING:
        raise ValueError("the rows and columns of its slices are not perpendicular")
    if min(first.pixel_size) <= 0:
        raise ValueError("its pixel size is not above zero")

    positions = np.array([image.position for image in images], float)
    depths, step = positions @ series.normal, (positions[-1] - positions[0]) / (count - 1)
    gap = (depths[-1] - depths[0]) / (count - 1)
    indices = (depths - depths[0]) / gap
    aside = lengths(positions - positions[0] - indices[:, None] * step).max()
    if aside > min(_ROUNDING_MM, _ROUNDING_OF_PIXEL * min(first.pixel_size)):
        raise NhpgridError(
            f"The slices of series {series.label} are not in one line: one slice is {aside:.2g} "
            "mm to the side of the others.",
            "On the scanner, reconstruct the whole head with the same centre for all slices. Then "
            "export the series again.",
            path,
        )
    thickness = np.array([image.thickness for image in images])
    if thickness.max() > _THICKEST_IN_GAPS * gap:
        raise ValueError("its slice thickness is far larger than the distance between its slices")
    even = np.abs(indices - np.arange(count)).max() <= min(_ROUNDING_MM / gap, _ROUNDING_OF_GAP)
    steps = np.c_[unit(directions).T * first.pixel_size, step]
    affine, fault = affine_from(steps, positions[0]), _doubt_about_sides(first, path)
    return Stack(places, depths, shape, affine, None if even else indices, thickness, fault)


def _doubt_about_sides(image: Image, path: Path) -> NhpgridError | None:
    if not image.oriented:
        return no_orientation("its slices have no position and direction in the subject", path)
    if image.file.quadruped:
        as_animal, as_person = how_to_give("axes", "RIA"), how_to_give("axes", "RAS")
        return SettingNeededError(
            "This scan is marked as a scan of a quadruped (a four-legged animal). DICOM gives "
            "such a scan other axes than a scan of a person.",
            f"If the scanner followed the DICOM standard for an animal's head, {as_animal}. If it "
            f"used a person's axes, {as_person}. Then check in the pictures that the head is the "
            "right way up and that left and right are correct."
            if as_animal
            else "Open the series in 3D Slicer, check its directions, and save it as NRRD.",
            path,
        )
    return None
