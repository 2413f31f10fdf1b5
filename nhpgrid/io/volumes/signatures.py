"""What a format is recognised by, kept apart so that no reader is imported to recognise one."""

import re

NIFTI_SINGLE = (".nii", ".nii.gz")
NIFTI_HEADERS, NIFTI_VOXELS = (".hdr", ".hdr.gz"), (".img", ".img.gz")
AFNI_HEADERS, AFNI_VOXELS = (".HEAD",), (".BRIK", ".BRIK.gz", ".BRIK.bz2")

START_BYTES = 132
"""Enough of a file's start to recognise DICOM."""
_BARE_START = re.compile(rb"[\x02\x08]\x00[\x00-\x20]\x00([A-Z]{2}|[\x00-\xff]\x00\x00\x00)")
"""Old files have no preamble. They start with a low tag, then its type or a short length."""


def has_dicom_mark(start: bytes) -> bool:
    return start[START_BYTES - 4 : START_BYTES] == b"DICM"


def looks_like_dicom(start: bytes) -> bool:
    return has_dicom_mark(start) or bool(_BARE_START.match(start))
