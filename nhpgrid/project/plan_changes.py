"""What a new plan changes from the one that it replaces, in words."""

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import listing
from nhpgrid.project.plan_record import PlanRecord
from nhpgrid.sites.methods.flags import by_flag

_MOVED_MM = 0.1
"""The finest step of most drives."""


def plan_changes(earlier: PlanRecord, new: PlanRecord) -> list[str]:
    if earlier.plan_id == new.plan_id:
        return ["This is the same plan as before, with the same ID."]
    title = f"This plan, {new.plan_id}, replaces plan {earlier.plan_id}."
    if earlier.sites is None or new.sites is None:
        return [f"{title} That plan did not record its sites."]
    then, now = _in_scan(earlier), _in_scan(new)
    moves = {name: float(lengths(now[name] - then[name])) for name in now if name in then}
    moves = {n: mm for n, mm in sorted(moves.items(), key=lambda each: -each[1]) if mm >= _MOVED_MM}
    lines = [f"Sites that moved: {_with_distances(moves)}." if moves else "No site moved."]
    for label, names in (
        ("New sites", [name for name in new.sites if name not in earlier.sites]),
        ("Sites that are gone", [name for name in earlier.sites if name not in new.sites]),
        ("Holes of another size", _resized(earlier, new)),
    ):
        lines += [f"{label}: {listing(names)}."] * bool(names)
    lines += _flag_changes("is new at", new, earlier) + _flag_changes("is gone from", earlier, new)
    if renamed := {name: mm for name, mm in moves.items() if _nearest(now[name], then) != name}:
        lines.append(
            f"THESE NAMES NOW MEAN OTHER PLACES on the head: {_with_distances(renamed)}. Do not "
            "use notes, labels or wiring that were made for the earlier plan."
        )
    return [title, *(f"  {line}" for line in lines)]


def is_regridded(earlier: PlanRecord, new: PlanRecord) -> bool:
    """Whether both plans ask for the same even grid, which may come out quite differently."""
    channels = [each.spec.get("layout", {}).get("channels") for each in (earlier, new)]
    return channels[0] is not None and channels[0] == channels[1]


def _in_scan(record: PlanRecord) -> dict[str, Floats]:
    """So that a new frame, which changes every number, moves no site."""
    to_scan, sites = record.plan_frame.to_scan, record.sites or {}
    return {name: to_scan.points(np.array(s.point)) for name, s in sites.items() if s.point}


def _with_distances(moves: dict[str, float]) -> str:
    return listing([f"{name} ({mm:.1f} mm)" for name, mm in moves.items()])


def _nearest(point: Floats, sites: dict[str, Floats]) -> str:
    return list(sites)[int(lengths(np.array(list(sites.values())) - point).argmin())]


def _resized(earlier: PlanRecord, new: PlanRecord) -> list[str]:
    then = earlier.hole_sizes
    return [
        name
        for name, size in new.hole_sizes.items()
        if name in (earlier.sites or {}) and size != then.get(name, earlier.hole)
    ]


def _flag_changes(verb: str, having: PlanRecord, lacking: PlanRecord) -> list[str]:
    only = {
        name: {word: why for word, why in own.items() if word not in lacking.flags.get(name, {})}
        for name, own in having.flags.items()
    }
    return [f"The flag `{w}` {verb} {listing(list(names))}." for w, names in by_flag(only).items()]
