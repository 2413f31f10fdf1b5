"""Plan EEG electrode grids on the macaque skull."""

from nhpgrid.errors import NhpgridError
from nhpgrid.version import __version__

__all__ = ["NhpgridError", "__version__"]
