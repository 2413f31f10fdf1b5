"""`average`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import one_or_many, refuse_to_overwrite, working_on
from nhpgrid.api.convert import write_electrodes
from nhpgrid.core.errors import File, NhpgridError, blame
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.io.electrodes.writing import UNIT_SPHERE
from nhpgrid.io.file_settings import outside_a_spec
from nhpgrid.measured.methods.averaging import average_heads, on_fiducial_sphere, with_fiducials
from nhpgrid.sites.electrode_sets import load_named


@dataclass(frozen=True, eq=False)
class AverageResult:
    names: tuple[str, ...]
    points: Floats
    """(n, 3) on the unit sphere, in the fiducial frame."""
    heads: Ints
    """How many heads had each electrode."""
    spread: Floats
    """The rms angle, in degrees, of the heads from their mean; NaN with one head."""
    warnings: tuple[str, ...]


def average(
    files: Sequence[File],
    out: File | None = None,
    *,
    axes: str | None = None,
    units: str | None = None,
) -> AverageResult:
    """Find the average, left-right symmetric montage of several measured heads.

    Each head is aligned by its fiducials and put onto the unit sphere.

    Parameters
    ----------
    files : list of paths
      One electrode file for each head. Each must have the nasion and both ear points.
    out : path, optional
      A file to write, in any format of `convert`.
    axes, units : str, optional
      Where the +x, +y and +z of the files point, such as "ALS", and the unit: "um", "mm", "cm" or
      "m". They overrule what the file says.

    Returns
    -------
    AverageResult
      The (n, 3) mean directions, and how much the heads differ at each electrode.
    """
    if not (files := one_or_many(files)):
        raise NhpgridError(
            "No files were given, so there is nothing to average.", "Give the electrode files."
        )
    with working_on(files[0]) as warnings, outside_a_spec("axes", "units"):
        heads = []
        for file in files:
            with blame(file):
                if (head := with_fiducials(load_named(file, None, axes, units).placed())) is None:
                    raise NhpgridError(
                        "This file needs electrodes and all three fiducials (the nasion and the "
                        "two ear points), because the heads are aligned by their fiducials.",
                        "Add rows for Nz, LPA and RPA. For a BIDS file, keep its coordsystem.json "
                        "in the same folder.",
                    )
                heads.append(on_fiducial_sphere(head))
        mean = average_heads(heads)
        if out is not None:
            refuse_to_overwrite(Path(out), *files)
            write_electrodes(mean.montage, Path(out), None, None, UNIT_SPHERE)
    return AverageResult(
        mean.montage.names, mean.montage.points, mean.heads, mean.spread, tuple(warnings)
    )
