"""The head model and its lead field, as FieldTrip's structures."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats
from nhpgrid.io.electrodes.mat import fieldtrip_elec
from nhpgrid.io.matlab import cell_column, matlab_bytes, structure_row
from nhpgrid.montages.montage import Montage


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """Places are in the plan's frame, in mm."""

    electrodes: Floats
    layers: list[Surface]
    """From the inside out."""
    conductivities: dict[str, float]
    """S/m inside each layer, by its tissue."""
    sources: Floats
    field: Floats
    """(electrodes, sources, 3) in volts for each ampere-metre, with no reference yet."""


def model_bytes(model: ForwardModel, names: tuple[str, ...]) -> bytes:
    """All in metres, so that lengths and the lead field are in one system of units."""
    place = {"unit": "m", "coordsys": "ras"}
    field = np.asarray(model.field, float)
    referenced = field - field.mean(axis=0)
    layers = [
        {"pos": layer.vertices / 1000, "tri": layer.faces + 1.0, **place} for layer in model.layers
    ]
    leadfield = {
        "pos": model.sources / 1000,
        "inside": np.ones((len(model.sources), 1), bool),
        "leadfield": cell_column(referenced.swapaxes(0, 1)).T,
        "leadfielddimord": "{pos}_chan_ori",
        "label": cell_column(names),
    }
    return matlab_bytes(
        {
            "elec": fieldtrip_elec(Montage(names, model.electrodes / 1000), "m"),
            "bnd": structure_row(layers),
            "tissue": cell_column(list(model.conductivities)),
            "conductivity": np.array(list(model.conductivities.values())),
            "leadfield": leadfield | place,
            "space": "the plan's frame",
        }
    )
