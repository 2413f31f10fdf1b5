"""bone.npz: what the check of a hole needs of the scan, besides the skull's surface."""

import io

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.volume import Volume
from nhpgrid.io.packing import from_arrays, to_arrays
from nhpgrid.subject.methods.tissues import Skull, T1Reading


def bone_bytes(skull: Skull) -> bytes:
    content = io.BytesIO()
    arrays = to_arrays(skull.density, "density") | to_arrays(skull.samples, "samples")
    arrays |= to_arrays(skull.t1, "t1")
    np.savez(
        content,
        allow_pickle=False,
        not_bone=skull.not_bone,
        dense_share=skull.dense_share,
        **arrays,
    )
    return content.getvalue()


def with_bone(surface: Surface, content: bytes) -> Skull:
    """Only for what `bone_bytes` is known to have written for this surface."""
    with np.load(io.BytesIO(content)) as stored:
        arrays = dict(stored)
    return Skull(
        surface,
        arrays["not_bone"],
        density=from_arrays(Volume, arrays, "density"),
        samples=from_arrays(Volume, arrays, "samples"),
        dense_share=float(arrays["dense_share"]),
        t1=from_arrays(T1Reading, arrays, "t1"),
    )
