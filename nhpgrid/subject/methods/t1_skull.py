"""The outer table in a T1, as one smooth surface, and the places where an implant hides it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface, vertex_areas
from nhpgrid.core.vectors import Bools, Floats, dots, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.contrast import sampled
from nhpgrid.subject.methods.t1_profiles import (
    HEIGHTS_MM,
    STEP_MM,
    Edges,
    depth_to_air,
    edges_near,
    greatest_rise,
    outer_rise,
    steepness,
)
from nhpgrid.subject.methods.tissues import BRAIN_BYTE, Brain, Skull, T1Reading
from nhpgrid.subject.methods.voxels import no_finer_than_needed

_DIRECTIONS = 7000
"""From the brain's centre: about 1.4 mm apart on a macaque's skull."""
_LOWEST_SINE = -0.55
"""The skull is measured down to 33 degrees under the brain's centre, and guessed below that."""
_VAULT_SINE = 0.2
"""Implants stand above this. Lower down, the air cells behind the ear are just as dark."""

# Sigmas of Gaussians along the surface, in mm.
_FOOTPRINT_MM = 0.9
"""Averages each profile over about the width of a hole."""
_NEIGHBOURHOOD_MM = 2.5
"""Wider than the sinus, so that its neighbours outvote it where it looks like scalp."""
_COIL_MM = 8.0
"""Wider than a gyrus, and narrow beside a coil's fall-off."""

_STIFFNESS_MM = 2.0
"""Waves in the outer table that are shorter than about six times this are smoothed away."""
_OUTLIER_MM = 0.7
"""An edge that is this far from the smooth surface counts half."""
_ROUNDS = 3
_LEAST_AGREEING = 0.3
"""Of the edges in a neighbourhood. A guess: with fewer, the surface there is not measured."""
_FAINTEST_SCALP, _LEAST_RISE = 0.12, 0.03
"""Of the scan's usual rise from the band to the scalp, and of the brain's brightness. The faintest
patch of scalp in four heads with no implant has 0.2 of the usual rise. A real implant has 0.004."""
_SEEN_BEYOND_MM = 0.6
"""A guess, of image beyond the outer table. With less, the rise to the scalp has not been seen."""
_OVERHANG_MM = 3.0
"""A guess: the skin may lie this far over an implant's base, which then shows as a wider band."""
_RIM_MM = 2.0
"""A guess. The blur of the scan and of the footprint makes a void look narrower than it is."""
_LEAST_IMPLANT_MM2 = 25.0
"""A guess: the stem of a small head post. In benchmarks/margins.py, four heads with no implant have
no void at all, and a real implant's is 1,200."""
_LEAST_MEASURED = 0.25
"""Of the vault. In benchmarks/margins.py, a head with a wide implant has 0.69, and a bare brain
0."""
_MOST_SCATTER_MM = 0.5
"""The median distance of the edges from the smooth surface. A guess; in benchmarks/margins.py, six
heads have 0.1 or less, and 80% noise gives 1.4."""
_MOST_OUTSIDE = 0.5
"""A guess. Of the top of the brain: with more beyond the image, the two are not of one space."""
_COVER_MM = np.arange(0, 30, STEP_MM)
_FINEST_VOXEL_MM = 0.4
_AROUND_MM = 32.0
"""Of image that is kept around the brain: as deep as the cover is measured."""
_ESTIMATE_IT = "Or write `skull: {offset: 2}`, which estimates the skull from the brain."


