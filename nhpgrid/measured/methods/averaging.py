"""An average, symmetric montage of several heads (Luu and Ferree 2005)."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import fiducial_frame, transform_points
from nhpgrid.core.vectors import NOSE, RIGHT, Floats, Ints, degrees_between, lengths, unit
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.montages.montage import Montage

_MIRROR = np.array([-1.0, 1.0, 1.0])
_FIDUCIALS = ("nz", "lpa", "rpa")
_NAMED_PAIR_LIMIT = 0.45
"""In radii. Names that pair electrodes this far from each other's mirror image mean something else.
A guess."""
_PAIR_SPACINGS, _LEAST_PAIR_LIMIT = 0.8, 0.1
"""With no such names, a partner is within this share of the spacing, or this many radii.
Guesses."""
_MOST_SPREAD_DEGREES = 15
"""Of one electrode over the heads. A guess: the median is under 8 in the 13 caps of
tests/measured."""
_LOWEST_MEAN_HEIGHT = -0.05
"""In radii above the fiducials. A guess: a net with sensors on the cheeks is still mostly above."""


@dataclass(frozen=True, eq=False)
class Average:
    montage: Montage
    heads: Ints
    """How many heads had each electrode."""
    spread: Floats
    """The rms angle, in degrees, of each electrode from its mean; NaN with one head."""


def with_fiducials(montage: Montage) -> Montage | None:
    """None if it has none. The 10-5 system's Nz, T9 and T10 are fiducials too."""
    named = dict(zip(map(str.lower, montage.names), montage.points, strict=True))
    marks = montage.fiducials
    if len(marks) < 3 and {"nz", "t9", "t10"} <= set(named):
        marks = {"nz": named["nz"], "lpa": named["t9"], "rpa": named["t10"]}
    return replace(montage, fiducials=marks) if len(marks) == 3 and named else None


def on_fiducial_sphere(montage: Montage) -> Montage:
    """In its fiducial frame, and drawn in to the unit sphere around that frame's origin."""
    matrix = fiducial_frame(*(montage.fiducials[key] for key in _FIDUCIALS))
    marks = {key: unit(transform_points(matrix, montage.fiducials[key])) for key in _FIDUCIALS}
    directions = unit(transform_points(matrix, montage.points))
    if directions[:, 2].mean() < _LOWEST_MEAN_HEIGHT:
        raise NhpgridError(
            "The fiducials in this file put the electrodes under the head.",
            "LPA and RPA are probably swapped, so check them. If they are correct, the file's "
            "axes are left-handed: give --axes.",
        )
    return Montage(montage.names, directions, False, marks)


def average_heads(heads: list[Montage]) -> Average:
    """The heads are on the fiducial sphere. Names that differ only in case are one."""
    names = {name.lower(): name for head in heads[::-1] for name in head.names}
    order = dict.fromkeys(name.lower() for head in heads for name in head.names)
    column = {key: index for index, key in enumerate(order)}
    points = np.full((len(heads), len(column), 3), np.nan)
    for row, head in zip(points, heads, strict=True):
        row[[column[name.lower()] for name in head.names]] = head.points
    counts = np.isfinite(points[..., 0]).sum(axis=0)
    mean = unit(np.nanmean(points, axis=0))
    squares = np.nansum(degrees_between(points, mean) ** 2, axis=0)
    spread = np.where(counts > 1, np.sqrt(squares / counts), np.nan)
    labels = tuple(names[key] for key in column)
    if scattered := [labels[i] for i in np.flatnonzero(spread > _MOST_SPREAD_DEGREES)]:
        warn(
            f"The heads differ by more than {_MOST_SPREAD_DEGREES} degrees at "
            f"{listing(scattered)}. Check these electrodes in the files."
        )
    partner = mirror_partners(labels, mean)
    paired = partner >= 0
    if alone := [labels[i] for i in np.flatnonzero(~paired)]:
        warn(
            "These electrodes have no partner on the other side of the head, so they were "
            f"averaged but not made symmetric: {listing(alone)}."
        )
    symmetric = np.where(paired[:, None], unit(mean + mean[partner] * _MIRROR), mean)
    marks = {"nz": NOSE, "lpa": -RIGHT, "rpa": RIGHT}
    return Average(Montage(labels, symmetric, False, marks), counts, spread)


def mirror_partners(names: tuple[str, ...], points: Floats) -> Ints:
    """Each electrode's twin on the other side: itself on the midline, -1 for none."""
    from scipy.optimize import linear_sum_assignment

    apart = lengths(points[:, None] - points * _MIRROR)
    partner = _by_name(names, apart)
    among = lengths(points[:, None] - points) + 9 * np.eye(len(points))
    spacing = np.median(among.min(axis=1)) if len(points) > 1 else 0
    limit = max(_PAIR_SPACINGS * spacing, _LEAST_PAIR_LIMIT)
    while len(left := np.flatnonzero(partner < 0)):
        cost = np.minimum(apart[np.ix_(left, left)], 1.01 * limit)
        rows, twins = linear_sum_assignment(cost**2)
        mutual = (twins[twins] == rows) & (cost[rows, twins] <= limit)
        if not mutual.any():
            first, second = np.unravel_index(cost.argmin(), cost.shape)
            if cost[first, second] > limit:
                break
            partner[left[[first, second]]] = left[[second, first]]
        partner[left[mutual]] = left[twins[mutual]]
    return partner


def _by_name(names: tuple[str, ...], apart: Floats) -> Ints:
    """Odd on the left and the next even on the right, if the names are 10-5 names at all."""
    index = {name.lower(): number for number, name in enumerate(names)}
    partner = np.full(len(names), -1)
    for name, number in index.items():
        odd = re.fullmatch(r"((?:[acfimnopt]){1,3})([13579])(h?)", name)
        twin = index.get(f"{odd[1]}{int(odd[2]) + 1}{odd[3]}") if odd else None
        if re.fullmatch(r"[acfinopt]{1,3}z", name):
            twin = number
        if twin is not None:
            partner[[number, twin]] = twin, number
    named = np.flatnonzero(partner >= 0)
    banked = any(re.fullmatch(r"[a-z](1[3-9]|[2-9]\d)", name) for name in index if name[0] in "acf")
    partner[named[banked | (apart[named, partner[named]] > _NAMED_PAIR_LIMIT)]] = -1
    return partner
