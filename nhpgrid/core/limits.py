"""Sizes beyond which input is refused before it is loaded; docs/limits.md lists them.

All are guesses. Each is well above the largest real input that we know, and below what would
exhaust a usual computer.
"""

from nhpgrid.core.errors import File, NhpgridError

MAX_VOXELS = 1_100_000_000
MAX_HEADER_BYTES = 100_000_000
MAX_DICOM_FILES = 200_000
MAX_UNZIPPED_BYTES = 20_000_000_000
MAX_FACES = 20_000_000
MAX_MESH_BYTES = 2_000_000_000
MAX_ELECTRODES = 10_000
MAX_EVEN_GRID = 512
MAX_TEXT_BYTES = 20_000_000
MAX_ROWS = 100_000
MAX_WORKBOOK_BYTES = 50_000_000
MAX_WORKBOOK_CELLS = 2_000_000
MAX_MATLAB_BYTES = 2_000_000_000
MAX_MATLAB_SECONDS = 300
MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 30
MAX_YAML_VALUES = 100_000
MAX_COORDINATE_MM = 100_000.0


def check_limit(count: int, limit: int, what: str, file: File | None, mend: str) -> None:
    if count > limit:
        raise NhpgridError(f"There are {count:,} {what}; the limit is {limit:,}.", mend, file)
