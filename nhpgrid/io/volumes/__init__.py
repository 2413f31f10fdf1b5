"""Volumes as scanners and viewers write them.

A format's module turns its header into a `StoredVolume`, and is listed in `formats.py`.
`reading.py` does what is the same for all: limits, `axes`, `units` and the even grid.
"""

from nhpgrid.io.volumes.formats import is_volume, volume_files
from nhpgrid.io.volumes.nifti import nifti_bytes
from nhpgrid.io.volumes.reading import VolumeHeader, read_header, read_volume

__all__ = ["VolumeHeader", "is_volume", "nifti_bytes", "read_header", "read_volume", "volume_files"]
