"""Round heads built in memory, for calling the methods with no scan and no spec."""

from functools import cache

import numpy as np
import trimesh
from heads import CENTRE, RADIUS, apart, ball

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space
from nhpgrid.subject.methods.frame import Frame, FrameKind
from nhpgrid.subject.methods.subject import Anatomy, Subject
from nhpgrid.subject.methods.tissues import Brain, Skull

INNER, OUTER = 29.0, 32.0
"""The two tables. The brain has a macaque's volume, so limits that scale are a macaque's."""
FACETS = 0.02
"""mm: how far a length on these meshes may be from that on true spheres."""
TOP = np.array([0.0, 0.0, 1.0])


@cache
def _unit_ball():
    return ball(1, np.zeros(3))


def sphere(radius, shift=(0, 0, 0), keep=None):
    """`radius` may be a function of the direction; `keep` picks faces by their direction."""
    ways, faces = np.array(_unit_ball().vertices), np.array(_unit_ball().faces)
    radii = radius(ways)[:, None] if callable(radius) else radius
    kept = faces if keep is None else faces[keep(unit(ways[faces].mean(axis=1)))]
    return Surface(CENTRE + shift + radii * ways, kept)


def box(low, high):
    mesh = trimesh.creation.box(bounds=[CENTRE + low, CENTRE + high])
    return Surface(np.array(mesh.vertices), np.array(mesh.faces))


def bone(*parts, metal=None):
    """`metal` picks faces by their offset from the centre."""
    starts = np.cumsum([0] + [len(part.vertices) for part in parts[:-1]])
    vertices = np.vstack([part.vertices for part in parts])
    faces = np.vstack([part.faces + start for part, start in zip(parts, starts, strict=True)])
    foreign = metal(vertices[faces].mean(axis=1) - CENTRE) if metal else np.zeros(len(faces), bool)
    return Skull(Surface(vertices, faces), foreign)


@cache
def round_brain(radius=RADIUS):
    return Brain(sphere(radius))


@cache
def shell():
    return bone(sphere(INNER), sphere(OUTER))


def head(skull=None, brain=None, landmarks=None, doubts=(), **parts):
    anatomy = Anatomy(Space.PLAN, brain or round_brain(), skull=skull or shell(), **parts)
    frame = Frame.of(FrameKind.STEREOTAXIC, np.eye(4))
    return Subject(anatomy, frame, landmarks or {}, doubts=doubts)


def unit(vectors):
    return np.asarray(vectors, float) / apart(vectors, 0)[..., None]


def leaning(angle):
    """The direction this many radians to the right of the top."""
    return np.stack([np.sin(angle), 0 * np.asarray(angle), np.cos(angle)], -1)


def off_top(distance):
    """For `keep`: all but a cap of this radius, in mm on the outer table."""
    return lambda ways: ways[:, 2] < np.cos(distance / OUTER)


def crossings(origins, directions, radius, shift=(0, 0, 0)):
    """How far along each line it enters a sphere, and leaves it."""
    offsets = origins - CENTRE - shift
    along = np.sum(offsets * directions, -1)
    half = np.sqrt(along**2 - apart(offsets, 0) ** 2 + radius**2)
    return -along - half, -along + half
