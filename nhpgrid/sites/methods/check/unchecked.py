"""`unchecked`: a hole whose bone was not measured is never `ok`."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import Bools, degrees_between, lengths
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.survey import has_inner_table
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes

_SAME_AXIS_DEGREES = 2.0
_SAME_RIM_MM = 0.05
"""Within these, a hole meets the bone that its plan measured: the floor of a 3 mm hole moves by
0.05 mm at most, which is a tenth of a good scan's voxel."""
_GIVE_A_CT = "To have the holes checked, give a CT as the `skull`."


def unchecked_findings(head: Head, holes: Holes) -> Iterator[Finding]:
    if why := _why_nothing_is_measured(head):
        yield share_finding("unchecked", holes.placed, why)
    elif head.planned_holes:
        yield share_finding(
            "unchecked",
            holes.placed & ~_are_within(holes, head.planned_holes),
            "This hole differs from the planned one, and the result folder does not hold all "
            "that is needed to check it. Plan again with this release of nhpgrid.",
        )


def _why_nothing_is_measured(head: Head) -> str | None:
    if head.lacking or head.surface == "scalp":  # nothing is drilled into a scalp
        return head.lacking
    if head.surface == "brain":
        return f"The plan has no skull, so no bone was measured. {_GIVE_A_CT}"
    if head.bone is None:
        return f"The skull is only an estimate, so its thickness was not measured. {_GIVE_A_CT}"
    if head.bone[0].t1:
        return (
            "The skull was found in an MRI, which cannot tell bone from dura and fluid. So the "
            f"bone may be too thin for the hole. {_GIVE_A_CT}"
        )
    if not has_inner_table(*head.bone):
        return (
            "The skull has no inner table (the inner surface of the bone), so its thickness was "
            "not measured. To have it checked, give a CT or a mesh that has both surfaces."
        )
    return None


def _are_within(holes: Holes, planned: Holes) -> Bools:
    """Whether each hole takes no bone that the planned hole of the same name does not."""
    rows = {name: row for row, name in enumerate(planned.names)}
    own = planned.rows([rows.get(name, 0) for name in holes.names])
    rim = lengths(holes.points - own.points) + holes.radii
    return np.asarray(
        (rim <= own.radii + _SAME_RIM_MM)
        & (holes.depths <= own.depths + _SAME_RIM_MM)
        & (degrees_between(holes.axes, own.axes) <= _SAME_AXIS_DEGREES)
    )
