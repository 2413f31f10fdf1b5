"""From what a file stores to electrodes in RAS millimetres, saying what had to be inferred."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_ELECTRODES, check_limit
from nhpgrid.core.matrices import MM_PER_UNIT, axes_to_ras
from nhpgrid.core.sphere import fit_sphere, radius_about_origin
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.evidence import (
    CHECK_ON_A_MAP,
    SMALLEST_HEAD_MM,
    axes_evidence,
    head_radius,
    labels_fit_no_pose,
    likely_units,
)
from nhpgrid.io.electrodes.fiducials import fiducial_rows
from nhpgrid.io.electrodes.not_electrodes import far_points, is_summary
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.file_settings import how_to_give, how_to_remove, mm_per_unit
from nhpgrid.montages.layout import first_repeat
from nhpgrid.montages.montage import Montage

_LARGEST_HEAD_MM = 1000.0
"""A guess: the unit that a file states is not believed if it gives the head a larger radius."""
_SURELY_MM = 1.3 * SMALLEST_HEAD_MM
"""A guess: a smaller radius is read in mm with a warning, as it may be a large head in cm."""
_OFF_THE_UNIT_SPHERE = 0.01
"""Directions that are rounded to two decimals have a length of 1 to within this."""
_FEWEST_FOR_A_SHAPE = 8
"""A guess: fewer points may be a row at one height, or a patch that says nothing of the size."""


def interpret(
    stored: Stored, path: Path, axes: str | None, units: str | None, infer: bool
) -> Montage:
    """`axes` and `units` are what the user says. They overrule what the file says.

    With `infer` off, the axes are never inferred, and no electrode is left out for its place.
    """
    scale = None if units is None else mm_per_unit(units)
    if stored.angular and (axes or units):
        raise NhpgridError(
            "This file gives angles. Angles have fixed axes and no unit.",
            how_to_remove("axes", "units") or "Give a file of positions in mm.",
            path,
        )
    stored = _placed_electrodes(stored, path, origin_is_unplaced=infer)
    stored, points = _on_the_head(stored, path, leave_out=infer)
    stated_axes = axes.upper() if axes else "RAS" if stored.angular else stored.axes
    turn = axes_to_ras(stated_axes or "RAS")
    if infer and stored.layout is None:
        turn = axes_to_ras(_settle_axes(stored, stated_axes, path))
        if not stored.angular:
            _warn_if_not_a_head(stored, turn, path)
    everything = np.vstack([points, *stored.fiducials.values()])
    radius = radius_about_origin(points) if len(points) else None
    on_unit_sphere = radius is not None and abs(radius - 1) < _OFF_THE_UNIT_SPHERE
    sizeless = stored.angular or (on_unit_sphere and not units and not stored.units_certain)
    if not sizeless and len(everything):
        turn = turn * (scale or MM_PER_UNIT[_settle_units(stored, everything, path, infer)])
    fiducials: dict[str, Floats] = {key: turn @ point for key, point in stored.fiducials.items()}
    return Montage(
        tuple(stored.names),
        stored.points @ turn.T,
        not sizeless,
        fiducials,
        stored.layout,
        stored.labelled,
    )


def _warn_if_not_a_head(stored: Stored, to_ras: Floats, path: Path) -> None:
    if len(stored.points) >= _FEWEST_FOR_A_SHAPE and np.ptp(stored.points[:, 2]) == 0:
        warn(
            f"{path.name}: All the points have the same z, so the file may be a flat drawing or a "
            "list of angles. Check that it gives positions on a head."
        )
    if labels_fit_no_pose(stored.names, stored.points @ to_ras.T):
        warn(
            f"{path.name}: The points are not where their 10-5 labels belong, however the head is "
            "turned. They may be mirrored or wrongly labelled, or the numbers may not be x, y and "
            f"z. {CHECK_ON_A_MAP}"
        )


def _on_the_head(stored: Stored, path: Path, leave_out: bool) -> tuple[Stored, Floats]:
    """The electrodes to keep, and the points from which anything may be inferred."""
    points = stored.points[np.isfinite(stored.points).all(axis=1)]
    if stored.layout is not None or stored.angular or not (far := far_points(points)).any():
        return stored, points
    named = listing([stored.names[index] for index in np.flatnonzero(far)], most=20)
    fate = "left out" if leave_out else "not used to work out the unit"
    warn(
        f"{path.name}: These points are far from the head that the other points form, so they "
        f"were {fate}: {named}. If they belong on the head, check their coordinates."
    )
    if leave_out:
        names = [stored.names[index] for index in np.flatnonzero(~far)]
        stored = replace(stored, names=names, points=points[~far], lines=None)
    return stored, points[~far]


def _placed_electrodes(stored: Stored, path: Path, origin_is_unplaced: bool) -> Stored:
    check_limit(len(stored.names), MAX_ELECTRODES, "electrodes", path, "Use fewer electrodes.")
    names = [re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", name).strip() for name in stored.names]
    missing = np.isnan(stored.points)
    for index in np.flatnonzero(missing[:, :2].any(axis=1) & ~missing.all(axis=1))[:1]:
        if not stored.angular:
            raise _error_at(
                stored,
                index,
                path,
                f"One of the coordinates of '{names[index]}' is missing.",
                "Give all three: x, y and z.",
            )
    unplaced = np.asarray(missing.any(axis=1))
    if stored.layout is not None:
        keep = np.isin(names, stored.layout.names)
        marked = {}
    else:
        if origin_is_unplaced and not stored.units_certain:
            unplaced |= (stored.points == 0).all(axis=1)
        marked = {k: i for k, i in fiducial_rows(names).items() if not missing[i].any()}
        marked = {key: index for key, index in marked.items() if key not in stored.fiducials}
        keep = ~unplaced
        keep[list(marked.values())] = False
    if left_out := [names[i] for i in np.flatnonzero(unplaced & ~keep) if i not in marked.values()]:
        warn(
            f"{path.name}: These channels have no position, so they were left out: "
            f"{listing(left_out)}."
        )
    sums = [name for name, kept in zip(names, keep, strict=True) if kept and is_summary(name)]
    if sums and stored.layout is None:
        warn(
            f"{path.name}: These rows were left out, because their names suggest a total or an "
            f"average: {listing(sums)}. If one is an electrode, rename it."
        )
        keep &= ~np.isin(names, sums)
    kept = np.flatnonzero(keep)
    if stored.layout is None:  # a layout keeps its own names, so there a repeat is an error
        _number_twins(names, stored.points, path)
    if (repeat := first_repeat([names[i] for i in kept])) is not None:
        index = kept[repeat]
        raise _error_at(
            stored,
            index,
            path,
            f"The label '{names[index]}' is repeated.",
            "Give each electrode its own label.",
        )
    by_label = {key: stored.points[index] for key, index in marked.items()}
    fiducials = _measured_fiducials(stored.fiducials | by_label, path)
    if not (len(kept) or fiducials):
        raise NhpgridError(
            "This file has no positions.", "Check that this is the right file.", path
        )
    return replace(
        stored, names=[names[i] for i in kept], points=stored.points[kept], fiducials=fiducials
    )


def _measured_fiducials(fiducials: dict[str, Floats], path: Path) -> dict[str, Floats]:
    """One fiducial may be the origin. Several there were never measured, and say nothing."""
    placed = {key: point for key, point in fiducials.items() if np.isfinite(point).all()}
    if sum(not point.any() for point in placed.values()) < 2:
        return placed
    warn(f"{path.name}: The fiducials at 0, 0, 0 were left out, because they have no position.")
    return {key: point for key, point in placed.items() if point.any()}


def _number_twins(names: list[str], points: Floats, path: Path) -> None:
    """Two channels may share a label and its position; the second is kept, as `label-2`."""
    seen: Counter[tuple[str, bytes]] = Counter()
    twins = []
    for index, key in enumerate(zip(names.copy(), (p.tobytes() for p in points), strict=True)):
        seen[key] += 1
        if seen[key] > 1 and np.isfinite(points[index]).all():
            names[index] += f"-{seen[key]}"
            twins.append(names[index])
    if twins:
        warn(
            f"{path.name}: Some rows repeat the label and the position of an earlier row. They "
            f"were named {listing(twins)}."
        )


def _error_at(stored: Stored, index: int, path: Path, cause: str, fix: str) -> NhpgridError:
    return NhpgridError(cause, fix, path, stored.lines[index] if stored.lines else None)


def _settle_axes(stored: Stored, stated: str | None, path: Path) -> str:
    evidence = axes_evidence(stored.names, stored.points, stored.fiducials)
    fitting = evidence.fitting() if evidence else []
    proper = [code for code in fitting if np.linalg.det(axes_to_ras(code)) > 0] or fitting
    usual = [code for code in ("RAS", "ALS", "LPS") if code in proper]
    best = usual[0] if usual else min(proper, key=evidence.errors.__getitem__) if evidence else None
    if stated:
        if evidence and stated not in fitting:
            warn(
                f"{path.name}: The axes are given as {stated}, but {evidence.source} suggest "
                f"{best}. The file was read as {stated}, so left and right may be wrong. "
                f"{CHECK_ON_A_MAP}"
            )
        return stated
    fix = how_to_give("axes") or "first convert the file with `nhpgrid convert --axes`"
    if evidence and best and (len(proper) == 1 or "RAS" not in proper):
        mirrored = (
            " (a mirror image of the usual axes)" if np.linalg.det(axes_to_ras(best)) < 0 else ""
        )
        unsure = f" Other axes fit too. If these are wrong, {fix}." * (len(proper) > 1)
        warn(
            f"{path.name}: The axes were inferred from {evidence.source}: {best}{mirrored}.{unsure}"
        )
        return best
    warn(
        f"{path.name} does not show which way its axes point, so RAS is assumed (x to the right, "
        f"y to the nose, z up). If that is wrong, {fix}."
    )
    return "RAS"


def _settle_units(stored: Stored, points: Floats, path: Path, infer: bool) -> str:
    stated = stored.units
    if stated and stored.units_certain:
        return stated
    radius = head_radius(points)
    # A small cluster far from the origin is a patch of a head, not a tiny head.
    reach = max(radius, float(np.median(lengths(points))) / 2)
    if stated and SMALLEST_HEAD_MM <= reach * MM_PER_UNIT[stated] <= _LARGEST_HEAD_MM:
        return stated
    likely = likely_units(radius)
    few = len(points) < _FEWEST_FOR_A_SHAPE
    if not infer and likely == "cm" and few and fit_sphere(points) is None:
        return stated or "mm"  # a few points near the origin say nothing of the head's size
    size = f"The head then has a radius of {radius * MM_PER_UNIT[likely]:.0f} mm"
    give = how_to_give("units") or "first convert the file with `nhpgrid convert --units`"
    fix = f"If that is wrong, {give}."
    if stated:
        warn(
            f"{path.name} says {stated}, but its size is that of a head in {likely}, so it was "
            f"read in {likely}. {size}. {fix}"
        )
    elif likely != "mm" or radius < _SURELY_MM:
        warn(
            f"{path.name}: The unit was inferred from the size of the head: {likely}. {size}. {fix}"
        )
    return likely
