"""Lead fields by the symmetric boundary-element method, through OpenMEEG."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats
from nhpgrid.coverage.methods.dipoles import DipoleIntegrals

_SOURCES_AT_ONCE = 300
# Six points a triangle. OpenMEEG's default of 16 takes over twice as long, and changes the result
# far less than the size of the triangles does, even in the thinnest skull that a model can have.
_QUADRATURE_ORDER = 1
_NO_SUBDIVISION = 0


def load_openmeeg() -> Any:
    try:
        import openmeeg
    except ImportError:
        raise NhpgridError(
            "`sensitivity` needs the OpenMEEG package, which is not installed.",
            "Install nhpgrid with its `sensitivity` extra, or run `pip install openmeeg` in the "
            "Python environment that has nhpgrid. You can also give a `lead_field` file that "
            "another program made.",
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

    Layers run from the inside out, in mm, and are wound outwards. The sources are inside the first
    layer, and the electrodes are moved onto the last.
    """
    om = load_openmeeg()
    layers = [_neighbours_together(layer) for layer in layers]
    geometry = _nested_geometry(om, layers, conductivities)
    transfer = _transfer_matrix(om, geometry, electrodes, progress)
    innermost = geometry.mesh("layer0")
    on_vertices = transfer[[vertex.index() for vertex in innermost.vertices()]]
    on_faces = transfer[[face.index() for face in innermost.triangles()]]
    # The same numbers as OpenMEEG's DipSourceMat, whose adaptive quadrature is far slower.
    integrals = DipoleIntegrals(
        Surface(layers[0].vertices / 1000, layers[0].faces),
        on_vertices / (4 * np.pi),
        -on_faces / (4 * np.pi * conductivities[0]),
    )
    parts = []
    for start in range(0, len(sources), _SOURCES_AT_ONCE):
        progress("Computing the lead field", 0.9 + 0.1 * start / len(sources))
        parts.append(integrals.at(sources[start : start + _SOURCES_AT_ONCE] / 1000))
    return np.ascontiguousarray(np.concatenate(parts).swapaxes(0, 1))


def _neighbours_together(layer: Surface) -> Surface:
    """With neighbouring faces close in the list, which makes the assembly a fifth quicker."""
    from scipy.spatial import KDTree

    order = KDTree(layer.vertices[layer.faces].mean(axis=1), leafsize=1).indices
    return Surface(layer.vertices, layer.faces[order])


def _transfer_matrix(om: Any, geometry: Any, electrodes: Floats, progress: Progress) -> Floats:
    """(unknowns, electrodes): turns a source's terms in the equations into potentials."""
    from scipy.linalg import lapack

    progress("Assembling the head model", 0.0)
    head = om.Matrix(om.HeadMat(geometry, om.Integrator(_QUADRATURE_ORDER, _NO_SUBDIVISION, 0.005)))
    progress("Solving the head model", 0.75)
    # With orientations, which are not used, because the other way to make sensors prints to stdout.
    sensors = om.make_sensors(electrodes / 1000, np.ones_like(electrodes))
    pick = om.Matrix(om.Head2EEGMat(geometry, sensors))
    # LAPACK's symmetric solver, called directly so that the large matrix is not copied.
    work, _ = lapack.dsysv_lwork(head.nlin())
    *_, transfer, failed = lapack.dsysv(head.array(), pick.array().T, int(work), overwrite_a=True)
    if failed or not np.isfinite(transfer).all():
        raise NhpgridError(
            "The equations of the head model have no solution.",
            "Check the skull and scalp surfaces, or try another number of `vertices`.",
        )
    return np.asarray(transfer)


def _nested_geometry(om: Any, layers: Sequence[Surface], conductivities: Sequence[float]) -> Any:
    """OpenMEEG's own helper takes one layer or three, but not two."""
    from openmeeg._openmeeg_wrapper import OrientedMesh, SimpleDomain

    names = [f"layer{index}" for index in range(len(layers))]
    # OpenMEEG winds its faces the other way; without this, every potential has the wrong sign.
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
