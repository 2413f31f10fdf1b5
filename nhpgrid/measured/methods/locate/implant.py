"""What became of each planned electrode: the steps of `locate`, in order."""

from dataclasses import dataclass, field, replace

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.progress import Progress
from nhpgrid.core.vectors import Floats, lengths, unit
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.measured.methods.locate.bone_fit import BoneFit, fit_bone
from nhpgrid.measured.methods.locate.leftovers import Leftover, leftover_metal
from nhpgrid.measured.methods.locate.metal import MetalScan, find_feet, metal_scan, solid_metal_near
from nhpgrid.measured.methods.locate.naming import (
    NONE,
    SURE_REACH_MM,
    USUAL_ERROR_MM,
    name_candidates,
)
from nhpgrid.measured.methods.locate.planned_head import PlannedHead
from nhpgrid.measured.methods.locate.stud_fit import Stud, fit_studs
from nhpgrid.measured.methods.locate.stud_kinds import JudgedStud, Kind, is_seated, judge_studs
from nhpgrid.montages.montage import Montage, Status
from nhpgrid.sites.methods.holes import HoleSize
from nhpgrid.subject.methods.braincase import find_braincase

_SPARE_FEET = 60
"""Beyond two for each site. Feet that are farther from the sites than these are not fitted."""
_UNMOVED_MM = 0.02
"""A point of the user's that is this near to nhpgrid's own was not changed by them."""
_FARTHEST_CLICK = 2.5
"""In widths of an electrode, from the outer table: as high as its solder. A guess."""
_USELESS_UNCERTAINTY_MM = 1.2
"""A depth that is less sure than this says nothing that the plan did not. A guess."""
_THICKNESS_PER_BLUR = 0.5
"""The plan's inner table is taken to be as unsure as this much of this scan's blur. A guess."""


def _nowhere() -> Floats:
    return np.full(3, np.nan)


@dataclass(frozen=True, eq=False)
class Implanted:
    """One electrode, in the plan's frame and in mm. NaN marks what is not known."""

    name: str
    status: Status
    why: str = ""
    point: Floats = field(default_factory=_nowhere)
    axis: Floats = field(default_factory=_nowhere)
    stud: Stud | None = None
    depth: float = np.nan
    depth_uncertainty: float = np.nan
    bone_left: float = np.nan
    bone_uncertainty: float = np.nan


@dataclass(frozen=True, eq=False)
class ByHand:
    """What the user has decided after looking."""

    points: Montage | None = None
    """In the later CT's coordinates."""
    accept: tuple[str, ...] = ()
    reject: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Implant:
    head: PlannedHead
    scan: MetalScan
    fit: BoneFit
    electrodes: list[Implanted]
    """In the plan's order; then those that the user added."""
    leftovers: list[Leftover]

    @property
    def points(self) -> Floats:
        return np.array([each.point for each in self.electrodes])


def find_implant(
    ct: Volume, head: PlannedHead, plan: Montage, by_hand: ByHand, progress: Progress
) -> Implant:
    """Find each planned electrode in a CT that was taken after surgery.

    `ct` is in its own coordinates. `head`, `plan` and the result are in the plan's frame.
    """
    for name in (*by_hand.accept, *by_hand.reject):
        if name not in plan.names:
            raise NhpgridError(
                f"The plan has no electrode '{name}'.", did_you_mean(name, plan.names)
            )
    progress("Finding the head in the CT", 0.1)
    try:
        case = find_braincase(ct)
    except NhpgridError as error:
        error.mend = "Give a CT that shows most of the braincase, and not much more than the head."
        raise
    scan = metal_scan(ct, case.levels)
    progress("Aligning the CT to the plan's skull", 0.2)
    fit = fit_bone(ct, case, scan.metal, head)
    scan = scan.near_head(fit.ct_to_plan.matrix_from(fit.ct_to_plan.source), head)
    progress("Measuring the metal", 0.45)
    studs = find_studs(scan, head)

    def named(settled: dict[str, Implanted]) -> list[Implanted]:
        return _named(plan, studs, scan, head, fit, settled)

    electrodes = named({})
    if settled := _settled_by_hand(by_hand, electrodes, fit, head):
        electrodes = named(settled)
    points, axes = (np.array([getattr(e, part) for e in electrodes]) for part in ("point", "axis"))
    placed = np.isfinite(points[:, 0])
    spare = _not_at(points[placed], studs, head)
    leftovers = leftover_metal(scan, head, points[placed], axes[placed], spare)
    if fit.doubt:
        warn(f"{fit.doubt} For this reason, no electrode has the status `found`.")
    if not (studs or leftovers):
        warn(
            "This CT shows no metal on the skull. Check that it was taken after the surgery, and "
            "that it was exported with its full range of values."
        )
    return Implant(head, scan, fit, electrodes, leftovers)


