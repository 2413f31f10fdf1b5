"""A simulated surgeon who has only the printed sheet. It shares no code with nhpgrid.

The arm is a chain of joints with the Kopf preset's sizes, and the head is the plan's skull.ply and
keep_out.ply in some pose. The surgeon reads the sheet's web page, and does what its words say.
"""

import html
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

DRIVES = ("ML", "AP", "DV")
UP = np.array([0.0, 0.0, 1.0])


@dataclass
class Part:
    title: str
    text: str
    rows: list


def read_sheet(path):
    def plain(markup):
        return html.unescape(re.sub(r"<[^>]+>", "", markup)).strip()

    page, parts = re.sub(r"(?s)<svg.*?</svg>", "", Path(path).read_text("utf-8")), []
    for card in re.findall(r'(?s)<section class="card sheet-part.*?</section>', page):
        lines = [
            [plain(cell) for cell in re.findall(r"(?s)<t[hd][ >].*?</t[hd]>", line)]
            for line in re.findall(r"(?s)<tr.*?</tr>", card)
        ]
        rows = [dict(zip(lines[0], line, strict=True)) for line in lines[1:]]
        text = " ".join(map(plain, re.findall(r"(?s)<p.*?</p>", card)))
        parts.append(Part(plain(re.search(r"(?s)<h2>.*?</h2>", card)[0]), text, rows))
    return parts


def titled(parts, start):
    return [part for part in parts if part.title.startswith(start)]


class Mesh:
    def __init__(self, paths, pose):
        from nhpgrid.core.open3d_loader import load_open3d  # only to find libusb

        self.open3d, self.pose = load_open3d(), pose
        self.scene = self.open3d.t.geometry.RaycastingScene()
        for mesh in map(trimesh.load, paths):
            self.scene.add_triangles(self.tensor(mesh.vertices), self.tensor(mesh.faces, np.uint32))

    def tensor(self, values, kind=np.float32):
        return self.open3d.core.Tensor(np.ascontiguousarray(values, kind))

    def in_plan(self, points):
        return (points - self.pose[:3, 3]) @ self.pose[:3, :3]

    def ray(self, start, way):
        """How far it goes, and the cosine of the angle at which it meets the surface."""
        way = way @ self.pose[:3, :3]
        hit = self.scene.cast_rays(self.tensor([[*self.in_plan(start), *way]]))
        return hit["t_hit"].numpy()[0], abs(hit["primitive_normals"].numpy()[0] @ way)

    def distance(self, points):
        return self.scene.compute_distance(self.tensor(self.in_plan(points))).numpy()


class Animal:
    def __init__(self, folder):
        self.skull = Mesh([folder / "skull.ply"], np.eye(4))
        self.everything = Mesh([folder / "skull.ply", *folder.glob("keep_out.ply")], np.eye(4))
        rows = [
            line.split("\t") for line in (folder / "positions.txt").read_text("utf-8").splitlines()
        ]
        self.planned = {row[0]: np.array(row[1:4], float) for row in rows[1:]}

    def seat(self, degrees, shift):
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(degrees, degrees=True).as_matrix(), shift
        self.skull.pose = self.everything.pose = pose
        self.sites = {name: pose[:3, :3] @ at + pose[:3, 3] for name, at in self.planned.items()}
        return self


class Arm:
    """As it is really set. `signs` says which way its ML, AP and DV scales count."""

    def __init__(self, side, holder, index, swivel, tilt, signs=(1, 1, 1)):
        outwards, quarter = -1 if side == "left" else 1, 90 * (index == "FB")
        angles = [quarter - swivel, tilt, -quarter]
        turn = Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix()
        self.bent = holder == "right-angle"
        self.home = np.array([88.9 * outwards, 0, 54]) + turn @ [-80 * outwards, 0, -60]
        self.moves = np.column_stack([turn[:, 0], [0, 1, 0], turn[:, 2]]) * signs
        self.tool, self.rod = outwards * turn[:, 0] if self.bent else turn[:, 2], turn[:, 2]
        self.feed = 0 if self.bent else 2

    def tip(self, readings):
        return self.home + self.moves @ readings

    def readings(self, point):
        return np.linalg.solve(self.moves, point - self.home)

    def room(self, start, end, obstacles):
        """The least gap of the tip and of the holder's rod on the way between two readings."""
        tips = np.array([self.tip(each) for each in np.linspace(start, end, 40)])
        foot = 15 * self.tool if self.bent else 16 * self.rod
        rod = tips[:, None] + foot + np.linspace(0, 50, 12)[:, None] * self.rod
        return min(obstacles.distance(tips).min(), obstacles.distance(rod.reshape(-1, 3)).min() - 4)