@dataclass(frozen=True, eq=False)
class _Shell:
    """A surface that each ray from the brain's centre meets once."""

    centre: Floats
    rays: Surface
    """The unit sphere."""
    radii: Floats

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.centre + self.radii[:, None] * self.rays.vertices, self.rays.faces)

    @cached_property
    def outwards(self) -> Floats:
        """(n, 3): along each ray, as far as takes a point 1 mm from the surface."""
        cosines = dots(self.surface.vertex_normals, self.rays.vertices).clip(0.5, 1)
        return self.rays.vertices / cosines[:, None]

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """(n, n): weights that average over a footprint."""
        tree = KDTree(self.surface.vertices)
        pairs = tree.sparse_distance_matrix(tree, 2.6 * _FOOTPRINT_MM, output_type="ndarray")
        weights = np.exp(-((pairs["v"] / _FOOTPRINT_MM) ** 2) / 2)
        weights /= np.bincount(pairs["i"], weights)[pairs["i"]]
        return sparse.csr_array((weights, (pairs["i"], pairs["j"])))

    def near(self, chosen: Bools, mm: float) -> Bools:
        points = self.surface.vertices
        return np.asarray(KDTree(points[chosen]).query(points, distance_upper_bound=mm)[0] < mm)

    def blurred(self, values: Floats, sigma_mm: float) -> Floats:
        """(n, ...) values, averaged along the surface. NaN is left out, and may get filled."""
        known = np.isfinite(values)
        sums, weights = np.where(known, values, 0), known.astype(float)
        for _ in range(round((sigma_mm / _FOOTPRINT_MM) ** 2)):
            sums, weights = self.neighbours @ sums, self.neighbours @ weights
        return np.asarray(sums / np.where(weights > 1e-9, weights, np.nan))

    @cached_property
    def _bending(self) -> sparse.csr_array:
        """(n, n): the energy of a thin plate on this surface."""
        start, end = self.rays.corners.ravel(), np.roll(self.rays.corners, 1, axis=0).ravel()
        a, b, c = (np.roll(self.rays.vertices[self.rays.corners], n, 0) for n in (0, 1, 2))
        cotangents = (dots(a - c, b - c) / lengths(np.cross(a - c, b - c))).ravel() / 2
        links = sparse.csr_array((cotangents, (start, end)))
        links = links + links.T
        area = float(vertex_areas(self.surface).mean())
        bend = (sparse.diags_array(links.sum(axis=1)) - links) * (_STIFFNESS_MM**2 / area)
        return bend @ bend + 0.2 * bend

    def fitted(self, values: Floats, weights: Floats) -> Floats:
        """(n,): a thin plate through weighted values. Where there are none, it levels off."""
        # The rays are in order of height, so the matrix has only a narrow band.
        lower = sparse.tril(self._bending, format="coo")
        band = np.zeros(((lower.row - lower.col).max() + 1, len(values)), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        band[0] += weights + 1e-9
        pulls = weights * np.nan_to_num(values)
        return np.asarray(solveh_banded(band, pulls, True, lower=True, check_finite=False))


def skull_from_t1(t1: Volume, brain: Brain, up: Floats) -> Skull:
    """Find the outer table over the top of the head. `up` is a unit vector in the T1's space."""
    shell = _smooth_brain(brain)
    sines = shell.rays.vertices @ up
    upper, vault = sines > _LOWEST_SINE, sines > _VAULT_SINE
    image = _as_bytes(t1, shell, vault)
    profiles = _profiles(image, shell, shell.surface.vertices, shell.outwards, HEIGHTS_MM, upper)
    in_brain = np.fmax.reduce(profiles[:, HEIGHTS_MM < -1], axis=1)
    brightness = np.fmax(shell.blurred(in_brain, _COIL_MM), BRAIN_BYTE / 10)[:, None]
    profiles /= brightness
    image_ends = HEIGHTS_MM[0] + STEP_MM * np.isfinite(profiles).sum(axis=1)

    slopes = steepness(profiles)
    edges = edges_near(profiles, outer_rise(slopes, shell.blurred(slopes, _NEIGHBOURHOOD_MM)))
    rises = np.nan_to_num(greatest_rise(profiles))
    least_rise = max(_FAINTEST_SCALP * float(np.percentile(rises[vault], 75)), _LEAST_RISE)
    found = (edges.rise > least_rise) & (image_ends > edges.height + _SEEN_BEYOND_MM)
    _require_scalp(found[vault])
    usual = float(np.median(edges.height[found & vault]))
    reach = np.fmax(shell.blurred(np.where(found, edges.height, np.nan), _COIL_MM), usual)
    in_view = image_ends > reach + 2 * _SEEN_BEYOND_MM
    low = np.where(reach[:, None] + _SEEN_BEYOND_MM > HEIGHTS_MM, profiles, np.nan)
    dark = np.where(rises > least_rise, 0, np.where(in_view, 1, np.nan))
    void = _voids(shell, dark, ~(greatest_rise(low) > least_rise), vault)
    found, implant = found & ~void, shell.near(void, _RIM_MM)
    heights = _outer_table(shell, edges, found, usual)
    _check_scatter((edges.height - heights)[found & vault])

    agrees = found & (np.abs(edges.height - heights) < 2 * _OUTLIER_MM)
    measured = (shell.blurred(agrees.astype(float), _NEIGHBOURHOOD_MM) > _LEAST_AGREEING) & ~implant
    radii: Floats = shell.radii + heights * lengths(shell.outwards)
    if implant.any():  # it darkens the brain too, whose dents must not show in the skull
        radii = shell.fitted(radii, np.where(void, 0.02, 50))
    table = _Shell(shell.centre, shell.rays, radii).surface
    beyond = _profiles(image, shell, table.vertices, table.vertex_normals, _COVER_MM, upper)
    band, cover = (
        np.where(agrees, each, np.nan) for each in (edges.band, depth_to_air(beyond / brightness))
    )
    band, cover = (
        np.where(measured, shell.blurred(each, _FOOTPRINT_MM), np.nan) for each in (band, cover)
    )
    cut_off = upper & (image_ends < heights + _SEEN_BEYOND_MM)
    if area := vertex_areas(table)[implant].sum():
        warn(
            f"The T1 shows no scalp over {area / 100:.1f} square cm of the skull, so an implant is "
            "probably there. The report shows its outline. The T1 does not show its height: add it "
            "under `keep_out`, so that the arm stays clear of it."
        )
    reading = T1Reading(image, band, cover, implant, measured, cut_off)
    return Skull(table, np.zeros(len(table.faces), bool), t1=reading)


def _smooth_brain(brain: Brain) -> _Shell:
    """Without the bumps that a mask has from its voxels and from the gyri."""
    rays = sphere(_DIRECTIONS)
    far = 3 * brain.size
    back = brain.surface.scene.cast(brain.centre + far * rays.vertices, -rays.vertices).distance
    rough = _Shell(brain.centre, rays, np.where(back < far, far - back, brain.size / 2))
    return _Shell(brain.centre, rays, rough.fitted(rough.radii, np.ones(len(back))))


def _as_bytes(t1: Volume, shell: _Shell, vault: Bools) -> Volume:
    """Around the brain, from 0 in air to BRAIN_BYTE in the brain."""
    near = t1.around(shell.surface.vertices, _AROUND_MM)
    inside = (shell.surface.vertices - 4 * shell.outwards)[vault]
    seen = t1.interpolated(inside, np.nan)
    if np.isnan(seen).mean() > _MOST_OUTSIDE:
        raise NhpgridError(
            "The brain is not inside the T1.",
            "Give a T1 that is in the same coordinates as the file under `brain`.",
        )
    near = no_finer_than_needed(near, _FINEST_VOXEL_MM)
    air = np.percentile(near.values[::3, ::3, ::3], 1)
    shares = (near.values.astype(np.float32) - air) / max(np.nanmedian(seen) - air, 1e-12)
    return Volume((BRAIN_BYTE * shares + 0.5).clip(0, 255).astype(np.uint8), near.affine)


def _profiles(
    image: Volume, shell: _Shell, starts: Floats, ways: Floats, heights: Floats, wanted: Bools
) -> Floats:
    """(n, k), each averaged over a footprint."""
    values = np.full((len(starts), len(heights)), np.nan)
    lines = starts[wanted, None] + heights[:, None] * ways[wanted, None]
    values[wanted] = sampled(Volume(image.values.astype(np.float32), image.affine), lines, np.nan)
    return np.where(np.isnan(values), np.nan, shell.blurred(values, _FOOTPRINT_MM))


def _require_scalp(found: Bools) -> None:
    if found.mean() < _LEAST_MEASURED:
        raise NhpgridError(
            f"This T1 shows the scalp over only {found.mean():.0%} of the top of the brain, so the "
            "skull cannot be measured in it. The skull may have been removed from the image "
            "(skull stripping), or the image may be cropped too closely.",
            f"Give a T1 that shows the whole head. {_ESTIMATE_IT}",
        )


def _check_scatter(misses: Floats) -> None:
    if (scatter := np.median(np.abs(misses))) > _MOST_SCATTER_MM:
        doubt(
            f"The T1 does not show the skull clearly: the edges that were found in it scatter by "
            f"{scatter:.1f} mm. Look at the skull's outline in the report, and use a scan with "
            f"less noise. {_ESTIMATE_IT}"
        )


def _voids(shell: _Shell, dark: Floats, dark_on_the_bone: Bools, vault: Bools) -> Bools:
    """`dark` is 1 with no tissue outside the band, 0 with some, and NaN where the image ends."""
    # A place beyond the image is like its surroundings, and so is an island of bright marrow.
    share = shell.fitted(dark, np.isfinite(dark).astype(float))
    void = _large_parts(shell, vault & (share > 0.5), _LEAST_IMPLANT_MM2)
    rest = ~(void | (shell.near(void, _OVERHANG_MM) & dark_on_the_bone))
    return ~_large_parts(shell, rest, vertex_areas(shell.surface)[rest].sum() / 2)


def _large_parts(shell: _Shell, chosen: Bools, least_area: float) -> Bools:
    rows = np.flatnonzero(chosen)
    parts = connected_components(shell.neighbours[rows][:, rows], directed=False)[1]
    large = np.zeros(len(chosen), bool)
    large[rows] = np.bincount(parts, vertex_areas(shell.surface)[rows])[parts] >= least_area
    return large


def _outer_table(shell: _Shell, edges: Edges, found: Bools, usual: float) -> Floats:
    """(n,) heights above the brain. An edge that disagrees with its neighbours counts for less."""
    above = np.where(found, edges.height - usual, 0)
    smooth = np.nan_to_num(shell.blurred(np.where(found, above, np.nan), _NEIGHBOURHOOD_MM))
    for _ in range(_ROUNDS):
        weights = found / (1 + ((above - smooth) / _OUTLIER_MM) ** 2)
        smooth = shell.fitted(above, weights)
    return np.asarray(usual + smooth).clip(0)
