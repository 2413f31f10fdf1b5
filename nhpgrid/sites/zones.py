"""The spec's keep-out zones, in the plan's frame."""

import numpy as np

from nhpgrid.core.matrices import transform_points
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.sites.methods.keep_out import Ball, Cylinder, Solid, Zone, ZoneShape
from nhpgrid.sites.spec import SitesSpec, ZoneSpec
from nhpgrid.subject.methods.frame import Frame
from nhpgrid.subject.scan_files import load_mesh


def resolve_zones(source: SpecFile[SitesSpec], frame: Frame) -> tuple[Zone, ...]:
    return tuple(
        Zone(
            entry.name or f"zone {number}",
            _shape(source, entry, frame),
            entry.clearance,
        )
        for number, entry in enumerate(source.spec.keep_out, 1)
    )


def _shape(source: SpecFile[SitesSpec], entry: ZoneSpec, frame: Frame) -> ZoneShape:
    matrix = frame.from_scan.matrix if entry.coordinates == "scan" else np.eye(4)
    if entry.sphere:
        return Ball(transform_points(matrix, np.array(entry.sphere.centre)), entry.sphere.radius)
    if entry.cylinder:
        start, end = transform_points(matrix, np.array([entry.cylinder.start, entry.cylinder.end]))
        return Cylinder(start, end, entry.cylinder.radius)
    assert entry.mesh
    return Solid(load_mesh(source, entry.mesh).transformed(matrix))