class Stopped(Exception):
    """The sheet told the surgeon not to go on."""


@dataclass
class Surgeon:
    animal: Animal
    random: np.random.Generator
    care: float = 1.0
    """Times the usual errors: 0.15 mm for a contact or a zero, and 0.4 degrees for an angle."""
    signs: tuple = (1, 1, 1)
    slip: object = None
    """Called with what is being done, its name and its numbers. It may return others, once."""
    watch_paths: bool = False
    zeros: dict = field(default_factory=dict)
    marks: dict = field(default_factory=dict)
    stated: dict = field(default_factory=dict)
    least_room: float = np.inf
    corrected: list | None = None
    left_as_it_was: Arm | None = None
    last: np.ndarray | None = None
    """The readings at the travel height over the last site."""
    redone: int = 0

    def noise(self, size, deviation=0.15):
        return self.random.normal(0, self.care * deviation, size)

    def slipped(self, what, name, value):
        if self.slip and (wrong := self.slip(what, name, value)) is not None:
            self.slip = None
            return wrong
        return value

    def set_angles(self, name, side, holder, index, swivel, tilt):
        angles = self.slipped("angles", name, np.array([swivel, tilt], float)) + self.noise(2, 0.4)
        return Arm(side, holder, index, *angles, self.signs)

    def zero_on(self, arm, name, point):
        return self.slipped("zero", name, arm.readings(point + self.noise(3)).round(1))

    def on_the_bench(self, sheet):
        for row in (row for part in titled(sheet, "On the bench") for row in part.rows):
            angles = [row[title] for title in ("Arm", "Holder", "Index", "Swivel°", "Tilt°")]
            self.left_as_it_was = arm = self.set_angles(f"bench {row['Set-up']}", *angles)
            assert row["Zero on"] == "ear-bar zero"
            zero = self.zero_on(arm, row["Set-up"], np.zeros(3))
            self.zeros |= dict.fromkeys(row["Set-up"].split(" and "), zero)

    def meet_the_bone(self, arm, zero, numbers, travel):
        """Go to the travel height, move the other two drives, and go in. None if no bone is met."""
        above = zero + numbers
        above[arm.feed] = zero[arm.feed] + travel
        if self.watch_paths and self.last is not None:
            for first in range(3):  # either drive may be moved first
                corner = np.where(np.arange(3) == first, above, self.last)
                for way in ((self.last, corner), (corner, above)):
                    self.least_room = min(self.least_room, arm.room(*way, self.animal.everything))
        self.last = above
        drop, cosine = self.animal.skull.ray(arm.tip(above), -arm.tool)
        if not np.isfinite(drop):
            return None
        if (
            self.watch_paths
            and self.animal.everything.ray(arm.tip(above), -arm.tool)[0] < drop - 0.01
        ):
            self.least_room = 0
        return arm.tip(above) - drop * arm.tool, self.noise(None) / max(cosine, 0.3)

    def probe(self, sheet, names=None):
        """Rows of `name ml ap dv`, for the probes that are marked 'always' or else for `names`."""
        (part,), lines, self.last = titled(sheet, "Find the head"), [], None
        arm, zero = self.left_as_it_was, self.zeros["probes"]
        travel = float(re.search(r"TRAVEL HEIGHT: DV (\S+)\. ", part.text)[1])
        sign = -1 if "is the DV zero minus" in part.text else 1
        for row in part.rows:
            if row["Probe"] in names if names else row["Use"] == "always":
                numbers = np.array([row["ML"], row["AP"], row["DV about"]], float)
                met = self.meet_the_bone(arm, zero, numbers, travel)
                moved = arm.readings(met[0] + met[1] * UP)[2] - zero[2] if met else np.inf
                if abs(moved - numbers[2]) < 8:
                    ml, ap = (row.get(f"{name.lower()} to type", row[name]) for name in DRIVES[:2])
                    typed = self.slipped(
                        "probe", row["Probe"], np.array([ml, ap, sign * moved], float)
                    )
                    lines.append("\t".join([row["Probe"], *(f"{value:.1f}" for value in typed)]))
        return lines

    def mark(self, sheet):
        """All set-ups, then the calipers. What fails a check is done again, twice at most."""
        set_ups = titled(sheet, "Set-up")
        if any(part.text.count("STOP: some sites") for part in titled(sheet, "Mark the")):
            raise Stopped
        for attempt in range(3):
            if all(self.set_up(part) for part in set_ups) and self.distances_agree(sheet):
                break
            self.redone += 1
            if attempt == 2:
                raise Stopped
        for row in (row for part in titled(sheet, "Place these") for row in part.rows):
            self.by_calipers(row)

    def set_up(self, part):
        number, *angles = re.fullmatch(
            r"Set-up (\d+): (\w+) arm, (\S+) holder, index (\w+), swivel (\S+), tilt (\S+)",
            part.title,
        ).groups()
        as_it_was = "Leave the arm as it was" in part.text
        arm = self.left_as_it_was if as_it_was else self.set_angles(number, *angles)
        if on_mark := re.search(r"put the tip on the mark of site (\w+)", part.text):
            zero = self.zero_on(arm, number, self.marks[self.slipped("mark", number, on_mark[1])])
        else:
            row = re.search(r"Copy the zeros of set-up (\d+)", part.text)[1]
            zero = self.slipped("copy", number, self.zeros[row])
        travel = float(re.search(r"TRAVEL HEIGHT: \w\w (\S+)\. ", part.text)[1])
        allowed, self.last = float(re.search(r"more than (\d+) mm from its", part.text)[1]), None
        for row in part.rows:
            printed = np.array([row[name] for name in DRIVES], float)
            met = self.meet_the_bone(arm, zero, self.slipped("row", row["Site"], printed), travel)
            if met is None:
                return False
            if row["Site"].startswith("CHECK"):
                within = float(re.search(r"within (\S+) mm of the mark", part.text)[1])
                if np.linalg.norm(met[0] - self.marks[row["Site"].split()[-1]]) > within:
                    return False
            elif abs(arm.readings(met[0])[arm.feed] - zero[arm.feed] - printed[arm.feed]) > allowed:
                return False
            else:
                self.marks[row["Site"]] = met[0] + self.noise(3, 0.1)
                self.stated[row["Site"]] = float(row["Error"]), row["Flags"]
        return True

    def distances_agree(self, sheet):
        for row in (row for part in titled(sheet, "Check with") for row in part.rows):
            measured = np.linalg.norm(self.marks[row["From"]] - self.marks[row["To"]])
            if (
                not float(row["At least"])
                <= measured + self.noise(None, 0.2)
                <= float(row["At most"])
            ):
                return False
        return True

    def by_calipers(self, row):
        """Of the points of the first arc that are on the second, the one on the printed side."""
        first, second = (self.marks[row[f"{which} mark"]] for which in ("First", "Second"))
        a, b = (float(row[f"{which} mm"]) + self.noise(None, 0.2) for which in ("First", "Second"))
        span = np.linalg.norm(second - first)
        axis, along = (second - first) / span, (a**2 - b**2 + span**2) / (2 * span)
        # Both arcs lie on this circle in space. It enters the bone at their two crossings.
        out = (first + second) / 2 - np.mean(list(self.animal.sites.values()), axis=0) + 10 * UP
        out -= out @ axis * axis
        turns = np.radians(np.arange(0, 180, 0.25))[:, None]
        crossings = []
        for way in (1, -1):
            spokes = Rotation.from_rotvec(way * turns * axis).apply(out / np.linalg.norm(out))
            circle = first + along * axis + np.sqrt(a**2 - along**2) * spokes
            crossings.append(circle[(self.animal.skull.distance(circle) < 0.08).argmax()])
        sides = {"left": -1, "right": 1, "back": -2, "front": 2, "bottom": -3, "top": 3}
        side = sides[row["Nearer to"]]
        self.marks[row["Site"]] = max(crossings, key=lambda at: np.sign(side) * at[abs(side) - 1])
        self.stated[row["Site"]] = float(row["Error"]), "calipers"

    def errors(self, flags=("ok",)):
        """By site, how far the marks with these flags are from their true places."""
        return {
            name: float(np.linalg.norm(self.marks[name] - self.animal.sites[name]))
            for name, (_, own) in self.stated.items()
            if own in flags
        }


def operate(surgeon, first_sheet, print_again):
    """The whole sheet, in its order.

    `print_again(table)` runs the command with these touched points, and returns the new sheet and
    its page as text.
    """
    surgeon.on_the_bench(first_sheet)
    lines = surgeon.probe(first_sheet)
    for _ in range(3):
        sheet, page = print_again("\n".join(["name\tml\tap\tdv", *lines]))
        if not (asked := re.search(r"readings in the table: ([^.]+)\.", page)):
            break
        again = asked[1].split(", ")
        lines = [line for line in lines if line.split()[0] not in again]
        lines += surgeon.probe(sheet, again)
    surgeon.corrected = sheet
    surgeon.mark(sheet)
