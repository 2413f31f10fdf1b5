"""A synthetic human head, open at the neck, and a cortex in lobes. It is nobody's anatomy."""

import numpy as np

from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface, with_vertices
from nhpgrid.core.vectors import lengths
from nhpgrid.examples.solids import bump
from nhpgrid.io.mesh import ply_bytes

_LOBES = ("frontal", "parietal", "temporal", "occipital")


def human_files() -> dict[str, str | bytes]:
    cortex = _cortex()
    x, y, z = cortex.vertices.T
    lobe = np.select(
        [y < -58, (z < 28) & (np.abs(x) > 30) & (y < 35), y + 0.3 * z < 15], [4, 3, 2], 1
    )
    return {
        "scalp.ply": ply_bytes(_scalp()),
        "cortex.ply": ply_bytes(cortex),
        "lobes.txt": "".join(f"{label}\n" for label in lobe),
        "lobe_names.txt": "".join(f"{n}\t{name}\n" for n, name in enumerate(_LOBES, 1)),
    }


def _scalp() -> Surface:
    ball = sphere(5000)
    way = ball.vertices
    radius = (
        1 / lengths(way / [77, 97, 102])
        + 22 * bump(way, (0, 0.83, -0.56), (0.12, 0.2, 0.16))  # nose
        + 18 * bump(way, (0, 0.55, -0.83), (0.45, 0.3, 0.3))  # jaw
        + 8
        * bump(
            np.abs(way[:, :1]) * [1, 0, 0] + way * [0, 1, 1], (0.92, -0.2, -0.33), (1, 0.08, 0.2)
        )
        + 4 * bump(way, (-0.6, -0.6, 0.5), (0.5, 0.5, 0.5))  # a fuller left side
    )
    head = Surface(way * radius[:, None] + [0, 0, 30], ball.faces)
    return with_vertices(head, lengths(way - [0, -0.25, -0.97]) > 0.55)


def _cortex() -> Surface:
    ball = sphere(3000)
    way = ball.vertices
    x, y, z = way.T
    folds = 1.5 * np.sin(13 * x + 3 * np.sin(7 * z)) * np.sin(15 * y + 2 * np.sin(9 * x))
    radii = np.where(z[:, None] > 0, [62, 80, 78], [62, 80, 32])
    return Surface(way * (1 / lengths(way / radii) + folds)[:, None] + [0, 0, 35], ball.faces)
