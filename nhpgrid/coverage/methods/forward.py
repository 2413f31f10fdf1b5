"""Lead fields by the symmetric boundary-element method, through OpenMEEG."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats

_SOURCES_AT_ONCE = 300


def load_openmeeg() -> Any:
    try:
        import openmeeg
    except ImportError:
        raise NhpgridError(
            "Sensitivity needs OpenMEEG, which is not installed.",
            "Run `pip install openmeeg` where nhpgrid is installed (it is the extra "
            "`sensitivity`), or give a `lead_field` made elsewhere.",
        ) from None
    openmeeg.set_log_level("error")
    return openmeeg


def lead_field(
    layers: Sequence[Surface],
    conductivities: Sequence[float],
    electrodes: Floats,
    sources: Floats,
    progress: Progress = no_progress,
) -> Floats:
    """(electrodes, sources, 3) in volts for each ampere-metre along x, y and z.

    Layers run from the inside out, in mm; the electrodes are taken onto the outermost.
    """
    om = load_openmeeg()
    geometry = _nested_geometry(om, layers, conductivities)
    progress("Assembling the head model", 0.0)
    head = om.Matrix(om.HeadMat(geometry))
    progress("Solving the head model", 0.35)
    # With orientations, which go unused, as the other way to make sensors prints to stdout.
    sensors = om.make_sensors(electrodes / 1000, np.ones_like(electrodes))
    pick = om.Matrix(om.Head2EEGMat(geometry, sensors))
    # Electrodes first, so that only a few sources need be in memory at a time.
    transfer = np.linalg.solve(head.array(), pick.array().T).T
    parts = []
    for start in range(0, len(sources), _SOURCES_AT_ONCE):
        progress("Computing the lead field", 0.5 + 0.5 * start / len(sources))
        points = sources[start : start + _SOURCES_AT_ONCE] / 1000
        dipoles = np.hstack([np.repeat(points, 3, axis=0), np.tile(np.eye(3), (len(points), 1))])
        terms = om.DipSourceMat(geometry, om.Matrix(np.asfortranarray(dipoles)), "inside0")
        parts.append(transfer @ terms.array())
    return np.hstack(parts).reshape(len(electrodes), len(sources), 3)


def _nested_geometry(om: Any, layers: Sequence[Surface], conductivities: Sequence[float]) -> Any:
    """OpenMEEG's own helper takes one layer or three, but not two."""
    from openmeeg._openmeeg_wrapper import OrientedMesh, SimpleDomain

    names = [f"layer{index}" for index in range(len(layers))]
    # OpenMEEG winds its faces the other way; ours would flip the sign of every potential.
    meshes = {
        name: (layer.vertices / 1000, np.ascontiguousarray(layer.faces[:, ::-1], np.int64))
        for name, layer in zip(names, layers, strict=True)
    }
    interfaces = {name: [(name, OrientedMesh.Normal)] for name in names}
    domains = {
        f"inside{index}": (
            [(name, SimpleDomain.Inside) for name in names[index : index + 1]]
            + [(name, SimpleDomain.Outside) for name in names[:index][-1:]],
            conductivity,
        )
        for index, conductivity in enumerate([*conductivities, 0.0])
    }
    return om.make_geometry(meshes, interfaces, domains)
