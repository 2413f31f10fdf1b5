"""A plan in a few sentences."""

import numpy as np

from nhpgrid.core.warning_log import listing
from nhpgrid.coverage.mapping import Coverage
from nhpgrid.project.planner import Plan
from nhpgrid.sites.methods.flags import ABOUT_THE_SCAN, flag_lines
from nhpgrid.sites.methods.holes import drills
from nhpgrid.sites.methods.place.scalp_metric import ScalpMetric
from nhpgrid.sites.methods.spacing import spacing_of

_MOST_LISTED = 12
"""Names on one line."""


def summarise(plan: Plan, coverage: Coverage | None) -> list[str]:
    sites, subject, flags = plan.sites, plan.subject, plan.flags
    named = {"estimated": "estimated skull", "t1": "skull in the T1"}
    surface = (
        named.get(subject.anatomy.skull_kind, "skull") if plan.surface == "skull" else plan.surface
    )
    count = f"{len(sites.names)} electrode{'s' if len(sites.names) > 1 else ''}"
    if screws := len(plan.screws.names):
        count += f" and {screws} screw{'s' * (screws > 1)}"
    lines = [f"{plan.spec.subject.id}: {count} on the {surface}, {len(flags) or 'none'} flagged."]
    lines += flag_lines(flags, len(plan.holes))
    lines += _moves(plan)
    if np.isfinite(sites.thickness).any():
        thinnest = int(np.nanargmin(sites.thickness))
        sizes = [f"{wide:g} mm wide and {deep:g} mm deep" for wide, deep in drills(plan.holes)]
        lines.append(
            f"The bone is {sites.thickness[thinnest]:.1f} to {np.nanmax(sites.thickness):.1f} mm "
            f"thick, and is thinnest at electrode {sites.names[thinnest]}. The holes are "
            f"{'; '.join(sizes)}."
        )
    if np.isfinite(sites.cover).any():
        lines.append(
            f"The electrodes are under {np.nanmin(sites.cover):.1f} to "
            f"{np.nanmax(sites.cover):.1f} mm of muscle and skin."
        )
    if spacing := spacing_of(sites.points):
        lines.append(
            f"Each electrode is {spacing.least:.1f} to {spacing.most:.1f} mm from its nearest "
            f"neighbour. The mean is {spacing.mean:.1f} mm, and the standard deviation is "
            f"{spacing.variation:.0%} of the mean."
        )
    arcs = plan.arc_lengths
    around = f"the circumference is {arcs['circumference']:.1f} mm"
    if isinstance(plan.metric, ScalpMetric):
        lines.append(
            f"The arc from nasion to inion is {arcs['nz_iz']:.1f} mm, the arc from ear to ear is "
            f"{arcs['lpa_rpa']:.1f} mm, and {around}. Cz was found in {plan.metric.cz_steps} "
            "steps."
        )
    else:
        lines.append(f"The midline from TF to FP is {arcs['midline']:.1f} mm, and {around}.")
    lines.append(f"The frame is {subject.frame.kind.description}.")
    lines += [subject.anatomy.template.describe()] if subject.anatomy.template else []
    lines += [subject.anatomy.cavity_fit.describe()] if subject.anatomy.cavity_fit else []
    lines += plan.surgery.summary() if plan.surgery else []
    lines += [coverage.targets.describe()] if coverage and coverage.targets else []
    return lines + ([coverage.describe_sensitivity()] if coverage and coverage.sensitivity else [])


def _moves(plan: Plan) -> list[str]:
    if plan.spec.adjust is None:
        return []
    names, moves = plan.sites.names, plan.moves
    lines = [f"`adjust` moved {len(moves) or 'no'} electrode{'s' if len(moves) > 1 else ''}."]
    for cause in dict.fromkeys(move.cause for move in moves):
        own = [f"{names[m.index]} by {m.distance:.1f} mm" for m in moves if m.cause == cause]
        lines.append(f"  For {cause}: {listing(own, _MOST_LISTED)}.")
    left = [
        name
        for name, own in zip(names, plan.sites.flags, strict=True)
        if set(own) - set(ABOUT_THE_SCAN)
    ]
    if left:
        lines.append(
            f"No move of up to {plan.spec.adjust.max_move:g} mm could remove the flags of "
            f"{listing(left)}."
        )
    return lines
