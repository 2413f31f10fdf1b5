"""A plan's report.html, and its figures for papers."""

import functools
from typing import Any

import numpy as np
import yaml
from matplotlib.figure import Figure

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Floats, unit
from nhpgrid.core.volume import Volume
from nhpgrid.coverage.figures import cortex_figure, region_bars
from nhpgrid.coverage.mapping import Coverage
from nhpgrid.io.cache import Cache
from nhpgrid.io.files import Files
from nhpgrid.montages.layout import Layout, to_directions
from nhpgrid.montages.ten_five import on_sphere
from nhpgrid.pages.render import plotly_script, render
from nhpgrid.pages.saving import inline, png_file, svg_file
from nhpgrid.project.head_cache import HeadCache
from nhpgrid.project.plan_record import PlanRecord
from nhpgrid.project.planner import Plan
from nhpgrid.project.scene import scene_data
from nhpgrid.project.wiring_page import wiring_page
from nhpgrid.sites.cuts import electrode_cuts
from nhpgrid.sites.exposure_figure import exposure_figure
from nhpgrid.sites.flat_map import map_figure
from nhpgrid.sites.head_figure import head_figure, thickness_scale
from nhpgrid.sites.methods.flags import FLAGS, by_flag
from nhpgrid.sites.methods.holes import drills
from nhpgrid.sites.methods.place.scalp_metric import ScalpMetric, scalp_labels
from nhpgrid.sites.methods.spacing import nearest_neighbours, spacing_of
from nhpgrid.sites.overview import colour_key, overview_figure
from nhpgrid.sites.sagittal import metric_lines, sagittal_figure
from nhpgrid.sites.slice_stacks import slice_stacks
from nhpgrid.sites.template_figure import template_figure
from nhpgrid.subject.scan_files import load_backdrop, load_t1
from nhpgrid.subject.template_files import find_template
from nhpgrid.surgery.operation.sheet.pictures import probe_figure


