"""The 10-5 system on a scalp, from four fiducials (Giacometti, Perdue and Diamond 2014)."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.curve import Arc
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface, with_faces
from nhpgrid.core.vectors import Bools, Floats, dots, lengths, unit
from nhpgrid.montages.layout import Layout
from nhpgrid.montages.ten_five import place_ten_five, standard_label, ten_five_arcs
from nhpgrid.sites.methods.holes import HoleSize
from nhpgrid.sites.methods.place.projector import holes_at
from nhpgrid.sites.methods.place.scalp_arcs import ScalpArcs
from nhpgrid.sites.methods.sites import PlacedSites
from nhpgrid.subject.methods.fiducials import FIDUCIALS

# In units of the distance between the ears.
_CZ_GUESS_HEIGHT = 0.8
"""Above the fiducials' middle: about the top of the head, so that the search starts near Cz."""
_CONVERGED = 1e-6
"""A step of Cz under 1 um: where the search started no longer shows in the result."""
_UNSETTLED = 1e-3
"""A last step under this is the mesh's facets at work, and too small to refuse the head for. A
guess."""

_GUESS_STRIDE = 7
"""One vertex in this many is tried as the start, which need only be rough."""
_MOST_STEPS = 100
"""Ends the search on a scalp where Cz swings for ever; it leaves most steps for damping."""
_FIRST_DAMPED_STEP = 15
"""If Cz has not settled by this step, it is taken to be swinging."""
_DAMPED_SHARE = 0.2
"""Of the difference between an arc's halves: less than the half that evens them, so swings fade."""
_ON_MESH_MM = 1e-3
"""Above the rounding error of float32 on a head, and far under any real distance from the skin."""
_ON_THE_CUT = 0.002
"""Of the distance between the ears: an arc this near a cut face runs over it. A guess."""


@dataclass(frozen=True, eq=False)
class ScalpMetric:
    positions: dict[str, Floats]
    """All 329, where the tape puts them: on the skin, except across an ear or a hole."""
    landmarks: dict[str, Floats]
    arcs: dict[str, Arc]
    cz_steps: int
    past_a_cut: frozenset[str] = frozenset()
    """The positions that were measured along an arc which crosses the end of the scan."""


def build_scalp_metric(
    scalp: Surface, fiducials: dict[str, Floats], cut: Bools | None = None
) -> ScalpMetric:
    """Lay the 10-5 system out on a welded scalp.

    `fiducials` has nz, iz, lpa and rpa, each (3,) and on the scalp. `cut` has one value a face, and
    marks those that are not skin.
    """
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
    return ScalpMetric(at, fiducials | {"cz": cz}, whole, steps, _past_a_cut(scalp, cut, arcs, at))


def _past_a_cut(
    scalp: Surface, cut: Bools | None, arcs: ScalpArcs, at: dict[str, Floats]
) -> frozenset[str]:
    if cut is None or not cut.any():
        return frozenset()
    cut_face, spoilt = with_faces(scalp, cut), set[str]()
    touching = _ON_THE_CUT * float(lengths(at["T9"] - at["T10"]))

    def crosses(start: str, middle: str, end: str) -> bool:
        line = arcs.whole(at[start], at[middle], at[end]).outline()
        return bool(cut_face.scene.distance(line).min() < touching)

    if crosses("Nz", "Cz", "Iz") or crosses("T9", "Cz", "T10"):
        spoilt.add("Cz")
    for start, middle, end, first, second in ten_five_arcs():
        if spoilt & {start, middle, end} or crosses(start, middle, end):
            spoilt.update(first, second)
    on_it = cut_face.scene.distance(np.array(list(at.values()))) < touching
    return frozenset(spoilt | {name for name, on in zip(at, on_it, strict=True) if on})


def _find_cz(
    scalp: Surface, arcs: ScalpArcs, nz: Floats, iz: Floats, lpa: Floats, rpa: Floats
) -> tuple[Floats, int]:
    """The point that halves both the arc from nasion to inion and that from ear to ear."""
    width = float(lengths(rpa - lpa))
    guess = (nz + iz + lpa + rpa) / 4 + _CZ_GUESS_HEIGHT * width * unit(
        np.cross(rpa - lpa, nz - iz)
    )
    candidates = scalp.vertices[::_GUESS_STRIDE]
    cz = candidates[lengths(candidates - guess).argmin()]
    for step in range(1, _MOST_STEPS + 1):
        before = cz
        for start, end in ((nz, iz), (lpa, rpa)):
            back, on = arcs.halves(start, cz, end)
            longer = max(back, on, key=lambda half: half.length)
            # Later steps go only part of the way, which settles a head on which it would swing.
            pace = 0.5 if step < _FIRST_DAMPED_STEP else _DAMPED_SHARE
            share = pace * abs(on.length - back.length) / longer.length
            cz = longer.at([share])[0]
        if (moved := lengths(cz - before)) < _CONVERGED * width:
            return cz, step
    if moved > _UNSETTLED * width:
        raise NhpgridError(
            f"nhpgrid cannot find Cz on this scalp. After {_MOST_STEPS} steps of the search, Cz "
            f"still moves by {moved:.1f} mm.",
            "Check the landmarks. Also check that the scalp is one smooth surface.",
        )
    return cz, _MOST_STEPS


def scalp_labels(layout: Layout) -> list[str | None]:
    """The 10-5 position of each electrode; None for those fixed in mm."""
    labels = [standard_label(each.renamed_from or each.name) for each in layout.electrodes]
    for each, label in zip(layout.electrodes, labels, strict=True):
        if label is None and each.point is None:
            raise NhpgridError(
                f"The electrode '{each.name}' is not a 10-5 position. The scalp metric can place "
                "only 10-5 positions, and points that are fixed in mm.",
                "Use the layout 10-20, 10-10 or 10-5, or list the other electrodes under `drop`.",
            )
    return [None if e.point else label for e, label in zip(layout.electrodes, labels, strict=True)]


def place_on_scalp_metric(
    scalp: Surface, metric: ScalpMetric, layout: Layout, size: HoleSize
) -> PlacedSites:
    labels = scalp_labels(layout)
    pairs = zip(layout.electrodes, labels, strict=True)
    wanted = np.array([metric.positions[label] if label else each.point for each, label in pairs])
    closest, facing = scalp.scene.closest(wanted)
    # Open3D's float32 would only blur the points that are on the mesh already.
    sites = np.where((lengths(closest - wanted) < _ON_MESH_MM)[:, None], wanted, closest)
    inside = np.mean([metric.landmarks[name] for name in FIDUCIALS], axis=0)
    outwards = facing * np.copysign(1, dots(facing, sites - inside))[:, None]
    fixed = np.array([each.point is not None for each in layout.electrodes])
    past_a_cut = np.array([label in metric.past_a_cut for label in labels])
    blank = np.full((len(sites), 3), np.nan)
    holes = holes_at(scalp, layout, sites, outwards, size)
    return PlacedSites(
        holes, "scalp", "scalp", blank[:, :2], blank, blank, wanted, fixed, past_a_cut
    )
