"""A Kopf arm as a chain of 4 x 4 joints, which shares no code with the solver."""

import numpy as np
import yaml
from heads import columns, pose


def turn(axis, degrees):
    return pose(np.eye(3)["xyz".index(axis)] * degrees, [0, 0, 0])


def slide(x=0, y=0, z=0):
    return pose([0, 0, 0], [x, y, z])


def chain(row, drives=None, swivel_error=0.0, tool=20.0):
    """The tool's tip and axis: rail, AP slide, swivel, tilt, index, DV, ML, holder."""
    swivel, tilt, ml, ap, dv = (float(row[key]) for key in ("swivel", "tilt", "ml", "ap", "dv"))
    ml, ap, dv = (ml, ap, dv) if drives is None else drives
    side, quarter = (-1 if row["arm"] == "left" else 1), (90 if row["index"] == "FB" else 0)
    joints = [
        slide(88.9 * side, ap, 15.6),
        turn("z", quarter - swivel - swivel_error),
        slide(z=38.3),
        turn("y", tilt),
        turn("z", -quarter),
        slide(z=210 + dv),
        slide(ml - 50 * side, 14.5, 0),
        slide(0, 15.4, -189.5 - tool),
    ]
    end = np.linalg.multi_dot(joints)
    return end[:3, 3], end[:3, 2]


def rig_file(folder, **settings):
    (folder / "rig.yaml").write_text(yaml.safe_dump(settings), "utf-8")
    return folder / "rig.yaml"


GOOD_POSES = [
    (i, s, t) for i in ("LR", "FB") for s, t in ((0, 0), (-40, -40), (40, -30), (-30, 40), (40, 40))
]


def touches_file(folder, poses, arm="left", point=(0, 0, 0), typo=0.0):
    lines = ["arm\tindex\tswivel\ttilt\tml\tap\tdv"]
    for index, swivel, tilt in poses:
        row = {
            "arm": arm,
            "index": index,
            "swivel": swivel,
            "tilt": tilt,
            "ml": 0,
            "ap": 0,
            "dv": 0,
        }
        zero, *ends = (chain(row, drives, 1.6)[0] for drives in np.vstack([np.zeros(3), np.eye(3)]))
        drives = np.linalg.solve((np.array(ends) - zero).T, point - zero).round(1) + typo * (
            len(lines) == 3
        )
        lines.append("\t".join(map(str, [arm, index, swivel, tilt, *drives])))
    (folder / "touches.tsv").write_text("\n".join(lines), "utf-8")
    return folder / "touches.tsv"


class Kopf:
    """A chain of joints with the preset's documented sizes. It knows nothing of printed rows."""

    def __init__(self, row, height):
        self.row, self.height = row, height
        self.side = -1 if row["arm"] == "left" else 1

    def parts(self, out, ap, up, clamp):
        """Pivot, top of the column, top and foot of the holder, tip; and the tool's axis."""
        row, quarter = self.row, 90 if self.row["index"] == "FB" else 0
        base = slide(88.9 * self.side, ap, self.height) @ turn("z", quarter - float(row["swivel"]))
        joints = [base @ turn("y", float(row["tilt"])) @ turn("z", -quarter)]
        bent = 15 * (row["holder"] == "right-angle")
        for move in (
            slide(z=up),
            slide(-self.side * out),
            slide(z=-clamp),
            slide(-self.side * bent),
        ):
            joints.append(joints[-1] @ move)
        axis = self.side * joints[-1][:3, 0] if bent else joints[-1][:3, 2]
        return np.array([joint[:3, 3] for joint in joints]), axis

    def dial(self, reference, depth):
        """Touch the reference, then add the printed numbers, with the holder clamped low."""
        zero, *ends = (
            self.parts(*drives, 0)[0][-1] for drives in np.vstack([np.zeros(3), np.eye(3)])
        )
        start = np.linalg.solve((np.array(ends) - zero).T, reference - zero)
        site = start + columns([self.row], "ml", "ap", "dv")[0] * [-self.side, 1, 1]
        inwards = np.array([1, 0, 0] if self.row["holder"] == "right-angle" else [0, 0, -1])
        stops = np.array([start, site, site + depth * inwards, site - 2.5 * inwards])
        clamp = min(189.5, 160 - stops[:, 2].max())
        stops[:, 2] += clamp
        assert clamp > 69.9
        assert (stops >= [41.4, -100.1, 79.9]).all() and (stops <= [121.6, 100.1, 160.1]).all()
        return self.parts(*stops[1], clamp)
