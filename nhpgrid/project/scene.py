"""What the report's 3D view draws, small enough to mail."""

from itertools import count
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from nhpgrid.core.matrices import transform_directions, transform_points
from nhpgrid.core.surface import Surface, area_vectors, offset, with_vertices
from nhpgrid.core.vectors import Floats, Ints, lengths, unit
from nhpgrid.pages import style
from nhpgrid.pages.meshes import mesh_data, reduced
from nhpgrid.pages.render import packed
from nhpgrid.project.head_cache import HeadCache
from nhpgrid.project.planner import Plan
from nhpgrid.sites.head_figure import outer_surface, thickness_scale, vault_thickness
from nhpgrid.sites.methods.outer_table import cone
from nhpgrid.sites.methods.place.projector import outside_of
from nhpgrid.sites.methods.relief import REACH, relief_of
from nhpgrid.sites.methods.zones.standing_zone import DEFAULT_HEIGHT
from nhpgrid.sites.sagittal import LANDMARK_NAMES, metric_lines
from nhpgrid.subject.methods.tissues import Skull

_SPOKES = 6
"""Rays around the normal of a face, with which its open side is found."""


def scene_data(plan: Plan, kept: HeadCache) -> dict[str, Any]:
    subject, sites, upright = plan.subject, plan.sites, plan.subject.upright.matrix
    meshes = kept.data("meshes", [thickness_scale(plan) or 0], lambda: _head_meshes(plan))
    for zone in plan.zones:
        shape = reduced(zone.shape.surface, 6000 // len(plan.zones) + 200)
        meshes.append(mesh_data(shape, upright) | {"layer": "zones", "colour": style.PURPLE})
    if implants := subject.anatomy.skull and subject.anatomy.skull.under_implants:
        lifted = mesh_data(offset(implants, 0.2), upright)
        meshes.append(lifted | {"layer": "implants", "colour": style.GREEN})
    midline, ring = metric_lines(plan)
    flags = plan.flags
    starts = {move.index: _listed(transform_points(upright, move.start)) for move in plan.moves}
    electrodes = [
        {
            "index": int(i),
            "name": sites.names[i],
            "point": _listed(transform_points(upright, sites.points[i])),
            "normal": _listed(transform_directions(upright, sites.normals[i])),
            "flagged": sites.names[i] in flags,
            "start": starts.get(int(i)),
        }
        for i in np.flatnonzero(sites.placed)
    ]
    return {
        "meshes": meshes,
        "surface": plan.surface,
        "midline": _listed(midline),
        "circumference": _listed(ring),
        "landmarks": [
            {"name": LANDMARK_NAMES[key], "point": _listed(transform_points(upright, point))}
            for key, point in plan.landmarks.items()
            if key != "cz"
        ],
        "electrodes": electrodes,
        "thickest": thickness_scale(plan),
        "thicknessColours": [to_hex(style.THICKNESS(x)) for x in np.linspace(0, 1, 9)],
        "unknownColour": style.UNKNOWN,
        "bar": style.round_length(float(np.ptp(ring, axis=0).max()) / 6),
        "relief": kept.data("relief", [], lambda: _relief_data(plan)),
        "toPlan": subject.upright.inverse.matrix.tolist(),
        "toScan": subject.upright.inverse.then(subject.frame.to_scan).matrix.tolist(),
        "zoneHeight": DEFAULT_HEIGHT,
        "freeName": next(name for n in count(1) if (name := f"new{n}") not in sites.names),
    }


def _head_meshes(plan: Plan) -> list[dict[str, Any]]:
    anatomy, upright, meshes = plan.subject.anatomy, plan.subject.upright.matrix, []
    if anatomy.brain:
        brain = reduced(anatomy.brain.surface, 5000)
        meshes.append(mesh_data(brain, upright) | {"layer": "brain", "colour": style.BRAIN})
    if anatomy.skull:
        skull = _skull_data(plan, anatomy.skull.surface)
        meshes.append(skull | {"layer": "skull", "colour": style.BONE})
    if anatomy.scalp:
        scalp = reduced(anatomy.scalp, 15_000)
        meshes.append(mesh_data(scalp, upright) | {"layer": "scalp", "colour": style.SKIN})
    return meshes


def _relief_data(plan: Plan) -> dict[str, Any]:
    """Distances in 15 bits, and in the lowest bit whether a click there is exact."""
    anatomy, upright = plan.subject.anatomy, plan.subject.upright.matrix
    outside = outside_of(anatomy, plan.surface) or Skull.all_bone(outer_surface(plan)[0])
    centre = anatomy.brain.centre if anatomy.brain else outside.surface.vertices.mean(axis=0)
    relief = relief_of(outside, centre, upright)
    step = max(float(relief.radii.max()), 1.0) / 32_000
    return {
        "centre": transform_points(upright, centre).tolist(),
        "nodes": len(relief.radii),
        "reach": REACH,
        "step": step,
        "table": packed(2 * (relief.radii / step).round() + relief.exact, "<u2"),
    }


def _skull_data(plan: Plan, skull: Surface) -> dict[str, Any]:
    outside = _outside(reduced(skull, 30_000), skull)
    data, most = mesh_data(outside, plan.subject.upright.matrix), thickness_scale(plan)
    if most and plan.subject.anatomy.brain:
        normals = outside.vertex_normals
        above = outside.vertices + 0.02 * plan.subject.anatomy.brain.size * normals
        drop = np.minimum(skull.scene.cast(above, -normals).distance, 1e6)
        thickness = vault_thickness(plan, above - drop[:, None] * normals, normals)
        data["thickness"] = packed(
            np.nan_to_num((254 * thickness / most).clip(0, 254), nan=255), "u1"
        )
    return data


def _outside(coarse: Surface, fine: Surface) -> Surface:
    """Without the inner table, which only clouds a see-through skull; wound outwards."""
    areas = area_vectors(coarse)
    normals, lift = unit(areas), 0.4 * np.sqrt(np.median(lengths(areas)))
    middles = coarse.vertices[coarse.faces].mean(axis=1)

    def free_ways(points: Floats, out: Floats) -> Ints:
        rays = cone(out, np.array([50.0]), _SPOKES)
        return np.asarray((~fine.scene.blocked((points + lift * out)[:, None], rays)).sum(axis=1))

    front, back = free_ways(middles, normals), np.zeros(len(middles), int)
    unsure = front <= _SPOKES  # no more can be free behind a face whose front is all free
    back[unsure] = free_ways(middles[unsure], -normals[unsure])
    faces = np.where((front >= back)[:, None], coarse.faces, coarse.faces[:, ::-1])
    seen = np.zeros(len(coarse.vertices), bool)
    seen[faces[np.maximum(front, back) > 0]] = True
    return with_vertices(Surface(coarse.vertices, faces), seen | (not seen.any()))


def _listed(points: Floats) -> Any:
    return points.round(3).tolist()