def find_studs(scan: MetalScan, head: PlannedHead) -> list[JudgedStud]:
    """Each piece of metal that stands on the skull, and what it seems to be."""
    feet, sites = find_feet(scan, head), head.holes.points
    to_site = _least_distance(feet.points, sites)
    order = np.argsort(to_site, kind="stable")[: 2 * len(sites) + _SPARE_FEET]
    studs: list[Stud] = []
    for stud in sorted(
        fit_studs(scan, head, feet.points[order], feet.normals[order]), key=lambda s: s.misfit
    ):
        if all(lengths(stud.point - other.point) > head.hole.radius for other in studs):
            studs.append(stud)
    judged = _judged_by_their_sites(studs, head)
    beside = _least_distance(np.reshape([s.point for s in studs], (-1, 3)), feet.covered)
    return [
        JudgedStud(each.stud, Kind.PART)
        if apart < head.hole.diameter and not is_seated(each.stud, head.hole) and each.why
        else each
        for each, apart in zip(judged, beside, strict=True)
    ]


def _judged_by_their_sites(studs: list[Stud], head: PlannedHead) -> list[JudgedStud]:
    """Each is compared with what was planned nearest to it: a screw, or an electrode's size."""
    holes, judged = head.holes, dict[int, JudgedStud]()
    groups: dict[HoleSize, dict[int, bool]] = {}
    for place, stud in enumerate(studs):
        apart = np.nan_to_num(lengths(holes.points - stud.point), nan=np.inf)
        row, is_near = int(apart.argmin()), bool(apart.min() < SURE_REACH_MM)
        if is_near and holes.screws[row] and is_seated(stud, head.hole):
            why = (
                f"It is the planned screw {holes.names[row]}. It is {apart[row]:.1f} mm from its "
                f"place, and about {stud.depth:.1f} mm deep."
            )
            judged[place] = JudgedStud(stud, Kind.SCREW, why)
        elif is_near and holes.screws[row]:
            judged[place] = JudgedStud(stud, Kind.PART)
        else:
            groups.setdefault(holes.size(row) if is_near else head.hole, {})[place] = is_near
    for size, own in groups.items():
        at_sites = [studs[place] for place, is_near in own.items() if is_near]
        judged |= zip(own, judge_studs([studs[p] for p in own], at_sites, size), strict=True)
    return [judged[place] for place in range(len(studs))]


def _least_distance(points: Floats, others: Floats) -> Floats:
    return np.nan_to_num(lengths(points[:, None] - others), nan=np.inf).min(axis=1, initial=np.inf)


def _not_at(points: Floats, studs: list[JudgedStud], head: PlannedHead) -> list[JudgedStud]:
    return [s for s in studs if _least_distance(s.stud.point[None], points)[0] > head.hole.radius]


def _named(
    plan: Montage,
    studs: list[JudgedStud],
    scan: MetalScan,
    head: PlannedHead,
    fit: BoneFit,
    settled: dict[str, Implanted],
) -> list[Implanted]:
    free = _not_at(np.reshape([each.point for each in settled.values()], (-1, 3)), studs, head)
    candidates = [each for each in free if each.kind in (Kind.ELECTRODE, Kind.UNCLEAR)]
    sites = np.where(np.isin(plan.names, list(settled))[:, None], np.nan, plan.points)
    naming = name_candidates(
        sites,
        np.reshape([each.stud.point for each in candidates], (-1, 3)),
        np.array([each.kind is Kind.UNCLEAR for each in candidates], bool),
    )
    electrodes = []
    for name, site, chosen, rival in zip(
        plan.names, sites, naming.chosen, naming.rival, strict=True
    ):
        if name in settled:
            electrodes.append(settled[name])
        elif chosen == NONE:
            electrodes.append(
                Implanted(name, *_without_metal(site, rival != NONE, studs, scan, head))
            )
        else:
            own = candidates[chosen]
            why = own.why or _doubt_of_name(lengths(own.stud.point - site), chosen, rival)
            electrodes.append(_measured(name, own.stud, fit.doubt or why, fit, head))
    return [*electrodes, *(each for name, each in settled.items() if name not in plan.names)]


