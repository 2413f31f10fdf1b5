"""Array types and small vector functions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

RIGHT = np.array([1.0, 0.0, 0.0])
NOSE = np.array([0.0, 1.0, 0.0])
UP = np.array([0.0, 0.0, 1.0])

TINY = 1e-12


def where_true(mask: Bools) -> list[int]:
    return list(np.flatnonzero(mask).tolist())


def lengths(vectors: Floats) -> Floats:
    """(..., 3) to (...)."""
    return np.sqrt(dots(vectors, vectors))


def dots(first: Floats, second: Floats) -> Floats:
    """(..., 3) and (..., 3) to (...)."""
    return np.einsum("...i,...i->...", first, second)


def cross(first: Floats, second: Floats) -> Floats:
    """(..., 3) and (..., 3) to (..., 3). For a few vectors, numpy's own is slower."""
    a, b, c = first[..., 0], first[..., 1], first[..., 2]
    x, y, z = second[..., 0], second[..., 1], second[..., 2]
    along_x = b * z - c * y
    product = np.empty((*along_x.shape, 3), along_x.dtype)
    product[..., 0], product[..., 1], product[..., 2] = along_x, c * x - a * z, a * y - b * x
    return product


def along_lines(starts: Floats, directions: Floats, distances: Floats) -> Floats:
    """(..., 3), (..., 3) and (k,) to (..., k, 3). By column, which is several times as fast."""
    columns = [starts[..., i, None] + directions[..., i, None] * distances for i in range(3)]
    return np.moveaxis(np.array(columns), 0, -1)


def extremes(points: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest x, y and z of (n, 3). By column, which is ten times as fast."""
    return np.array([each.min() for each in points.T]), np.array([each.max() for each in points.T])


def unit(vectors: Floats) -> Floats:
    """(..., 3) scaled to length one; a zero vector stays zero."""
    return vectors / np.maximum(lengths(vectors), TINY)[..., None]


def degrees_between(first: Floats, second: Floats) -> Floats:
    """(..., 3) and (..., 3) to (...); exact for small angles too."""
    sines = lengths(cross(np.asarray(first), np.asarray(second)))
    return np.degrees(np.arctan2(sines, dots(first, second)))


def tangents(normals: Floats) -> tuple[Floats, Floats]:
    """Two unit vectors across each unit normal (..., 3).

    The first has no x, so patterns drawn with them mirror when the head does.
    """
    normals = np.asarray(normals)
    across = cross(RIGHT, normals)
    across = unit(np.where(lengths(across)[..., None] < 1e-9, UP, across))
    return across, cross(normals, across)


def sphere_directions(count: int) -> Floats:
    """(count, 3) unit vectors spread evenly, on a Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    height = 1 - 2 * steps / count
    turn = np.pi * (1 + 5**0.5) * steps
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])


def spokes_round(normals: Floats, count: int) -> Floats:
    """(..., 3) to (..., count, 3): unit vectors, evenly spread at right angles to each normal."""
    turns = np.arange(count)[:, None] * (2 * np.pi / count)
    first, second = (tangent[..., None, :] for tangent in tangents(normals))
    return np.asarray(np.cos(turns) * first + np.sin(turns) * second)
