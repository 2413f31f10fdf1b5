"""Tiny closed-form heads, rigs and sites, to call the surgery's methods with no plan."""

from functools import cache

import numpy as np
import trimesh

from nhpgrid.core.surface import Surface
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import HoleSize
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.sites.methods.zones.shapes import Solid, Zone
from nhpgrid.subject.methods.tissues import Brain, Skull
from nhpgrid.surgery.arm.rigs import build_rig
from nhpgrid.surgery.arm.spec import RigFile

CENTRE, RADIUS = np.array([0.0, 8, 12]), 30.0
TOP = CENTRE + [0, 0, RADIUS]
LONG = {name: [-300, 300] for name in ("ml", "ap", "dv")}
"""Travel that is never the limit."""


def surface(*meshes):
    mesh = trimesh.util.concatenate(meshes)
    return Surface(np.array(mesh.vertices), np.array(mesh.faces))


def box(x, y, z):
    """Each is the least and the greatest coordinate."""
    return trimesh.creation.box(bounds=np.transpose([x, y, z]))


def zone(mesh, name="post"):
    return Zone(name, Solid(surface(mesh)), 0)


@cache
def _unit_ball():
    return trimesh.creation.icosphere(4)


def shell(*more_bone, radii=RADIUS, thickness=4.0, zones=()):
    """A sphere or an ellipsoid of bone, with a brain in it."""
    ways, faces = _unit_ball().vertices, _unit_ball().faces

    def layer(depth, winding=1):
        points = CENTRE + ways * (np.asarray(radii) - depth)
        return trimesh.Trimesh(points, faces[:, ::winding], process=False)

    skull = Skull.all_bone(surface(layer(0), layer(thickness, -1), *more_bone))
    return Head("skull", skull, Brain(surface(layer(thickness + 0.3))), True, tuple(zones))


@cache
def plain_shell():
    return shell()


def towards(lean, heading=90):
    """`lean` is from upright, and `heading` is clockwise from the nose, in degrees."""
    lean, heading = np.radians([lean, heading])
    return np.array([np.sin(lean) * np.sin(heading), np.sin(lean) * np.cos(heading), np.cos(lean)])


def sites_at(points, normals, **more):
    """Named a, b, c and so on. Each hole is 3 mm wide and 1 mm deep."""
    count = len(points)
    given = {"flags": ({},) * count, "sizes": (HoleSize(3, 1, 0.5),) * count} | more
    names = tuple("abcdefghijklmnopqrstuvwxyz"[:count])
    return Positions(names, np.array(points, float), np.array(normals), np.ones(count), **given)


def sites_on_the_shell(*ways, radii=RADIUS, **more):
    normals = np.array(ways) / radii
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return sites_at(CENTRE + np.array(ways) * radii, normals, **more)


def rig_of(**settings):
    return build_rig(RigFile.model_validate(settings), "a test's")


def left_arm(tilt=(0, 0), swivel=(0, 0), travel=None, **settings):
    """A Kopf whose angles go only so far, which leaves few poses to try."""
    travel = {"tilt": tilt, "swivel": swivel} | (travel or {})
    return rig_of(**{"arms": {"left": None}, "travel": travel, "kind": "kopf"} | settings)