def _doubt_of_name(error: Floats, chosen: int, rival: int) -> str | None:
    if rival == NONE:
        return "This electrode is about as near to another planned site as to its own."
    if rival != chosen:
        return (
            "Two pieces of metal could be this electrode. The position is that of the more likely "
            "one."
        )
    if error > SURE_REACH_MM:
        return f"The metal is {error:.1f} mm from the planned site, so it may be another electrode."
    return None


def _without_metal(
    site: Floats, contested: bool, studs: list[JudgedStud], scan: MetalScan, head: PlannedHead
) -> tuple[Status, str]:
    if np.isnan(site).any():
        return Status.MISSING, "The plan has no site for this electrode."
    if contested:
        return (
            Status.UNSURE,
            "An electrode near this site was given the name of a neighbour, but it may belong to "
            "this site.",
        )
    nearby = site + USUAL_ERROR_MM * np.vstack([np.eye(3), -np.eye(3)])
    if np.isnan(scan.ct.nearest_values(nearby, np.nan)).any():
        return Status.UNSURE, "The CT does not cover this site."
    metal = solid_metal_near(scan, head, site, USUAL_ERROR_MM)
    for known in (each.stud for each in studs if each.kind is not Kind.PART):
        off_axis = lengths(np.cross(metal - known.point, known.axis))
        metal = metal[off_axis > head.hole.diameter]
    if len(metal):
        return (
            Status.UNSURE,
            "There is metal on this site, but nhpgrid cannot recognise an electrode in it.",
        )
    for each in studs:
        if each.kind is Kind.SCREW and (apart := lengths(each.stud.point - site)) < SURE_REACH_MM:
            return (
                Status.MISSING,
                f"The metal that is {apart:.1f} mm from the site seems to be a screw. {each.why}",
            )
    return Status.MISSING, "No electrode is near the planned site."


def _measured(
    name: str, stud: Stud, doubt: str | None, fit: BoneFit, head: PlannedHead
) -> Implanted:
    status = Status.UNSURE if doubt else Status.FOUND
    electrode = Implanted(name, status, doubt or "", stud.point, stud.axis, stud)
    of_depth = float(np.linalg.norm([stud.depth_uncertainty, fit.uncertainty, fit.growth]))
    if doubt or of_depth > _USELESS_UNCERTAINTY_MM:
        return electrode
    bone_left = float(head.bone_beneath(stud.point, stud.axis)) - stud.depth
    unsure = float(np.hypot(of_depth, _THICKNESS_PER_BLUR * stud.blur))
    return replace(
        electrode,
        why="This electrode may go through the bone." if bone_left < unsure else "",
        depth=stud.depth,
        depth_uncertainty=of_depth,
        bone_left=bone_left,
        bone_uncertainty=unsure if np.isfinite(bone_left) else np.nan,
    )


def _settled_by_hand(
    by_hand: ByHand, electrodes: list[Implanted], fit: BoneFit, head: PlannedHead
) -> dict[str, Implanted]:
    automatic, settled = {each.name: each for each in electrodes}, {}
    given = by_hand.points or Montage((), np.zeros((0, 3)))
    for name, point in zip(given.names, fit.ct_to_plan.points(given.points), strict=True):
        if name in automatic and lengths(automatic[name].point - point) < _UNMOVED_MM:
            continue
        foot, normal = (each[0] for each in head.nearest_outer_table(point[None]))
        if np.isnan(foot).any():  # in a pit, which counts as no outer table
            foot = head.skull.surface.scene.closest(point[None])[0][0]
            normal = unit(foot - head.brain.centre)
        if not lengths(foot - point) < _FARTHEST_CLICK * head.hole.diameter:
            raise NhpgridError(
                f"The point '{name}' in the --points file is not on the outside of the skull.",
                "Give the point in mm, in the coordinates of the CT after surgery, as a viewer "
                "shows them.",
            )
        settled[name] = Implanted(name, Status.MANUAL, "You gave its position.", foot, normal)
    for name in (*by_hand.accept, *by_hand.reject):
        if name in settled or (name in by_hand.accept and name in by_hand.reject):
            raise NhpgridError(
                f"The electrode '{name}' is given in two of --points, --accept and --reject.",
                "Give it in only one of them.",
            )
    for name in by_hand.accept:
        if np.isnan(automatic[name].point).any():
            raise NhpgridError(
                f"The electrode '{name}' has no position to accept.",
                "Give its position with --points.",
            )
        if automatic[name].status is Status.UNSURE:
            why = f"You accepted this position. {automatic[name].why}"
            settled[name] = replace(automatic[name], status=Status.MANUAL, why=why)
    return settled | {
        n: Implanted(n, Status.MISSING, "You rejected this electrode.") for n in by_hand.reject
    }
