"""Images whose values are the names of tissues, and not densities."""

from collections.abc import Sequence

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.core.warning_log import listing

_HIGHEST_LABEL = 999
"""A guess: with higher values, the image is a CT, even if it has only a few of them."""
_SOLID = 0.5
"""A guess, of a value's voxels: so many have the same value next to them, unlike in a soft edge."""
_MOST_VOXELS = 100
"""Along each side of the sample."""
_WHOLE_BRAIN = 0.8
"""A guess, of its convex hull: a whole brain fills more, and white or grey matter alone less."""
_BEYOND_THE_BRAIN = 1.8
"""A guess, times its volume. The fluid around a brain adds less, and a skull with its skin more."""


def label_volumes(image: Volume) -> dict[int, float]:
    """The cc of each label, if the image has several; else nothing."""
    strides = np.maximum(np.array(image.values.shape) // _MOST_VOXELS, 1)
    starts = ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))
    sample, *beside = (
        image.values[tuple(map(slice, start, np.subtract(image.values.shape, 1) + start, strides))]
        for start in starts
    )
    if sample.min() != 0 or sample.max() > _HIGHEST_LABEL or (sample % 1).any():
        return {}
    whole = sample.astype(np.intp).ravel()
    counts = np.bincount(whole)
    same = np.bincount(whole, np.mean([sample == other for other in beside], axis=0).ravel())
    labels = np.flatnonzero(counts)[1:]
    solid = np.count_nonzero(same[labels] > _SOLID * counts[labels])
    if solid < max(2, len(labels) / 2) and len(labels) != 2:
        return {}
    cc = image.voxel_size.prod() / 1000
    return {int(label): cc * np.count_nonzero(image.values == label) for label in labels}


def described(labels: dict[int, float]) -> str:
    return listing([f"{label} ({cc:.3g} cc)" for label, cc in labels.items()], 20)


def which_label(labels: dict[int, float], tissue: str) -> NhpgridError:
    return NhpgridError(
        f"This mask has several labels, and nhpgrid cannot know which is the {tissue}: "
        f"{described(labels)}.",
        f"Look at it in a viewer. Then write the number of the {tissue} beside its `path`, for "
        f"example `label: {list(labels)[1]}`. For several, write a list.",
    )


def with_labels(image: Volume, chosen: Sequence[int]) -> Volume:
    """The mask of those labels."""
    for label in chosen:
        if not (image.values == label).any():
            there = label_volumes(image)
            raise NhpgridError(
                f"This image has no voxel with the label {label}.",
                f"Use one of its labels: {described(there)}."
                if there
                else "Remove `label`, because this image does not have several labels.",
            )
    return Volume(np.isin(image.values, chosen).astype(np.uint8), image.affine, image.sampling)


def holds_more_than_a_brain(image: Volume, labels: dict[int, float]) -> bool:
    """Whether some labels make a whole brain by themselves, and the others lie around it."""
    from scipy.spatial import ConvexHull, QhullError

    near = image.cropped(*bounding_box(image.values > 0))
    stride = max(max(near.values.shape) // 50, 1)
    values = near.values[::stride, ::stride, ::stride]
    places = {label: np.argwhere(values == label) for label in labels}
    middle = np.argwhere(values > 0).mean(axis=0)
    present = [label for label in labels if len(places[label])]
    inner = np.zeros((0, 3))
    for label in sorted(present, key=lambda n: np.abs(places[n] - middle).mean()):
        inner = np.vstack([inner, places[label]])
        if not 1 / 20 < len(inner) / np.count_nonzero(values) < 1 / _BEYOND_THE_BRAIN:
            continue
        try:
            if len(inner) > _WHOLE_BRAIN * ConvexHull(inner).volume:
                return True
        except QhullError:
            continue
    return False
