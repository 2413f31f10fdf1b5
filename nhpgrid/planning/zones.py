"""The spec's keep-out zones, in the plan's frame."""

import numpy as np

from nhpgrid.geometry.transforms import transform_points
from nhpgrid.geometry.vectors import Floats
from nhpgrid.placement.keep_out import Ball, Cylinder, Shape, Solid, Zone
from nhpgrid.planning.source import SpecSource
from nhpgrid.planning.surfaces import load_mesh
from nhpgrid.spec.models import KeepOut


def resolve_zones(source: SpecSource, from_scan: Floats) -> tuple[Zone, ...]:
    return tuple(
        Zone(
            entry.name or f"zone {number}",
            _shape(source, entry, from_scan if entry.coordinates == "scan" else np.eye(4)),
            entry.clearance,
        )
        for number, entry in enumerate(source.spec.keep_out, 1)
    )


def _shape(source: SpecSource, entry: KeepOut, matrix: Floats) -> Shape:
    if entry.sphere:
        return Ball(transform_points(matrix, np.array(entry.sphere.centre)), entry.sphere.radius)
    if entry.cylinder:
        start, end = transform_points(matrix, np.array([entry.cylinder.start, entry.cylinder.end]))
        return Cylinder(start, end, entry.cylinder.radius)
    assert entry.mesh
    return Solid(load_mesh(source, entry.mesh).transformed(matrix))
