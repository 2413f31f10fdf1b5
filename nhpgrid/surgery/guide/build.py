"""A plan's drill guide: its pieces, the practice skull, and the anchors' readings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count, product
from string import ascii_uppercase

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.progress import Progress
from nhpgrid.core.surface import joined
from nhpgrid.core.vectors import UP, Bools, Floats, lengths
from nhpgrid.io.files import short_id
from nhpgrid.pages.lettering import outlines
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.sites.methods.flags import with_more
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.arm.methods.rig import Rig
from nhpgrid.surgery.guide.guide import Guide, GuidePiece
from nhpgrid.surgery.guide.methods.design import Design, design_guide
from nhpgrid.surgery.guide.methods.lifting import Surfaces
from nhpgrid.surgery.guide.methods.parts import Sizes
from nhpgrid.surgery.guide.methods.piece_solid import label_room, piece_solid
from nhpgrid.surgery.guide.methods.practice_skull import practice_skull
from nhpgrid.surgery.guide.methods.shapes import Lettering
from nhpgrid.surgery.guide.spec import GuideSpec
from nhpgrid.surgery.operation.methods.correction import Correction
from nhpgrid.surgery.operation.methods.head_pose import contacts
from nhpgrid.surgery.operation.methods.probes import Probe, in_upright_reach
from nhpgrid.surgery.operation.planning import before_the_head_is_found, plan_surgery
from nhpgrid.surgery.operation.settings import Surgery

_LONGEST_NAME = 14
"""Letters of the animal's name that a plaque holds."""


def make_guide(
    planned: Positions,
    head: Head,
    spec: GuideSpec,
    rig: Rig,
    correction: Correction | None,
    probes: Sequence[Probe],
    max_cover: float | None,
    progress: Progress,
) -> Guide:
    """The pieces for the planned holes, which are checked again with the guide's own drill.

    `correction` is how the head was found to sit, if it was probed. No foot or anchor stands under
    more than `max_cover` mm of muscle and skin.
    """
    assert head.bone
    skull, brain = head.bone
    zones = joined([zone.shape.surface for zone in head.zones]) if head.zones else None
    size, sizes = planned.holes.size(int(planned.holes.depths.argmin())), spec.sizes(planned.holes)
    exposure = Exposure(spec.exposure, max_cover)
    surfaces = Surfaces(
        skull.surface, brain.surface, zones,
        partial(exposure.is_near, electrodes=planned.electrode_points),
        partial(exposure.is_shallow, head.bone),
    )  # fmt: skip
    positions, names = _checked_with_its_drill(planned, head, spec), planned.names
    left_out = _without_sleeves(positions, spec)

    def markable(points: Floats, normals: Floats) -> Bools:
        """An anchor's dimple is checked as if it were one of the plan's holes."""
        dimples = Holes.along_normals(("",) * len(points), points, normals, size)
        safe = check_holes(head, dimples).safe_places
        return safe & in_upright_reach(points, rig) if positions.frame.stereotaxic else safe

    progress("Laying out the pieces", 0.05)
    wanted = [row for row, name in enumerate(names) if name not in left_out]
    design = design_guide(surfaces, sizes, positions.points, positions.normals, wanted, markable)
    left_out |= {names[row]: why for row, why in design.left_out.items()}
    if not design.pieces:
        name, why = next(iter(left_out.items()))
        raise NhpgridError(
            f"No site can have a sleeve. This is the reason for site {name}: {why}",
            "Change the plan. To give a flagged site a sleeve, name it with --include.",
        )
    guide_id = _guide_id(positions, spec, sizes, design)
    lettering, animal = Lettering(outlines), (positions.subject or "")[:_LONGEST_NAME]
    labels = [
        name if lettering.fits(name, *label_room(sizes)) else f"#{row + 1}"
        for row, name in enumerate(names)
    ]
    anchors: dict[str, Floats] = {}
    pieces = []
    letters = ("".join(each) for size in count(1) for each in product(ascii_uppercase, repeat=size))
    for number, (letter, layout) in enumerate(zip(letters, design.pieces, strict=False)):
        progress(f"Making piece {letter}", 0.3 + 0.45 * number / len(design.pieces))
        own = [_anchor_name(anchors, pad.point) for pad in layout.anchors]
        lines = (animal, f"{letter} {guide_id}", _about_the_tool(spec, sizes))
        solid = piece_solid(layout, surfaces, sizes, lettering, labels, own, lines)
        worst = max(design.errors[row] for row in layout.sleeves)
        pieces.append(GuidePiece(letter, layout, solid, own, worst))
    progress("Making the practice skull", 0.75)
    placed = np.isfinite(positions.points[:, 0])
    marks = np.reshape(list(anchors.values()), (-1, 3))
    practice = practice_skull(
        surfaces, positions.points[placed], positions.normals[placed], marks,
        positions.frame.stereotaxic, lettering, (animal, guide_id),
    )  # fmt: skip
    added = {
        name: [word for word in now if word not in before]
        for name, now, before in zip(names, positions.flags, planned.flags, strict=True)
        if now != before
    }
    return Guide(
        guide_id, positions, added, spec, sizes, design, pieces, labels, left_out, anchors,
        _readings(positions, anchors, head, rig, correction, probes), practice, head,
    )  # fmt: skip


