"""The 10-5 system on a scalp, from four fiducials (Giacometti, Perdue and Diamond 2014)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nhpgrid.errors import NhpgridError
from nhpgrid.geometry.curve import Arc
from nhpgrid.geometry.sphere import fit_sphere
from nhpgrid.geometry.surface import Surface
from nhpgrid.geometry.transforms import fiducial_frame, transform_points
from nhpgrid.geometry.vectors import Floats, dots, lengths, sphere_directions, unit
from nhpgrid.notes import warn
from nhpgrid.placement import holes
from nhpgrid.placement.footprint import fit_footprints
from nhpgrid.placement.keep_out import Zone
from nhpgrid.placement.scalp_arcs import ScalpArcs
from nhpgrid.placement.ten_five import place_ten_five, standard_label
from nhpgrid.values.layout import Layout
from nhpgrid.values.sites import Flags, Sites

FIDUCIALS = ("nz", "iz", "lpa", "rpa")

# In units of the distance between the ears.
_SNAP_WARNING, _SNAP_LIMIT = 0.03, 0.1
_CONVERGED = 1e-6
_OFF_SKIN = 0.01

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class ScalpMetric:
    positions: dict[str, Floats]
    """All 329, where the tape puts them: on the skin, except across an ear or a hole."""
    landmarks: dict[str, Floats]
    arcs: dict[str, Arc]
    cz_steps: int


def snap_fiducials(scalp: Surface, given: dict[str, Floats]) -> dict[str, Floats]:
    """Onto the mesh, after checking that they can be this head's."""
    points = np.array([given[name] for name in FIDUCIALS])
    snapped = scalp.scene.closest(points)[0]
    width = float(lengths(snapped[2] - snapped[3]))
    for name, away in zip(FIDUCIALS, lengths(snapped - points), strict=True):
        if away > _SNAP_LIMIT * width:
            raise NhpgridError(
                f"The landmark {name} is {away:.1f} mm from the scalp.",
                "Give the landmarks in the scalp's own RAS mm (not voxels, cm or m), and check "
                "the scalp's `axes` and `units`.",
            )
        if away > _SNAP_WARNING * width:
            warn(f"The landmark {name} is {away:.1f} mm from the scalp; its nearest point is used.")
    nz, iz, lpa, rpa = snapped
    frame = fiducial_frame(nz, lpa, rpa)
    if not transform_points(frame, iz)[1] < -0.1 * width:
        raise NhpgridError("The inion is not behind the ears.", "Check the landmarks' names.")
    centre, up = snapped.mean(axis=0), frame[2, :3]
    if _bumpiness(scalp, centre, up) > 1.5 * _bumpiness(scalp, centre, -up) + 0.02:
        raise NhpgridError(
            "By these landmarks the top of the head would be at the neck.",
            "Exchange lpa and rpa (or nz and iz); or, if the mesh is mirrored, give its `axes`.",
        )
    return dict(zip(FIDUCIALS, snapped, strict=True))


def _bumpiness(scalp: Surface, centre: Floats, up: Floats) -> float:
    """How unlike a dome the head is on one side of its fiducials."""
    rays = sphere_directions(400)
    rays = rays[rays @ up > 0.2]
    reach = scalp.scene.cast(centre, rays).distance
    hit = np.isfinite(reach)
    points = centre + reach[hit, None] * rays[hit]
    if (dome := fit_sphere(points)) is None:
        return 1.0
    return float(np.std(lengths(points - dome.centre)) / dome.radius + np.mean(~hit))


def build_scalp_metric(scalp: Surface, fiducials: dict[str, Floats]) -> ScalpMetric:
    """The fiducials lie on the scalp, which is welded."""
    nz, iz, lpa, rpa = (fiducials[name] for name in FIDUCIALS)
    arcs = ScalpArcs(scalp, np.array([lpa, rpa]))
    cz, steps = _find_cz(scalp, arcs, nz, iz, lpa, rpa)
    at = place_ten_five({"Nz": nz, "Iz": iz, "T9": lpa, "T10": rpa, "Cz": cz}, arcs.divide)
    ways = {
        "nz_iz": (nz, cz, iz),
        "lpa_rpa": (lpa, cz, rpa),
        "front_ring": (at["T7"], at["Fpz"], at["T8"]),
        "back_ring": (at["T7"], at["Oz"], at["T8"]),
    }
    whole = {name: arcs.whole(*way) for name, way in ways.items()}
    return ScalpMetric(at, fiducials | {"cz": cz}, whole, steps)


