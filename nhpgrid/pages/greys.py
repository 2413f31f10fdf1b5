"""A scan's values as shades from 0 (black) to 1 (white). NaN is black."""

import numpy as np

from nhpgrid.core.vectors import TINY, Floats


def windowed(values: Floats, black: float, white: float) -> Floats:
    return np.asarray(np.nan_to_num((values - black) / max(white - black, TINY)).clip(0, 1))


def between_percentiles(values: Floats, percentiles: tuple[float, float]) -> Floats:
    ends = np.nanpercentile(values, percentiles) if np.isfinite(values).any() else (0, 1)
    return windowed(values, *ends)
