"""The metal near the skull that is no named electrode."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Bools, Floats, dots, lengths
from nhpgrid.core.volume import Volume, bounding_box, voxel_centres
from nhpgrid.measured.methods.locate.metal import MetalScan
from nhpgrid.measured.methods.locate.planned_head import PlannedHead
from nhpgrid.measured.methods.locate.stud_kinds import JudgedStud, Kind
from nhpgrid.subject.methods.bone import REACH

# The limits in this file are guesses. They only choose the words for metal that has no name.
# In radii of an electrode.
_OWN_SIDE, _OWN_BELOW, _OWN_ABOVE = 2.0, 4.0, 5.0
"""Around a stud's axis: metal here is its own, or its pin and solder."""
_THICK = 0.45
"""A ball of this radius fits in a screw or a connector, and not in a wire."""
_LARGE = 50
"""In cubed radii: about five electrodes."""
_SMALLEST = 1.5
"""In cubed radii. A smaller lump is a knot of wire, or a streak."""
_ON_THE_SKULL = 1.0

_LEAST_WIRE_MM3 = 2.0
_LEAST_OUTSIDE = 0.25
"""Of a piece of metal: with less of it outside the plan's bone, it is a tooth or the inner ear."""
_NAMES = {
    Kind.ELECTRODE: "like an electrode, but not named",
    Kind.UNCLEAR: "screw or electrode",
    Kind.SCREW: "screw",
    Kind.LOOSE: "solder or wire",
}


@dataclass(frozen=True, eq=False)
class Leftover:
    kind: str
    point: Floats
    """In the plan's frame: where it meets the outer table, or else its middle."""
    about: str


def leftover_metal(
    scan: MetalScan, head: PlannedHead, named: Floats, axes: Floats, spare: list[JudgedStud]
) -> list[Leftover]:
    """`named` and `axes` are (n, 3), of the electrodes; `spare` are the other studs."""
    found = [
        Leftover(
            _NAMES[each.kind],
            each.stud.point,
            each.why or f"The metal is {each.stud.upper_width:.1f} mm wide.",
        )
        for each in spare
        if each.kind in _NAMES
    ]
    metal = Volume(scan.ct.values > scan.metal, scan.ct.affine)
    if not metal.values.any():
        return found
    metal = metal.cropped(*bounding_box(metal.values)).padded(1, False)
    studs = [(each.stud.point, each.stud.axis) for each in spare if each.kind in _NAMES]
    for point, axis in [*zip(named, axes, strict=True), *studs]:
        _rub_out(metal, point, axis, head.hole.radius)
    _keep_only_implants(metal, head)
    return [*found, *_pieces(metal, head)]


def _rub_out(metal: Volume, point: Floats, axis: Floats, radius: float) -> None:
    box = metal.around(point[None], np.hypot(_OWN_ABOVE, _OWN_SIDE) * radius)
    offsets = (voxel_centres(box.affine, box.values.shape) - point) / radius
    along = dots(offsets, axis)
    beside = lengths(np.cross(offsets, axis)) < _OWN_SIDE
    box.values[beside & (along > -_OWN_BELOW) & (along < _OWN_ABOVE)] = False


def _keep_only_implants(metal: Volume, head: PlannedHead) -> None:
    """Teeth and the inner ear can be as dense as metal, but are in the plan's bone or under it."""
    labels, count = ndimage.label(metal.values, np.ones((3, 3, 3)))
    index = np.argwhere(metal.values)
    points, owners = transform_points(metal.affine, index.astype(float)), labels[metal.values]
    brain = head.brain
    near = brain.surface.scene.distance(points) < REACH * brain.size
    above = points[:, 2] > brain.surface.vertices[:, 2].min()
    outside = np.zeros(len(points), bool)
    outside[near & above] = ~head.in_bone(points[near & above])
    share = np.bincount(owners, outside, count + 1) / np.maximum(np.bincount(owners), 1)
    metal.values[tuple(index[share[owners] < _LEAST_OUTSIDE].T)] = False


def _pieces(metal: Volume, head: PlannedHead) -> list[Leftover]:
    radius, voxel = head.hole.radius, abs(float(np.linalg.det(metal.affine[:3, :3])))
    labels, _ = ndimage.label(_thick_parts(metal, _THICK * radius), np.ones((3, 3, 3)))
    pieces, thin = [], metal.values.copy()
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        index = np.argwhere(labels[box] == number) + [part.start for part in box]
        if (volume := len(index) * voxel) < _SMALLEST * radius**3:
            continue
        thin[tuple(index.T)] = False
        points = transform_points(metal.affine, index.astype(float))
        touches = head.skull.surface.scene.distance(points).min() < _ON_THE_SKULL * radius
        kind = "connector or solder, off the skull"
        if touches:
            kind = "head post, plate or chamber" if volume > _LARGE * radius**3 else "other metal"
        long = (
            float(np.ptp(points @ np.linalg.eigh(np.cov(points.T))[1][:, -1]))
            if len(index) > 1
            else 0
        )
        about = f"The metal is about {long:.0f} mm long, and its volume is {volume:.0f} cubic mm."
        pieces.append(Leftover(kind, points.mean(axis=0), about))
    if (volume := thin.sum() * voxel) > _LEAST_WIRE_MM3:
        about = f"The total volume of thin metal is {volume:.0f} cubic mm."
        pieces.append(Leftover("wires", np.full(3, np.nan), about))
    return pieces


def _thick_parts(metal: Volume, radius: float) -> Bools:
    reach = np.maximum(radius / metal.voxel_size, 1)
    steps = np.indices(2 * reach.astype(int) + 1).T - reach.astype(int)
    return np.asarray(ndimage.binary_opening(metal.values, lengths(steps / reach).T <= 1))
