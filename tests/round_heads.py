"""Round heads built in memory, for calling the methods with no scan and no spec."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
import trimesh
from heads import CENTRE, ON_EQUATOR, RADIUS, apart, ball, write_spec

from nhpgrid.core.progress import no_progress
from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.build import check_layout, plan_sites
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.sites import PlacedSites
from nhpgrid.subject.methods.frame import Frame, FrameKind
from nhpgrid.subject.methods.subject import Anatomy, Subject
from nhpgrid.subject.methods.tissues import BYTES_TO_BONE, SOFT_BYTE, Brain, Skull

INNER, OUTER = 29.0, 32.0
"""The two tables. The brain has a macaque's volume, so limits that scale are a macaque's."""
FACETS = 0.02
"""mm: how far a length on these meshes may be from that on true spheres."""
SIZE = RADIUS * (4 / 3 * np.pi) ** (1 / 3)
"""Brain.size: 45.1 mm."""
HOLE = HoleSize(diameter=3.0, depth=1.2, margin=0.5)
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
def round_brain(radius=RADIUS, shift=0):
    return Brain(sphere(radius, (shift, 0, 0)))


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


def sites_at(ways, radius=OUTER, hole=HOLE, surface="skull", normals=None, **changes):
    """Each straight above its point on the brain, unless `changes` say otherwise."""
    ways = np.array(ways, float)
    count = len(ways)
    sites = PlacedSites(
        holes=Holes.along_normals(
            "abcdefgh"[:count],
            CENTRE + np.reshape(radius, (-1, 1)) * ways,
            ways if normals is None else normals,
            hole,
        ),
        metric="nhp1020",
        surface=surface,
        coordinates=np.full((count, 2), 0.5),
        brain_points=CENTRE + RADIUS * ways,
        brain_normals=ways.copy(),
        wanted=np.full((count, 3), np.nan),
        fixed=np.zeros(count, bool),
        past_a_cut=np.zeros(count, bool),
    )
    return replace(sites, **changes)


def words(checks):
    return [set(flags) for flags in checks.flags]


def near(expected, tolerance=FACETS):
    return pytest.approx(expected, abs=tolerance, nan_ok=True)


@dataclass(frozen=True, eq=False)
class DrawnCt(Skull):
    """A skull whose CT is a function of the offset from the centre, and so is exact."""

    share: Callable | None = None

    def bone_share(self, points):
        return self.share(points - CENTRE)


def slab(at, low, high, edge=1.0):
    """1 between `low` and `high`, with a straight ramp of this width across each."""
    return np.clip(0.5 + np.minimum(at - low, high - at) / edge, 0, 1)


def with_ct(share, skull=None, voxel=0.5, air=0.0, **changes):
    """`share` and `air` are shares of the way from soft tissue to bone."""
    skull, affine = skull or shell(), np.diag([*np.broadcast_to(voxel, 3), 1.0])
    grid = Volume(np.full((1, 1, 1), SOFT_BYTE + air * BYTES_TO_BONE), affine)
    return DrawnCt(skull.surface, skull.not_bone, grid, samples=grid, share=share, **changes)


def plan_on(folder, subject, **changes):
    """The sites that `plan` makes from a spec, and its warnings. No scan is read."""
    spec = ON_EQUATOR | {
        "anatomy": {"brain": "brain.ply", "skull": "skull.ply"},
        "layout": {"electrodes": {"top": [0.5, 0]}},
    }
    marks = {name: np.array(point, float) for name, point in spec["landmarks"].items()}
    source = read_spec(write_spec(folder, spec, **changes))
    with gather_warnings() as warnings:
        plan = plan_sites(
            source, replace(subject, landmarks=marks), check_layout(source), no_progress
        )
    return plan, " ".join(warnings)
