"""Transforms as ITK's text files, which 3D Slicer and ANTs load."""

import numpy as np

from nhpgrid.core.transform import Transform
from nhpgrid.io.tsv import fixed

_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def itk_transform_text(transform: Transform) -> str:
    """Applied in Slicer to something in the transform's source space, it moves it to the target.

    ITK stores the opposite direction, as it resamples images with it, and in LPS.
    """
    stored = _RAS_TO_LPS @ transform.inverse.matrix @ _RAS_TO_LPS
    parameters = " ".join(fixed(value, 8) for value in [*stored[:3, :3].ravel(), *stored[:3, 3]])
    return (
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\n"
        f"Parameters: {parameters}\nFixedParameters: 0 0 0\n"
    )