def _find_cz(
    scalp: Surface, arcs: ScalpArcs, nz: Floats, iz: Floats, lpa: Floats, rpa: Floats
) -> tuple[Floats, int]:
    """The point that halves both the arc from nasion to inion and that from ear to ear."""
    width = float(lengths(rpa - lpa))
    guess = (nz + iz + lpa + rpa) / 4 + 0.8 * width * unit(np.cross(rpa - lpa, nz - iz))
    cz = scalp.vertices[lengths(scalp.vertices[::7] - guess).argmin() * 7]
    for step in range(1, _MOST_STEPS + 1):
        before = cz
        for start, end in ((nz, iz), (lpa, rpa)):
            back, on = arcs.halves(start, cz, end)
            longer = max(back, on, key=lambda half: half.length)
            # Later steps go only part of the way, which settles a head on which it would swing.
            share = (0.5 if step < 15 else 0.2) * abs(on.length - back.length) / longer.length
            cz = longer.at([share])[0]
        if (moved := lengths(cz - before)) < _CONVERGED * width:
            return cz, step
    if moved > 1e-3 * width:
        raise NhpgridError(
            f"Cz does not settle: it still moves {moved:.1f} mm after {_MOST_STEPS} steps.",
            "Check the landmarks, and that the scalp is one smooth surface.",
        )
    return cz, _MOST_STEPS


def scalp_labels(layout: Layout) -> list[str | None]:
    """The 10-5 position of each electrode; None for those fixed in mm."""
    labels = [standard_label(each.renamed_from or each.name) for each in layout.electrodes]
    for each, label in zip(layout.electrodes, labels, strict=True):
        if label is None and each.point is None:
            raise NhpgridError(
                f"'{each.name}' is not a 10-5 position, and the scalp metric places only those.",
                "Use the layout 10-20, 10-10 or 10-5, or `drop` the electrodes that are not.",
            )
    return [None if e.point else label for e, label in zip(layout.electrodes, labels, strict=True)]


def place_on_scalp(
    scalp: Surface, metric: ScalpMetric, layout: Layout, hole: holes.Hole, zones: Sequence[Zone]
) -> Sites:
    pairs = zip(layout.electrodes, scalp_labels(layout), strict=True)
    wanted = np.array([metric.positions[label] if label else each.point for each, label in pairs])
    closest, facing = scalp.scene.closest(wanted)
    moved = lengths(closest - wanted)
    # Open3D's float32 would only blur the points that are on the mesh already.
    sites = np.where((moved < 1e-3)[:, None], wanted, closest)
    flags: tuple[Flags, ...] = tuple({} for _ in sites)
    far = moved > _OFF_SKIN * lengths(metric.landmarks["lpa"] - metric.landmarks["rpa"])
    fixed = np.array([each.point is not None for each in layout.electrodes])
    for word, chosen in (("ear", far & ~fixed), ("displaced", far & fixed)):
        holes.flag(flags, word, chosen, lambda i: f"It was moved {moved[i]:.1f} mm onto the skin.")
    inside = np.mean([metric.landmarks[name] for name in FIDUCIALS], axis=0)
    outwards = facing * np.copysign(1, dots(facing, sites - inside))[:, None]
    normals = fit_footprints(scalp, sites, outwards, hole.radius).normals
    holes.check_overlap(flags, layout.names, sites, hole)
    clearance = holes.check_zones(flags, zones, sites, normals, hole)
    blank = np.full((len(sites), 3), np.nan)
    return Sites(
        layout.names,
        sites,
        normals,
        blank[:, :2],
        blank,
        blank[:, 0],
        blank[:, 0],
        clearance,
        flags,
    )
