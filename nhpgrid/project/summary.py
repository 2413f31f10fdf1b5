"""A plan in a few sentences."""

import numpy as np

from nhpgrid.core.warning_log import listing
from nhpgrid.coverage.mapping import Coverage
from nhpgrid.project.planner import Plan
from nhpgrid.sites.methods.flags import reasons_once
from nhpgrid.sites.methods.scalp_metric import ScalpMetric
from nhpgrid.sites.methods.spacing import spacing_of

_MOST_LISTED = 20


def summarise(plan: Plan, coverage: Coverage | None) -> list[str]:
    sites, subject, flags = plan.sites, plan.subject, plan.flags
    surface = (
        "estimated skull"
        if subject.anatomy.skull_estimated and plan.surface == "skull"
        else plan.surface
    )
    count = f"{len(sites.names)} electrode{'s' if len(sites.names) > 1 else ''}"
    lines = [f"{plan.spec.subject.id}: {count} on the {surface}, {len(flags) or 'none'} flagged."]
    reasons = reasons_once(flags)
    for names, own in reasons[:_MOST_LISTED]:
        who = names[0] if len(names) == 1 else "Every site"
        lines.append(f"  {who} ({', '.join(own)}): {' '.join(own.values())}")
    if len(reasons) > _MOST_LISTED:
        lines.append(f"  and {len(reasons) - _MOST_LISTED} more: see checks.tsv.")
    lines += _moves(plan)
    if np.isfinite(sites.thickness).any():
        thinnest, hole = int(np.nanargmin(sites.thickness)), plan.spec.electrode
        lines.append(
            f"Bone is {sites.thickness[thinnest]:.1f} mm (at {sites.names[thinnest]}) to "
            f"{np.nanmax(sites.thickness):.1f} mm thick, for holes {hole.diameter:g} mm wide and "
            f"{hole.hole_depth:g} mm deep."
        )
    if spacing := spacing_of(sites.points):
        lines.append(
            f"Nearest-neighbour spacing is {spacing.least:.1f} to {spacing.most:.1f} mm: mean "
            f"{spacing.mean:.1f} mm, variation {spacing.variation:.0%}."
        )
    arcs = plan.arc_lengths
    around = f"the circumference {arcs['circumference']:.1f} mm"
    if isinstance(plan.metric, ScalpMetric):
        lines.append(
            f"Nasion to inion is {arcs['nz_iz']:.1f} mm, ear to ear {arcs['lpa_rpa']:.1f} mm and "
            f"{around}. Cz settled in {plan.metric.cz_steps} steps."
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
    lines += [
        f"  {names[move.index]} by {move.distance:.1f} mm ({move.cause}): {move.why}"
        for move in moves[:_MOST_LISTED]
    ]
    if len(moves) > _MOST_LISTED:
        lines.append(f"  and {len(moves) - _MOST_LISTED} more: see checks.tsv.")
    left = [
        name for name, own in zip(names, plan.sites.flags, strict=True) if set(own) - {"doubtful"}
    ]
    if left:
        lines.append(
            f"No move of up to {plan.spec.adjust.max_move:g} mm could save {listing(left)}."
        )
    return lines
