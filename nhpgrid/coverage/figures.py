"""The cortex coloured by electrode, and each region's share among electrodes."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from nhpgrid.core.vectors import Floats, Ints, lengths
from nhpgrid.coverage.mapping import Coverage
from nhpgrid.coverage.methods.atlas import UNLABELLED
from nhpgrid.coverage.methods.overlap import Overlap
from nhpgrid.pages.shading import label_points, three_views
from nhpgrid.pages.style import styled
from nhpgrid.sites.methods.site_plan import SitePlan

# Paul Tol's light scheme, which suits colour-blind readers and dark labels.
_PALETTE = np.array(
    [
        to_rgb(colour)
        for colour in (
            "#77aadd", "#ee8866", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#bbcc33", "#dddddd",
        )
    ]
)  # fmt: skip


@dataclass(frozen=True)
class Share:
    index: int
    name: str
    percent: float
    colour: str


def electrode_colours(plan: SitePlan) -> Floats:
    """For each electrode with a site, the colour whose other users are farthest from it."""
    points = plan.sites.points[plan.sites.placed]
    nearest_user = np.full((len(_PALETTE), len(points)), np.inf)
    chosen = []
    for index, point in enumerate(points):
        chosen.append(colour := int(nearest_user[:, index].argmax()))
        nearest_user[colour] = np.minimum(nearest_user[colour], lengths(points - point))
    return np.asarray(_PALETTE[chosen])


@styled()
def cortex_figure(plan: SitePlan, coverage: Coverage, parcels: Ints) -> Figure:
    cortex, colours, sites = coverage.cortex.whole, electrode_colours(plan), plan.sites

    def paint(points: Floats, _: Floats, faces: Ints) -> Floats:
        corners = cortex.faces[faces]
        nearest = lengths(cortex.vertices[corners] - points[:, None]).argmin(axis=1)
        return np.asarray(colours[parcels[corners[np.arange(len(faces)), nearest]]])

    figure, panels = three_views(cortex, plan.subject.upright.matrix, paint, cortex.vertices)
    # Each name goes on the cortex beneath its electrode, not out where the electrode is.
    beneath = cortex.scene.closest(sites.points[sites.placed])[0]
    size = float(np.clip(60 / np.sqrt(len(beneath)), 3.5, 9))
    has_parcel = np.bincount(parcels, minlength=len(beneath)) > 0
    for axes, basis in panels:
        seen = np.flatnonzero((sites.normals[sites.placed] @ basis[2] > 0.35) & has_parcel)
        label_points(
            axes, beneath[seen] @ basis[:2].T, [coverage.electrodes[i] for i in seen], size, 0
        )
    return figure


def region_bars(plan: SitePlan, overlap: Overlap) -> dict[str, list[Share]]:
    """For each region, its electrodes from the largest share down."""
    colours, rows = list(map(to_hex, electrode_colours(plan))), np.flatnonzero(plan.sites.placed)
    return {
        region: [
            Share(int(rows[e]), overlap.electrodes[e], float(shares[e]), colours[e])
            for e in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= 0.3)]
        ]
        for region, shares in zip(overlap.regions, overlap.percent_of_region.T, strict=True)
        if region != UNLABELLED
    }
