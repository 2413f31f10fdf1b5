"""A plan's sensitivity parcellation: its head model, and the lead field through the cache."""

import hashlib
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.progress import Progress
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.core.warning_log import warn
from nhpgrid.coverage.lead_field_files import read_lead_field
from nhpgrid.coverage.methods.forward import lead_field
from nhpgrid.coverage.methods.layers import LayerGrid, drawn_inside
from nhpgrid.coverage.methods.parcels import most_sensitive
from nhpgrid.coverage.methods.sources import sensitivity_parcels, thinned
from nhpgrid.coverage.model_file import ForwardModel
from nhpgrid.coverage.spec import SensitivitySpec
from nhpgrid.io.cache import Arrays, Cache
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.sites.methods.outer_table import outer_table_distance
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.subject.anatomy_spec import Source
from nhpgrid.subject.scan_files import load_mesh
from nhpgrid.subject.spec import SubjectSpec

# Electrodes in bone are much nearer their sources, and two layers leave room for finer ones.
_LAYER_VERTICES = {"scalp": 900, "skull": 1400}
_DIPOLES = {"free": "free in orientation (the strongest of all)", "normal": "normal to the cortex"}


@dataclass(frozen=True, eq=False)
class Sensitivity:
    parcels: Ints
    model: str
    dipoles: str
    reference: str = "the average of all electrodes"
    forward: ForwardModel | None = None
    """None for a lead field that was made elsewhere."""


def map_sensitivity(
    source: SpecFile[SubjectSpec],
    plan: SitePlan,
    entry: SensitivitySpec,
    cortex: Surface,
    cache: Cache,
    progress: Progress,
) -> Sensitivity:
    sites = plan.sites
    if sites.placed.sum() < 3:
        raise NhpgridError(
            "`sensitivity` uses the average reference, so at least three electrodes must have a "
            "site.",
            "Add electrodes to the layout, or remove `sensitivity` from the spec.",
        )
    normals = cortex.vertex_normals if entry.orientation == "normal" else None
    if entry.lead_field:
        path = source.file(entry.lead_field)
        field = read_lead_field(path, len(sites.names), len(cortex.vertices))[sites.placed]
        dipoles = _DIPOLES[entry.orientation] if field.shape[2] == 3 else "as fixed in the file"
        if normals is not None and field.shape[2] == 3:
            in_scan = normals @ plan.subject.anatomy.from_brain_scan.matrix[:3, :3]
            field = np.einsum("evi,vi->ev", field, in_scan)[..., None]
        return Sensitivity(most_sensitive(field), f"the lead field in {path.name}", dipoles)

    grid, layers = head_layers(source, plan, entry, cortex)
    tissues = list(entry.conductivities.model_dump().items())[: len(layers)]
    sources = thinned(drawn_inside(cortex.vertices, layers[0], grid.centre))
    electrodes, conductivities = sites.points[sites.placed], [value for _, value in tissues]

    def compute() -> Arrays:
        field = lead_field(layers, conductivities, electrodes, sources, progress)
        return {"field": field.astype(np.float32)}

    numbers = np.vstack([electrodes, sources, *(layer.vertices for layer in layers)])
    made_from = [hashlib.sha256(numbers.round(4).tobytes()).hexdigest(), conductivities]
    field = cache.get("lead-field", made_from, compute)["field"]
    model = (
        "boundary elements: " + ", ".join(f"{name} {value:g}" for name, value in tissues) + " S/m"
    )
    parcels = sensitivity_parcels(field, sources, cortex.vertices, normals)
    forward = ForwardModel(electrodes, layers, dict(tissues), sources, field)
    return Sensitivity(parcels, model, _DIPOLES[entry.orientation], forward=forward)


def head_layers(
    source: SpecFile[SubjectSpec], plan: SitePlan, entry: SensitivitySpec, cortex: Surface
) -> tuple[LayerGrid, list[Surface]]:
    """Brain and skull for electrodes in bone; the scalp as well for electrodes on it."""
    anatomy = plan.subject.anatomy
    if plan.surface == "brain":
        raise NhpgridError(
            "`sensitivity` needs a skull or a scalp, but the spec gives only a brain.",
            "Add `skull` or `scalp` under `anatomy`, or remove `sensitivity`.",
        )
    grid = LayerGrid(cortex.vertices, entry.vertices or _LAYER_VERTICES[plan.surface])

    def radii_of(given: Source) -> Floats:
        return grid.radii_of(load_mesh(source, given).transformed(anatomy.from_brain_scan.matrix))

    if entry.inner_skull:
        inner = grid.filled(radii_of(entry.inner_skull))
    else:
        inner = (
            grid.filled(grid.radii_of(anatomy.brain.surface))
            if anatomy.brain
            else grid.around_cortex()
        )
    if entry.outer_skull:
        outer = radii_of(entry.outer_skull)
    elif anatomy.skull and anatomy.brain:
        start = grid.centre + 0.9 * inner[:, None] * grid.directions
        outer = 0.9 * inner + outer_table_distance(
            anatomy.skull, anatomy.brain, start, grid.directions
        )
    else:
        warn(
            "The outer surface of the skull is not known, so the head model assumes that the skull "
            f"is {entry.skull_thickness:g} mm thick everywhere. To change this, give "
            "`skull_thickness` or `outer_skull` under `sensitivity`."
        )
        outer = grid.thickened(inner, entry.skull_thickness)
    radii = [inner, grid.outside(inner, outer)]
    if plan.surface == "scalp":
        assert anatomy.scalp
        radii.append(grid.outside(radii[1], grid.radii_of(anatomy.scalp)))
    return grid, [grid.layer(each) for each in radii]
