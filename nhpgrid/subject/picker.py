"""The page on which landmarks are picked."""

import base64
import zlib
from typing import Any

import numpy as np

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.section import section_segments
from nhpgrid.core.vectors import RIGHT, Floats
from nhpgrid.core.volume import Volume
from nhpgrid.pages.greys import between_percentiles
from nhpgrid.pages.meshes import mesh_data, reduced
from nhpgrid.pages.render import image_url, render
from nhpgrid.pages.style import round_length
from nhpgrid.subject.methods.poles import midline_curve
from nhpgrid.subject.picking import Picking

_SLICE_PIXELS = 700
_VOLUME_VOXELS = 5_000_000
"""The page holds the whole volume, so this bounds its size."""
_BRAIN_VERTICES = 4000
"""Few enough for the page to cut the circumference again while a landmark is dragged."""
_GREY_PERCENTILES = (1, 99.7)
"""Black and white. Metal and fat are left out, as they would make all else dark."""

# In units of Brain.size.
_SLICE_MARGIN = 0.3
"""Round the brain's outline, so that the skull shows too."""
_BEFORE_CENTRE, _AFTER_CENTRE = np.array([1.2, 1.2, 1.2]), np.array([1.2, 1.6, 1.0])
"""The volume's reach along x, y and z: out to the ear canals, and forward to the eye sockets."""


def picker_page(picking: Picking, warnings: list[str]) -> str:
    anatomy, to_scan = picking.anatomy, picking.frame.to_scan.matrix
    assert anatomy.brain
    outline = midline_curve(anatomy.brain.surface).points[:, 1:]
    margin = _SLICE_MARGIN * anatomy.brain.size
    low, high = outline.min(axis=0) - margin, outline.max(axis=0) + margin
    skull = (
        section_segments(anatomy.skull.surface, np.zeros(3), RIGHT)[0]
        if anatomy.skull
        else np.zeros((0, 2, 3))
    )
    data = {
        "box": [*low.tolist(), *high.tolist()],
        "image": picking.sagittal and _sagittal_image(picking.sagittal, to_scan, low, high),
        "outline": outline.round(3).tolist(),
        "skull": skull[..., 1:].round(2).reshape(-1, 4).tolist(),
        "brain": mesh_data(reduced(anatomy.brain.surface, _BRAIN_VERTICES), np.eye(4)),
        "toScan": to_scan[:3].tolist(),
        "poles": {
            n: picking.frame.from_scan.points(p)[1:].tolist() for n, p in picking.poles.items()
        },
        "suggested": list(picking.suggested),
        "oz": picking.spec.metric.oz,
        "fpz": picking.spec.metric.fpz,
        "bar": round_length(anatomy.brain.size / 4.5),
        "volume": picking.ears
        and _volume_data(
            picking.ears, transform_points(to_scan, anatomy.brain.centre), anatomy.brain.size
        ),
        "framePoints": picking.spec.frame
        and picking.spec.frame.model_dump(
            include={"left_ear", "right_ear", "orbit"}, exclude_none=True
        ),
    }
    return render("landmarks", picking=picking, data=data, warnings=warnings)


def _shades(values: Floats) -> Floats:
    return between_percentiles(values, _GREY_PERCENTILES)


def _sagittal_image(volume: Volume, to_scan: Floats, low: Floats, high: Floats) -> str:
    columns, rows = (_SLICE_PIXELS * (high - low) / (high - low).max()).astype(int)
    points = np.zeros((rows, columns, 3))
    points[..., 1] = low[0] + (np.arange(columns) + 0.5) / columns * (high - low)[0]
    points[..., 2] = high[1] - (np.arange(rows)[:, None] + 0.5) / rows * (high - low)[1]
    return image_url(_shades(volume.interpolated(transform_points(to_scan, points), np.nan)))


def _volume_data(volume: Volume, centre: Floats, size: float) -> dict[str, Any]:
    """Resampled along the scan's RAS axes, so that the page need know no voxel order."""
    corners = volume.corners()
    low = np.maximum(corners.min(axis=0), centre - size * _BEFORE_CENTRE)
    high = np.maximum(np.minimum(corners.max(axis=0), centre + size * _AFTER_CENTRE), low + 1)
    step = max(
        float(volume.voxel_size.min()), float(np.prod(high - low) / _VOLUME_VOXELS) ** (1 / 3)
    )
    shape = ((high - low) / step).astype(int) + 1
    plane = np.moveaxis(np.indices((1, *shape[1:]), float), 0, -1)[0] * step + low
    values = np.stack(
        [volume.interpolated(plane + x * step * RIGHT, np.nan) for x in range(shape[0])]
    )
    # 64 shades are enough for the eye, and pack far smaller than 256.
    shades = (_shades(values) * 63).round().astype(np.uint8) * 4
    return {
        "low": low.tolist(),
        "step": step,
        "shape": shape.tolist(),
        "start": centre.clip(low, high).tolist(),
        "shades": base64.b64encode(zlib.compress(shades.tobytes())).decode(),
    }
