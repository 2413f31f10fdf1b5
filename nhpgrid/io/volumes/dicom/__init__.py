"""DICOM: a folder, one file of a series, a DICOMDIR or a zip.

`sources` finds the files, `headers` reads them, `series` groups and chooses, `geometry` places
the slices, `missing` looks for gaps, `pixels` decodes, and `values` makes Hounsfield units.
No name, ID, UID or date from a header may reach a warning or an error, as results hold both.
"""

from functools import partial
from pathlib import Path

from nhpgrid.io.volumes.dicom.geometry import stack_of
from nhpgrid.io.volumes.dicom.headers import read_study
from nhpgrid.io.volumes.dicom.missing import check_complete
from nhpgrid.io.volumes.dicom.series import choose, series_in
from nhpgrid.io.volumes.dicom.sources import is_zip
from nhpgrid.io.volumes.dicom.values import load_values
from nhpgrid.io.volumes.stored import FROM_LPS, Choice, StoredVolume


def files(path: Path) -> list[Path]:
    """Those of every series that `path` offers."""
    if is_zip(path):
        return [path]
    offered = series_in(read_study(path))
    return sorted({image.file.source.path for series in offered for image in series.images})


def describe(path: Path, choice: Choice) -> StoredVolume:
    study = read_study(path)
    series = choose(study, choice.series)
    stack = stack_of(series, path)
    check_complete(study, series, stack)
    return StoredVolume(
        stack.shape,
        FROM_LPS @ stack.affine if series.images[0].oriented else stack.affine,
        partial(load_values, path, series.label, stack),
        unoriented=stack.unoriented,
        slice_indices=stack.uneven_indices,
        thickness=stack.thickness,
    )