def report_files(plan: Plan, coverage: Coverage | None, record: PlanRecord, cache: Cache) -> Files:
    backdrop, kept = load_backdrop(plan.source, plan.subject.anatomy), HeadCache(plan, cache)
    painted = [thickness_scale(plan) or 0, *(zone.shape.surface.vertices for zone in plan.zones)]
    figures = {
        "overview": overview_figure(plan, backdrop),
        "map": _map(plan),
        "sagittal": sagittal_figure(plan),
        "head": head_figure(plan, functools.partial(kept.array, "views", painted)),
    }
    anatomy = plan.subject.anatomy
    if plan.regions:
        scan = (
            backdrop
            or load_t1(plan.source, anatomy)
            or (anatomy.skull.density if anatomy.skull else None)
        )
        figures["template"] = template_figure(
            plan, scan, find_template(plan.source).regions("charm")
        )
    if plan.probes:
        keep = functools.partial(kept.array, "from above", [])
        figures["touches"] = probe_figure(plan.head, plan.positions, plan.probes, keep)
    if plan.head.bone and plan.sites.placed.any():
        probes = [each.point for each in plan.probes if not each.spare]
        keep = functools.partial(kept.array, "cover", painted[1:])
        figures["exposure"] = exposure_figure(plan.head, plan.holes, probes, keep)
    if coverage:
        figures["proximity"] = cortex_figure(plan, coverage, coverage.proximity)
        if coverage.sensitivity:
            figures["sensitivity"] = cortex_figure(plan, coverage, coverage.sensitivity.parcels)
    pngs = {name: png_file(figure) for name, figure in figures.items()}
    svgs = {name: svg_file(figure) for name, figure in figures.items()}
    sites, settings = (
        plan.sites,
        [plan.surgery.cells(each) for each in plan.surgery.settings] if plan.surgery else [],
    )
    cuts = electrode_cuts(plan)
    page = render(
        "plan",
        plan=plan,
        spec=plan.spec,
        subject=plan.subject,
        FLAGS=FLAGS,
        sites=sites,
        flagged=_by_flag(plan),
        flags=plan.flags,
        warnings=[warning for warning in record.warnings if warning not in plan.subject.doubts],
        plan_id=record.plan_id,
        first_chosen=_most_worth_a_look(plan),
        scene=scene_data(plan, kept),
        slices=_slices(plan, backdrop, kept),
        slice_key=colour_key(plan),
        regions=plan.regions,
        cuts=[cut for cut in cuts if cut.index < len(sites.names)],
        screw_cuts=[cut for cut in cuts if cut.index >= len(sites.names)],
        cover=_range(plan.with_screws.cover),
        drills=drills(plan.holes),
        settings={cells["name"]: cells for cells in settings},
        spacing=spacing_of(sites.points),
        neighbours=nearest_neighbours(sites.points)[0],
        bone=_range(sites.thickness),
        on_brain=not isinstance(plan.metric, ScalpMetric),
        coverage=coverage,
        bars={name: region_bars(plan, o) for name, o in coverage.overlaps.items()}
        if coverage
        else {},
        spec_text=yaml.safe_dump(
            _shown_spec(plan, record), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        hashes=plan.source.hashes(),
        plotly=plotly_script(),
        figures={name: inline(svg, name) for name, svg in svgs.items()},
    )
    written: Files = {f"figures/{name}.svg": svg for name, svg in svgs.items()}
    written |= {f"figures/{name}.png": png.result() for name, png in pngs.items()}
    if plan.wires:
        written["wiring.html"] = wiring_page(plan, record.plan_id)
    return written | {"report.html": page}


def _slices(plan: Plan, backdrop: Volume | None, kept: HeadCache) -> dict[str, Any]:
    skull = plan.subject.anatomy.skull
    scan = backdrop or (skull.density if skull else None)
    seen = [scan.affine, scan.values[::4, ::4, ::4]] if scan else []
    points, flags = plan.subject.upright.points(plan.holes.points).round(2), plan.flags
    holes = [
        {"index": row, "name": name, "point": points[row].tolist(), "flagged": name in flags}
        for row, name in enumerate(plan.holes.names)
        if plan.holes.placed[row]
    ]
    return dict(kept.data("slices", seen, lambda: slice_stacks(plan, backdrop)), holes=holes)


def _shown_spec(plan: Plan, record: PlanRecord) -> dict[str, Any]:
    """Beside a rig file's path, the defaults of the spec's own keys would look like its values."""
    entry = plan.spec.stereotax
    if entry is None or entry.path is None:
        return record.spec
    return record.spec | {"stereotax": entry.model_dump(mode="json", exclude_unset=True)}


def _most_worth_a_look(plan: Plan) -> int:
    """The electrode with the gravest flag; else that on the thinnest bone; else the topmost."""
    for entries in _by_flag(plan).values():
        return int(entries[0]["index"])
    if np.isnan(plan.sites.thickness).all():
        return int(np.nan_to_num(plan.sites.normals @ plan.subject.upright.matrix[2, :3]).argmax())
    return int(np.nan_to_num(plan.sites.thickness, nan=np.inf).argmin())


def _range(values: Floats) -> tuple[float, float] | None:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else None


def _by_flag(plan: Plan) -> dict[str, list[dict[str, Any]]]:
    rows = {name: row for row, name in enumerate(plan.sites.names)}
    flags = {name: own for name, own in plan.flags.items() if name in rows}
    return {
        word: [{"index": rows[name], "name": name, "why": why} for name, why in sites.items()]
        for word, sites in by_flag(flags).items()
    }


def _map(plan: Plan) -> Figure:
    sites, flags = plan.sites, plan.flags
    if isinstance(plan.metric, ScalpMetric):
        quarter = 0.4 * plan.arc_lengths["lpa_rpa"]
    else:
        row = plan.metric.row(0.5)
        quarter = (row[0].length + row[1].length) / 2 if row else 0
    directions = _directions(plan, plan.layout, sites.points)
    starts = np.full_like(directions, np.nan)
    if rows := [move.index for move in plan.moves]:
        left = np.array([move.start for move in plan.moves])
        starts[rows] = _directions(plan, Layout(tuple(move.before for move in plan.moves)), left)
        if isinstance(plan.metric, ScalpMetric):
            # A moved 10-5 position is fixed in mm, but belongs beside its old place on the map.
            shifts = directions[rows] - _rough_directions(plan, left)
            directions[rows] = unit(starts[rows] + shifts)
    flagged = [name in flags for name in sites.names]
    return map_figure(sites.names, directions, flagged, quarter, starts)


def _directions(plan: Plan, layout: Layout, points: Floats) -> Floats:
    directions = to_directions(*layout.coordinates.T)
    if isinstance(plan.metric, ScalpMetric):
        labels = scalp_labels(layout)
        directions = np.array([on_sphere()[label] if label else [np.nan] * 3 for label in labels])
    fixed = np.isnan(directions[:, 0])
    directions[fixed] = _rough_directions(plan, points[fixed])
    return directions


def _rough_directions(plan: Plan, points: Floats) -> Floats:
    """Where points with no (ap, ml) would be if the head were the map's sphere."""
    midline, ring = metric_lines(plan)
    upright = plan.subject.upright.matrix
    back, front = ring[ring[:, 1].argmin()], ring[ring[:, 1].argmax()]
    forward = unit((front - back) * [0, 1, 1])
    axes = np.array([[1, 0, 0], forward, np.cross([1, 0, 0], forward)])
    middle = (back + front) / 2 * [0, 1, 1]
    radii = np.abs((np.vstack([midline, ring]) - middle) @ axes.T).max(axis=0)
    return unit((transform_points(upright, points) - middle) @ axes.T / radii)
