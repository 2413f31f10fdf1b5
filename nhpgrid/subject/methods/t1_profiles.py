"""What a T1 shows along lines that leave the brain: a dark band, then the scalp, then air.

Bone, dura and fluid are all dark, so the band is wider than the bone. Profiles are (n, k) arrays
of brightness at even steps, as shares of the brain's own, and NaN beyond the image.
"""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats, Ints

STEP_MM = 0.2
HEIGHTS_MM = np.arange(-6, 12, STEP_MM)
"""Above the brain's surface: from the white matter to beyond the thickest vault."""

_LEAST_FALL = 0.08
"""From the brain into the band. With less, there is no band to measure."""
_DARK = 0.15
"""Added before slopes are compared as ratios, so that noise in a dark place is no edge."""
_MAY_BE_BONE = HEIGHTS_MM > -1
"""A brain mask may reach 1 mm beyond thin bone."""
_EDGE_MM = 1.6
"""To each side of an edge: the blur of a scan with 1 mm voxels has ended here."""
_BRAIN_WITHIN_MM = 4.0
"""Under the darkest place of the band. With no brain in this reach, the band's width is unknown."""
_MARROW_MM = 6.0
"""From the inner edge of the marrow to the scalp, in the thickest vault."""
_TABLE_DIP = 0.25
"""As the logarithm of a ratio of brightness: how much darker an outer table is than the marrow and
the scalp. A tendon in a muscle is less dark."""
_AIR_MM = 1.5
"""Of darkness beyond the skin. A shorter dark stretch may be a tendon."""
_LEAST_SKIN = 0.4
"""Of the first tissue over the bone. Fainter things beyond it are noise or ghosts."""


@dataclass(frozen=True, eq=False)
class Edges:
    """For each of n profiles. Lengths are mm, and NaN where nothing was found."""

    height: Floats
    """Of the outer table above the brain: where the brightness has risen half-way."""
    rise: Floats
    band: Floats
    """From where the brain's brightness has fallen half-way, to the outer table."""


def steepness(profiles: Floats) -> Floats:
    """(n, k): how fast the brightness rises. A rise out of darkness counts for most."""
    return np.asarray(np.gradient(np.log(profiles.clip(0) + _DARK), STEP_MM, axis=1))


def outer_rise(own: Floats, around: Floats) -> Ints:
    """(n,): the step at which each profile most likely crosses the outer table.

    Both are from `steepness`: each profile's own, and the mean of its neighbours.
    """
    own, around = np.nan_to_num(own), np.nan_to_num(around)
    steepest = np.where(_MAY_BE_BONE, around, -np.inf).argmax(axis=1)
    return _beyond_marrow(own, _beyond_marrow(around, steepest))


def _beyond_marrow(slopes: Floats, first: Ints) -> Ints:
    """If a fall and another rise follow the rise at `first`, then that was only marrow."""
    levels = _between(STEP_MM * slopes.cumsum(axis=1), first, first + round(_MARROW_MM / STEP_MM))
    before, after = np.fmax.accumulate(levels, 1), np.fmax.accumulate(levels[:, ::-1], 1)[:, ::-1]
    dips = np.nan_to_num(np.minimum(before, after) - levels)
    table = dips.argmax(axis=1)
    second = np.nan_to_num(_between(slopes, table, table + round(_EDGE_MM / STEP_MM))).argmax(
        axis=1
    )
    return np.where(dips.max(axis=1) > _TABLE_DIP, second, first)


def edges_near(profiles: Floats, steps: Ints) -> Edges:
    """Measure the rise that each profile has around its own step."""
    rows, reach = np.arange(len(profiles)), round(_EDGE_MM / STEP_MM)
    inside = _between(profiles, steps - reach, steps + 1)
    darkest = np.nan_to_num(inside, nan=np.inf).argmin(axis=1)
    outside = _between(profiles, steps, steps + reach + 2)
    low, high = profiles[rows, darkest], np.fmax.reduce(outside, axis=1)
    table = _crossing(profiles, darkest, (low + high) / 2)

    last, reach = profiles.shape[1] - 1, round(_BRAIN_WITHIN_MM / STEP_MM)
    # Marrow may split the band, so its inner edge is sought from the brain's side.
    brain = np.fmax.reduce(_between(profiles, darkest - reach, darkest), axis=1).clip(0, 1)
    level = np.where(brain - low > _LEAST_FALL, (low + brain) / 2, np.nan)
    start = np.minimum(darkest, ((profiles < level[:, None]) & _MAY_BE_BONE).argmax(axis=1))
    floor = last - _crossing(profiles[:, ::-1], last - start, level)
    return Edges(HEIGHTS_MM[0] + STEP_MM * table, high - low, STEP_MM * (table - floor))


def greatest_rise(profiles: Floats) -> Floats:
    """(n,): how much the brightness rises again after the band, at any height."""
    beyond = profiles[:, _MAY_BE_BONE]
    return np.asarray(np.fmax.reduce(beyond - np.fmin.accumulate(beyond, axis=1), axis=1))


def depth_to_air(profiles: Floats) -> Floats:
    """(n,) mm, for profiles that start on the outer table; NaN if the image ends before the air."""
    rows, width = np.arange(len(profiles)), round(_AIR_MM / STEP_MM)
    first = profiles[:, : 2 * width]
    tissue, brightest = np.fmax.reduce(first, axis=1), np.nan_to_num(first).argmax(axis=1)
    ahead = np.lib.stride_tricks.sliding_window_view(profiles, width, axis=1).max(axis=2)
    is_air = (ahead < _LEAST_SKIN * tissue[:, None]) & (_steps(ahead) > brightest[:, None])
    air = is_air.argmax(axis=1)
    skin = np.fmax.reduce(_between(profiles, air - width, air), axis=1)
    level = (skin + np.fmin.reduce(_between(profiles, air, air + width), axis=1)) / 2
    last = profiles.shape[1] - 1
    depths = STEP_MM * (last - _crossing(profiles[:, ::-1], last - air - width + 1, level))
    return np.where(is_air[rows, air], depths, np.nan)


def _steps(profiles: Floats) -> Ints:
    return np.arange(profiles.shape[1])


def _between(profiles: Floats, first: Ints, end: Ints) -> Floats:
    """NaN outside each profile's own range of steps."""
    steps = _steps(profiles)
    return np.where((steps >= first[:, None]) & (steps < end[:, None]), profiles, np.nan)


def _crossing(profiles: Floats, start: Ints, level: Floats) -> Floats:
    """The step, with its fraction, at which each first rises above its level after `start`."""
    rows = np.arange(len(profiles))
    above = (profiles > level[:, None]) & (_steps(profiles) > start[:, None])
    after = above.argmax(axis=1)
    high, low = profiles[rows, after], profiles[rows, after - 1]
    back = ((high - level) / np.maximum(high - low, 1e-9)).clip(0, 1)
    return np.where(above[rows, after], after - back, np.nan)
