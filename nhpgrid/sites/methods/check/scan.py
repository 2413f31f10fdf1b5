"""`foreign` and `coarse`: whether the scan shows something that is not bone, or too little."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import Floats, degrees_between, lengths
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.profiles import voxel_along
from nhpgrid.sites.methods.check.survey import Survey
from nhpgrid.sites.methods.footprint import fit_normals

_LONG_VOXEL = 0.4
"""Of the hole's diameter. Slices that much thicker than their pixels make stairs under it. A guess,
tried in benchmarks/safety.py."""
_WIDEST_VOXEL = 0.9
"""Of the diameter. With longer voxels, the bone under the hole is mixed with that beside it. A
guess, tried in benchmarks/safety.py."""
_FINE_VOXEL = 1 / 3
"""Of the diameter. With voxels under this, the footprint is wide enough to give its own normal. A
guess."""
_WIDE_PATCH = 1.5
"""In voxels: the radius of a patch that spans several stairs."""
_MOST_TILT_DEGREES = 8.0
"""Between the normals of the two. A guess: it makes the floor of a 3 mm hole 0.4 mm deeper at one
side, which is nearly all of the usual margin. `benchmarks/safety.py slices` gives the true error of
the normals that pass."""

_THINNER_SLICES = "Use a scan with thinner slices."


def foreign_findings(found: Survey) -> Iterator[Finding]:
    if (seen := found.profiles) is None:
        return
    yield share_finding(
        "foreign",
        found.on_metal,
        "Something denser than bone, such as metal, is on or in the skull here. It is not "
        "counted as bone.",
    )
    thick = np.where(np.isfinite(seen.layer_to), seen.layer_thickness, 0).max(axis=1)
    # Long voxels blur bone into such a layer; those sites are `coarse`.
    sharp = _voxel_edges(found).max(axis=1) <= _WIDEST_VOXEL * found.holes.diameters
    yield Finding(
        "foreign",
        np.where(found.on_layer & sharp, -thick, 0),
        lambda i: (
            "A layer that is less dense than bone, such as cement, covers the skull here. It "
            f"is {thick[i]:.1f} mm thick, and is not counted as bone."
        ),
    )


def thickness_error(found: Survey) -> Floats:
    """(n,) mm: half a voxel across the bone; zero for a mesh."""
    if found.skull.samples is None:
        return np.zeros(len(found.holes))
    return voxel_along(found.skull, found.holes.points, found.holes.normals) / 2


def coarse_findings(found: Survey) -> Iterator[Finding]:
    if found.skull.samples is None:
        return
    holes, spare = found.holes, found.spare
    edges, error = _voxel_edges(found), thickness_error(found)
    diameters, longest = holes.diameters, edges.max(axis=1)
    stairs = 2 * error - edges.min(axis=1)
    yield Finding(
        "coarse",
        np.minimum(_LONG_VOXEL * diameters - stairs, _WIDEST_VOXEL * diameters - longest),
        lambda i: (
            f"The scan's voxels are up to {longest[i]:.1f} mm long here. That is too long to show "
            f"the bone under a hole that is {diameters[i]:g} mm wide. {_THINNER_SLICES}"
        ),
    )
    yield Finding(
        "coarse",
        np.where(spare >= 0, spare - error, np.nan),
        lambda i: (
            f"The bone is {spare[i]:.2f} mm thicker than the hole needs, but the thickness from "
            f"this scan may be wrong by {error[i]:.2f} mm. {_THINNER_SLICES}"
        ),
    )
    tilt, patch = np.full(len(holes), np.nan), holes.radii + _WIDE_PATCH * longest
    if (rows := holes.placed & (longest > _FINE_VOXEL * diameters)).any():
        points, normals = holes.points[rows], holes.normals[rows]
        wide = fit_normals(found.skull.surface, points, normals, patch[rows])
        tilt[rows] = degrees_between(wide, normals)
    yield Finding(
        "coarse",
        holes.radii * np.radians(_MOST_TILT_DEGREES - tilt),
        lambda i: (
            f"The drilling direction may be wrong. The surface here is tilted by {tilt[i]:.0f} "
            f"degrees from the bone around it, and the scan's {longest[i]:.1f} mm steps may be the "
            f"cause. {_THINNER_SLICES}"
        ),
    )


def _voxel_edges(found: Survey) -> Floats:
    """(n, 3) mm: the three sides of the scanner's sample at each hole."""
    assert found.skull.samples
    return lengths(found.skull.samples.sample_edges(found.holes.points))
