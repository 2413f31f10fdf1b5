"""The spec's keep-out zones, in the plan's frame."""

from collections.abc import Callable, Iterator

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.volumes import is_volume
from nhpgrid.sites.methods.place.projector import Projector
from nhpgrid.sites.methods.zones import standing_zone
from nhpgrid.sites.methods.zones.bores import with_bores_filled
from nhpgrid.sites.methods.zones.plausibility import HeadOutline
from nhpgrid.sites.methods.zones.shapes import Ball, Cylinder, Solid, Zone, ZoneShape
from nhpgrid.sites.spec import SitesSpec, ZoneSpec
from nhpgrid.subject.methods.subject import Subject
from nhpgrid.subject.scan_files import load_header, load_mesh

_Reading = Callable[[Floats], ZoneShape]
"""The shape as it was typed, moved by a 4 x 4 into the plan's frame."""


def resolve_zones(
    source: SpecFile[SitesSpec], subject: Subject, projector: Projector | None
) -> tuple[Zone, ...]:
    """`projector` is None for the scalp metric."""
    if not source.spec.keep_out:
        return ()
    outer = projector.outer if projector else subject.anatomy.scalp
    assert outer
    head, zones = HeadOutline.of(subject, outer), []
    for index, entry in enumerate(source.spec.keep_out):
        name = entry.name or f"zone {index + 1}"
        with source.blame("keep_out", index):
            shape = (
                None if entry.at and not entry.at.mm else _typed(source, subject, head, index, name)
            )
            if entry.at:
                shape = _standing(entry, name, shape, outer, projector)
        assert shape
        if entry.mesh:
            shape = Solid(with_bores_filled(shape.surface))
        zones.append(Zone(name, shape, entry.clearance))
    return tuple(zones)


def _standing(
    entry: ZoneSpec, name: str, point: ZoneShape | None, outer: Surface, projector: Projector | None
) -> Cylinder:
    assert entry.at and entry.diameter
    radius = entry.diameter / 2
    if isinstance(point, Ball):
        foot, normal = (
            standing_zone.by_a_point(projector, point.centre, radius)
            if projector
            else standing_zone.on_the_scalp(outer, point.centre, radius)
        )
    else:
        assert projector and entry.at.ap is not None and entry.at.ml is not None
        foot, normal = standing_zone.on_the_metric(projector, entry.at.ap, entry.at.ml, radius)
    if np.isnan(foot + normal).any():
        raise NhpgridError(
            f"nhpgrid finds no place on this head for the zone '{name}'.",
            "Change its `at`. ap runs from 0 at Oz to 1 at Fpz, and ml runs from -1 on the left "
            "to 1 on the right.",
        )
    height = entry.height or standing_zone.DEFAULT_HEIGHT
    return standing_zone.standing_cylinder(outer, foot, normal, radius, height)


def _typed(
    source: SpecFile[SitesSpec], subject: Subject, head: HeadOutline, index: int, name: str
) -> ZoneShape:
    """A shape that is given in mm, if it is on the head. For `at`, that is only its point."""
    entry = source.spec.keep_out[index]
    read, in_scan = _reading(source, entry), entry.coordinates == "scan"
    shape = read(subject.frame.from_scan.matrix if in_scan else np.eye(4))
    fault = head.fault(shape, source.spec.electrode.hole_depth + entry.clearance)
    if not fault and not head.floats(shape):
        return shape
    guesses = [
        words for words, matrix in _mistakes(source, subject, in_scan) if head.seats(read(matrix))
    ]
    fix = (
        f"It would be on the head if its points were {', or '.join(dict.fromkeys(guesses))}. "
        if guesses
        else "Its points may be voxel indices. They may also be in LPS axes, in other units, or "
        "from another scan. "
    ) + (
        f"Give them as [right, nose, up] in mm, in {'the scan' if in_scan else 'the plan'}'s "
        f"coordinates{', or give the mesh its `axes` and `units`' if entry.mesh else ''}. "
        "You can also click on the head in a plan's report, and paste the zone that it shows."
    )
    where = fault or f"is {head.gap(shape):.0f} mm from the head"
    cause = f"The zone '{name}' {where}."
    if fault or entry.at:
        raise NhpgridError(cause, fix)
    warn(f"{cause} If it is an implant, it is in the wrong place. {fix}")
    return shape


def _reading(source: SpecFile[SitesSpec], entry: ZoneSpec) -> _Reading:
    if entry.mesh:
        mesh = load_mesh(source, entry.mesh)
        return lambda matrix: Solid(mesh.transformed(matrix))
    if entry.cylinder:
        ends, width = np.array([entry.cylinder.start, entry.cylinder.end]), entry.cylinder.radius

        def cylinder(matrix: Floats) -> Cylinder:
            start, end = transform_points(matrix, ends)
            return Cylinder(start, end, width)

        return cylinder
    centre = np.array(entry.sphere.centre if entry.sphere else entry.at and entry.at.mm)
    radius = entry.sphere.radius if entry.sphere else 0.0
    return lambda matrix: Ball(transform_points(matrix, centre), radius)


def _mistakes(
    source: SpecFile[SitesSpec], subject: Subject, in_scan: bool
) -> Iterator[tuple[str, Floats]]:
    """What the numbers may be by mistake, each with its way to the plan's frame."""
    anatomy, from_scan = subject.anatomy, subject.frame.from_scan.matrix
    stated, files = from_scan if in_scan else np.eye(4), source.spec.anatomy
    brain_scan, ct = anatomy.from_brain_scan.matrix, anatomy.from_ct.matrix
    for entry, to_frame in (
        (files.brain, brain_scan),
        (files.t1, brain_scan),
        (files.skull, ct),
        (files.scalp, from_scan),
    ):
        if entry and entry.file and is_volume(source.locate(entry.file)):
            yield "voxel indices", to_frame @ load_header(source, entry).affine
    if in_scan:
        yield "in the plan's frame (then add `coordinates: frame`)", np.eye(4)
    else:
        yield "in the scan's coordinates (then remove `coordinates`)", from_scan
    if anatomy.cavity_fit:
        yield "from the brain's scan, before it was aligned", brain_scan
        yield "from the CT, before it was aligned", ct
    yield "in LPS axes, which DICOM uses", stated @ np.diag([-1.0, -1, 1, 1])
    yield "in the toolbox's axis order (nose first)", stated[:, [1, 0, 2, 3]]
    for unit, mm in (("cm", 10.0), ("metres", 1000.0), ("micrometres", 0.001)):
        yield f"in {unit}", stated @ np.diag([mm, mm, mm, 1])
