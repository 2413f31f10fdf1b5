"""Lead fields that other programs made."""

from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.io.libraries import read_by_library


def read_lead_field(path: Path, electrodes: int, vertices: int) -> Floats:
    """(electrodes, vertices, 1 or 3), from a .npy or from the one such matrix in a .mat."""
    shapes = [(electrodes, vertices), (electrodes, 3 * vertices), (electrodes, vertices, 3)]
    with read_by_library(path, "a .npy or .mat file"):
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat, whosmat

            found = {name: tuple(shape) for name, shape, _ in whosmat(path)}
            fitting = [name for name, shape in found.items() if shape in shapes]
            field = loadmat(path, variable_names=fitting)[fitting[0]] if len(fitting) == 1 else None
        else:
            field = np.load(path, mmap_mode="r", allow_pickle=False)
            found = {"": field.shape}
        if field is None or field.shape not in shapes:
            sizes = ", ".join(" x ".join(map(str, shape)) for shape in found.values())
            raise NhpgridError(
                f"This file must hold exactly one lead field for {electrodes} electrodes and "
                f"{vertices:,} vertices. The sizes of the arrays in it are: {sizes or 'none'}.",
                "Save a matrix with one row for each electrode, in the order of the layout, and "
                "one or three columns for each vertex of the cortex.",
                path,
            )
        values = np.array(field, float).reshape(electrodes, vertices, -1)
    if not np.isfinite(values).all() or not values.any():
        raise NhpgridError(
            "This lead field contains NaN or infinite values, or all its values are zero.",
            "Compute the lead field again in the program that made it.",
            path,
        )
    return values
