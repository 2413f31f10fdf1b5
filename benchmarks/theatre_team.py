"""A simulated surgeon and assistant who follow `nhpgrid.operate`. They share no code with nhpgrid.

They see only each step's public fields and its words. The arm and the head are those of surgeon.py.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation
from surgeon import Animal, Arm

DRIVES = ("ml", "ap", "dv")
SLIPS = (
    "typed digit", "typed sign", "typed drive", "dialled digit", "dialled sign", "dialled drive",
    "angle", "mark", "arm", "reversed scale", "head shifts",
)  # fmt: skip
MOST_STEPS, MOST_STOPS = 3000, 3


@dataclass
class Team:
    animal: Animal
    random: np.random.Generator
    slip: str | None = None
    when: float = 0.5
    """The share of its chances that pass before the slip is made."""
    chances: dict = field(default_factory=dict)
    """By slip, how many chances for it a surgery has."""
    care: float = 1.0
    """Times the usual errors: 0.15 mm for a contact or a zero, and 0.4 degrees for an angle."""
    signs: dict = field(default_factory=dict)
    """By arm, which way its scales really count."""
    stays_wrong: bool = False
    """Whether a wrong angle or arm is set wrongly again, until a stop makes someone look."""
    watch_paths: bool = False
    only_upright: bool = False
    """Whether the arm can neither tilt nor swivel."""

    def __post_init__(self):
        self.marks, self.holes, self.seen, self.causes, self.kinds = {}, {}, {}, [], []
        self.typed, self.least_room, self.slipped, self.finished = 0, np.inf, None, False
        self.wrong_setups, self.reversed, self.arm, self.last = {}, None, None, None

    def noise(self, size, deviation=0.15):
        return self.random.normal(0, self.care * deviation, size)

    def slips_now(self, kind):
        self.seen[kind] = self.seen.get(kind, 0) + 1
        due = kind == self.slip and self.seen[kind] > self.when * self.chances.get(kind, 1)
        if due := due and not self.slipped:
            self.slipped = (kind, self.step.kind, self.step.name)
        return due

    def wrong_number(self, how, numbers, others):
        """`numbers` with one slip, if this is its time. `others` could be read by mistake."""
        numbers, key = dict(numbers), self.random.choice(list(numbers))
        if self.slips_now(f"{how} digit"):
            size = self.random.choice([1, 2, 3, 3, 4, 5, 6, 9, 10, 20, 30])
            numbers[key] += self.random.choice([-1, 1]) * size
        if self.slips_now(f"{how} sign"):
            numbers[key] *= -1
        if others and self.slips_now(f"{how} drive"):
            other = self.random.choice([name for name in others if name != key])
            numbers |= {other: numbers[key]} if other in numbers else {}
            numbers[key] = others[other]
        return numbers

    def in_the_rig(self, on_head):
        return self.animal.skull.pose[:3, :3] @ on_head + self.animal.skull.pose[:3, 3]

    def readings(self, point):
        return dict(zip(DRIVES, self.arm.readings(point) + self.offsets, strict=True))

    def tip(self, readings):
        return self.arm.tip(np.array([readings[name] for name in DRIVES]) - self.offsets)

    def set_up(self, step):
        side, holder, index, *angles = step.setup
        if step.setup in self.wrong_setups:
            side, angles = self.wrong_setups[step.setup]
        elif self.slips_now("angle"):
            place, size = self.random.integers(2), self.random.choice([2, 4, 6, 10, 20])
            flipped = angles[place] and self.random.random() < 0.3
            angles[place] += -2 * angles[place] if flipped else self.random.choice([-1, 1]) * size
        elif self.slips_now("arm"):
            side = "left" if side == "right" else "right"
        if self.stays_wrong and (side, angles) != (step.setup[0], list(step.setup[3:])):
            self.wrong_setups[step.setup] = side, angles
        if "Do not change the holder" in step.text:
            return
        signs = np.array(self.signs.get(side, (1, 1, 1)))
        signs *= [-1 if self.reversed == (side, name) else 1 for name in DRIVES]
        self.arm, self.last = Arm(side, holder, index, *(angles + self.noise(2, 0.4)), signs), None
        # Some arms read near zero in the middle of their travel, where a sign is easily lost.
        near_zero = self.random.random() < 0.5
        middle = self.random.uniform(-3, 3, 3) if near_zero else self.random.uniform(30, 50, 3)
        self.offsets = middle - self.arm.readings(np.array([0, 10, 30.0]))

    def scales(self, step):
        """The check that the step asks for finds a reversed scale, unless that is the slip."""
        if self.slips_now("reversed scale"):
            self.reversed = step.name, self.random.choice(DRIVES)
        elif self.reversed and self.reversed[0] == step.name and self.causes:
            signs = list(self.signs.get(step.name, (1, 1, 1)))
            signs[DRIVES.index(name := self.reversed[1])] *= -1
            self.signs, self.reversed = self.signs | {step.name: signs}, None
            return {"choice": f"reverse {name.upper()}"}
        return {}

    def named_mark(self, name):
        if len(self.marks) > 2 and self.slips_now("mark"):
            near = sorted(
                self.marks, key=lambda n: np.linalg.norm(self.marks[n] - self.marks[name])
            )
            name = self.random.choice(near[1:4])
        return self.in_the_rig(self.marks[name])

    def zero(self, step):
        if step.name == "ear-bar zero":
            point = np.zeros(3)
        elif step.name in self.marks:
            point = self.named_mark(step.name)
        else:  # by eye, from the picture
            point = self.in_the_rig(np.array(step.place) + [1.5, -1.5, 0])
        readings = self.readings(point + self.noise(3))
        self.last = step.travel and self.readings(point) | {DRIVES[self.arm.feed]: step.travel}
        return self.wrong_number("typed", readings, readings)

    def contact(self, step):
        if self.slips_now("head shifts"):
            self.shift_the_head()
        (feed,) = step.asks
        above = self.wrong_number("dialled", step.dial, step.dial) | {feed: step.travel}
        if self.watch_paths and self.last:
            for first in step.dial:  # either drive may be moved first
                corner = self.last | {first: above[first]}
                for way in ((self.last, corner), (corner, above)):
                    ends = [self.arm.readings(self.tip(each)) for each in way]
                    room = self.arm.room(*ends, self.animal.everything)
                    self.least_room = min(self.least_room, room)
        self.last, start = above, self.tip(above) + 150 * self.arm.tool
        drop, cosine = self.animal.skull.ray(start, -self.arm.tool)
        if not np.isfinite(drop):
            return {"choice": "no bone"}
        if self.watch_paths and self.animal.everything.ray(start, -self.arm.tool)[0] < drop - 0.01:
            self.least_room = 0
        met = start - drop * self.arm.tool
        if step.kind == "mark":
            self.marks[step.name] = self.animal.skull.in_plan(met + self.noise(3, 0.1))
        # The one check that no number can make, with an arm that can neither tilt nor swivel.
        if "animal's " + ("LEFT" if met[0] > 0 else "RIGHT") in step.text and self.only_upright:
            raise WrongSide
        reading = self.readings(met)[feed] + self.noise(None) / max(cosine, 0.3)
        return self.wrong_number("typed", {feed: reading}, above)

    def shift_the_head(self):
        turn, shift = self.random.normal(0, 1, (2, 3))
        sizes = self.random.permutation([self.random.uniform(1, 5), self.random.uniform(0, 2)])
        change = np.eye(4)
        turn *= sizes[0] / np.linalg.norm(turn)
        change[:3, :3] = Rotation.from_rotvec(turn, degrees=True).as_matrix()
        change[:3, 3] = shift * sizes[1] / np.linalg.norm(shift)
        self.animal.skull.pose = self.animal.everything.pose = change @ self.animal.skull.pose

    def measure(self, step):
        first, second = map(self.named_mark, step.between)
        distance = np.linalg.norm(first - second) + self.noise(None, 0.2)
        return self.wrong_number("typed", {"distance": distance}, {})

    def arcs(self, step):
        """Of the two crossings, the one that is nearer to the place in the picture."""
        radii = self.wrong_number("dialled", step.arcs, step.arcs)
        first, second = map(self.named_mark, radii)
        a, b = np.abs(list(radii.values())) + self.noise(2, 0.2)
        span = np.linalg.norm(second - first)
        axis, along = (second - first) / span, (a**2 - b**2 + span**2) / (2 * span)
        if a <= abs(along):  # the arcs do not cross, so the numbers are read again
            return self.arcs(step)
        towards = self.in_the_rig(np.array(step.place)) - first
        towards -= towards @ axis * axis
        turns = np.radians(np.arange(-40, 40, 0.2))[:, None] * axis
        spokes = Rotation.from_rotvec(turns).apply(towards / np.linalg.norm(towards))
        circle = first + along * axis + np.sqrt(a**2 - along**2) * spokes
        outside = self.animal.skull.distance(circle) + 0.02 * np.abs(np.degrees(turns @ axis))
        self.marks[step.name] = self.animal.skull.in_plan(circle[outside.argmin()])
        return {}

    def stop(self, step):
        self.causes.append(step.alert)
        was_wrong = self.slipped and self.slipped[0] in ("angle", "arm", "reversed scale")
        self.wrong_setups = {}
        if len(self.causes) >= MOST_STOPS:
            return {"choice": "end the surgery"}
        return {"choice": "zero again"} if was_wrong and "zero again" in step.choices else {}

    def drill(self, step):
        self.holes[step.name] = bool(step.flags), self.marks[step.name]
        return {}

    def do(self, step):
        """The answer to a step, as keywords for `answer`."""
        self.step = step
        self.kinds.append(step.kind)
        work = {"probe": self.contact, "mark": self.contact}.get(step.kind)
        work = work or getattr(self, step.kind, None)
        answer = (work(step) or {}) if work else {"choice": step.choices[-1]}
        self.typed += len(set(answer) & set(step.asks))
        return {key: v if key == "choice" else round(float(v), 1) for key, v in answer.items()}

    def operate(self, operation):
        try:
            for _ in range(MOST_STEPS):
                if operation.step.kind == "done":
                    self.finished = len(self.causes) < MOST_STOPS
                    return self
                operation.answer(**self.do(operation.step))
        except WrongSide:
            return self
        raise AssertionError("The surgery does not end.")

    def errors(self, flagged_too=False):
        """By site, how far each hole is from its planned place."""
        return {
            name: float(np.linalg.norm(place - self.animal.planned[name]))
            for name, (flagged, place) in self.holes.items()
            if flagged_too or not flagged
        }


class WrongSide(Exception):
    """The tip is not on the side of the animal that the step says."""