def _checked_with_its_drill(planned: Positions, head: Head, spec: GuideSpec) -> Positions:
    holes = replace(planned.holes, diameters=spec.drilled_diameters(planned.holes.diameters))
    rows = zip(planned.flags, check_holes(head, holes).flags, holes.diameters, strict=True)
    flags = (with_more(own, found, f"With a drill of {mm:g} mm: ") for own, found, mm in rows)
    return replace(planned, flags=tuple(flags))


def _guide_id(positions: Positions, spec: GuideSpec, sizes: Sizes, design: Design) -> str:
    layout = [
        [list(piece.sleeves), [pad.point.round(1).tolist() for pad in piece.anchors + piece.feet]]
        for piece in design.pieces
    ]
    return short_id([positions.plan_id, spec.tool, sizes.bore, sizes.stop, sizes.wall, layout])


def _about_the_tool(spec: GuideSpec, sizes: Sizes) -> str:
    return f"Ø{sizes.bores_in_words} " + (
        "PEN ONLY" if spec.tool == "pen" else f"COLLAR {sizes.stop:g}"
    )


def _without_sleeves(positions: Positions, spec: GuideSpec) -> dict[str, str]:
    for name in spec.include:
        if name not in positions.names:
            raise NhpgridError(
                f"`include` names the site '{name}', but the plan has no site with that name.",
                did_you_mean(name, positions.names),
            )
    return {
        name: " ".join([f"The site is flagged {', '.join(flags) or 'no_site'}.", *flags.values()])
        for name, flags, point in zip(
            positions.names, positions.flags, positions.points, strict=True
        )
        if (flags and name not in spec.include) or np.isnan(point).any()
    }


def _anchor_name(anchors: dict[str, Floats], point: Floats) -> str:
    """Pieces that share an anchor give it one name."""
    name = next(
        (n for n, known in anchors.items() if lengths(known - point) < 1e-6), f"K{len(anchors) + 1}"
    )
    anchors[name] = point
    return name


def _readings(
    positions: Positions,
    anchors: dict[str, Floats],
    head: Head,
    rig: Rig,
    correction: Correction | None,
    probes: Sequence[Probe],
) -> Surgery | None:
    if not anchors:
        return None
    if not (positions.frame.stereotaxic or correction):
        return before_the_head_is_found(positions, rig, head, probes) if probes else None
    assert head.outside
    points = np.array(list(anchors.values()))
    normals = contacts(head.outside.surface, points, UP)[1]
    marks = replace(
        positions, names=tuple(anchors), points=points,
        normals=normals, thickness=np.full(len(anchors), np.nan),
        flags=tuple({} for _ in anchors), sizes=None, screws=(),
    )  # fmt: skip
    return plan_surgery(marks, rig, correction, head, "upright", probes)
