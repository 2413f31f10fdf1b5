"""Temporary: these names now live in nhpgrid.io.volumes."""

from nhpgrid.io.volumes import is_volume, nifti_bytes, read_header, read_volume

__all__ = ["is_volume", "nifti_bytes", "read_header", "read_volume"]
