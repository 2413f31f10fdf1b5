"""Small CTs after surgery, painted into a planned head and blurred. They have no streaks."""

from dataclasses import dataclass, field

import nibabel
import numpy as np
from heads import moved, save
from scipy import ndimage

TITANIUM, SOLDER = 8000, 15_000


@dataclass
class Surgery:
    """`plan` is a `Planned` whose frame is that of `ct`."""

    plan: object
    ct: object
    solids: list = field(default_factory=list)
    truth: dict = field(default_factory=dict)

    def near(self, name, shift=0.0, turn=0.0):
        """The outer table this far from a site, and the normal."""
        index = self.plan.names.index(name)
        site, normal = self.plan.points[index], self.plan.normals[index]
        first = np.cross(normal, [1, 0.01, 0])
        first /= np.linalg.norm(first)
        start = site + shift * (np.cos(turn) * first + np.sin(turn) * np.cross(normal, first))
        line = start + np.arange(3, -3, -0.01)[:, None] * normal
        image = nibabel.load(self.ct)
        at = moved(np.linalg.inv(image.affine), line).T
        values = ndimage.map_coordinates(np.asarray(image.dataobj), at, float, order=1)
        return line[(values > self.plan.record["bone_threshold"]).argmax()], normal

    def rod(self, place, width, low, high, value=TITANIUM):
        self.solids.append((*place, width / 2, low, high, value))

    def electrode(self, name, place, depth=1.0):
        self.rod(place, 3, -depth, 2)
        self.rod(place, 1.6, 2, 3.2, SOLDER)
        self.truth[name] = place[0]

    def screw(self, place, shaft=2.0, depth=4.0):
        self.rod(place, shaft, -depth, 0)
        self.rod(place, shaft + 1.6, 0, 1.5)

    def everywhere(self, but=()):
        for number, name in enumerate(self.plan.names):
            if name not in but:
                self.electrode(name, self.near(name, 0.8 * (number % 4), number))

    def scanned(self, path, pose=np.eye(4), top=3071):  # noqa: B008
        image = nibabel.load(self.ct)
        values = np.asarray(image.dataobj, np.float32)
        within = (np.indices((4, 4, 4)).reshape(3, -1).T - 1.5) / 4
        for point, axis, radius, low, high, value in self.solids:
            reach = int((np.hypot(radius, max(-low, high)) + 1) / min(image.header.get_zooms()))
            middle = moved(np.linalg.inv(image.affine), point).round().astype(int)
            index = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach + middle
            index = index[((index >= 0) & (index < values.shape)).all(axis=1)]
            offsets = moved(image.affine, index[:, None] + within) - point
            along, across = offsets @ axis, np.linalg.norm(np.cross(offsets, axis), axis=-1)
            share = ((across < radius) & (along > low) & (along < high)).mean(axis=1)
            values[tuple(index.T)] += share * (value - values[tuple(index.T)])
        values = ndimage.gaussian_filter(values, 0.5)
        values += np.random.default_rng(0).normal(0, 25, values.shape)
        return save(path, np.minimum(values, top).astype(np.int16), pose @ image.affine)
