"""What a file's labels, fiducials and size say about its axes and units."""

import re
from dataclasses import dataclass
from itertools import permutations, product
from math import exp, lgamma, log, radians

import numpy as np

from nhpgrid.core.matrices import axes_to_ras
from nhpgrid.core.sphere import fit_sphere, radius_about_origin
from nhpgrid.core.vectors import RIGHT, UP, Floats, Ints, degrees_between, lengths, unit
from nhpgrid.io.electrodes.fiducials import fiducial_key
from nhpgrid.montages.cap import best_turn
from nhpgrid.montages.ten_five import standard_directions

CHECK_ON_A_MAP = "To check the positions, draw a map with `nhpgrid convert FILE map.svg`."

_CODES = ["".join(c) for pairs in permutations(("RL", "AP", "SI")) for c in product(*pairs)]
AGREES_DEGREES = 28
"""The mean distance of points from their labels' places, if they fit. A guess: real caps in the
right axes are under it (tests/io/test_real_electrode_files.py), and a quarter turn is far over."""
CLEARLY_BETTER_DEGREES = 10
"""A guess: two ways to read a file cannot be told apart if their errors differ by less."""
_FEWEST_LABELS, _MOST_CHANCE = 3, 0.01
"""Guesses: labels say nothing about the axes if they are fewer, or may fit by a larger chance."""
_FEWEST_TO_FIT = 6
"""A guess: a free turn brings almost any fewer points near to their labels' places."""
_FEWEST_ON_A_SIDE = 3
"""A guess: fewer labels with an L, or with an R, may not mean the side."""
_MIRRORED_HEIGHT = -0.2
"""Of half the distance between the ears. A guess: if the electrodes' middle is so far under the
fiducials' plane, the file is a mirror image."""
_NEAR_FIDUCIALS = {"nz": "Nz", "lpa": "T9", "rpa": "T10"}
_ALS_SYSTEMS = re.compile(r"eeglab|ctf|4d|bti|kityokogawa|yokogawa")
_RAS_SYSTEMS = re.compile(
    r"captrak|neuromag|elekta|chieti|itab|acpc|scanras|mni|fsaverage|tal|icbm|ixi|spm"
)
_WAYS = {
    "right": "R", "left": "L", "anterior": "A", "nose": "A", "nasion": "A", "front": "A",
    "posterior": "P", "back": "P", "superior": "S", "up": "S", "vertex": "S", "inferior": "I",
    "down": "I",
}  # fmt: skip
_AXIS_POINTS = re.compile(
    r"(?<![-\w])([xyz])\b(?:[ -]axis)?[ =:]+(?:\w+ ?-+> ?|from \w+ |points? |is )?"
    r"(?:to(?:wards?)? )?(?:the )?(\w+)"
)
"""As in "X=right->left" and "the x axis points towards the nose"."""
_FILLER = re.compile(r"the|as|in|same|like|head|coordinates?|system|space|frame|axes|convention|s")

SMALLEST_HEAD_MM = 11.0
"""A guess: a marmoset's head has a radius of 13 mm or more, and a person's is under 11 cm."""
_LARGEST_RADIUS_IN_M, _LARGEST_RADIUS_IN_MM = 0.25, 5000
"""Guesses, in the gaps between the sizes of heads in m and in cm, and in mm and in um."""


@dataclass(frozen=True)
class AxesEvidence:
    source: str
    errors: dict[str, float]
    """For each axis code, how many degrees the points are then from where they belong."""

    def fitting(self) -> list[str]:
        """The codes that do about as well as the best."""
        least = min(self.errors.values())
        return [c for c, error in self.errors.items() if error < least + CLEARLY_BETTER_DEGREES]


def axes_evidence(
    names: list[str], points: Floats, fiducials: dict[str, Floats]
) -> AxesEvidence | None:
    """How well each axis code fits (n, 3) points; None if nothing in the file shows its axes."""
    if len(fiducials) == 3:
        return _from_fiducials(points, fiducials)
    directions = _from_centre(points)
    known, expected = standard_directions(names)
    if len(known):
        evidence = _scored("the 10-5 labels", directions[known], expected)
        least = min(evidence.errors.values())
        is_evidence = least < AGREES_DEGREES and _chance(len(known), least) < _MOST_CHANCE
        return evidence if is_evidence and len(known) >= _FEWEST_LABELS else None
    sides = [re.fullmatch(r"\d+([LR])[A-Z]?", name) for name in names]  # ANT's equidistant caps
    signs = np.array([0 if side is None else "L R".index(side[1]) - 1 for side in sides])
    if min((signs < 0).sum(), (signs > 0).sum()) >= _FEWEST_ON_A_SIDE:
        seen = np.array([signs @ directions, directions.mean(axis=0)])
        return _scored("the L and R in the labels", seen, np.array([RIGHT, UP]))
    return None


def _chance(count: int, mean_degrees: float) -> float:
    """That so many points, thrown at random on half a sphere, fit some axes this well.

    One angle has a density of at most itself, so a sum under s has the chance s^2n / (2n)!.
    """
    total = max(count * radians(mean_degrees), 1e-9)
    return len(_CODES) * exp(min(2 * count * log(total) - lgamma(2 * count + 1), 0))


def axes_of_system(name: str) -> str | None:
    """From a coordinate system's name in BIDS or FieldTrip, or from three letters."""
    if name.upper() in _CODES:
        return name.upper()
    if _ALS_SYSTEMS.match(name.lower()):
        return "ALS"
    return "RAS" if _RAS_SYSTEMS.match(name.lower()) else None


def axes_in_words(text: str) -> str | None:
    """From a description: three letters, a system's name, or where each axis points.

    None unless all that it says agrees.
    """
    words = re.findall(r"[A-Za-z0-9]+", text)
    found = {word for word in words if word in _CODES}
    ways = dict(_AXIS_POINTS.findall(text.lower()))
    if (code := "".join(_WAYS.get(ways.get(axis, ""), "") for axis in "xyz")) in _CODES:
        found.add(code)
    # A name may only be mentioned, as in "converted from EEGLAB", so it must stand almost alone.
    named = [word for word in words if not _FILLER.fullmatch(word.lower())]
    if not found and len(named) == 1:
        return axes_of_system(named[0])
    return found.pop() if len(found) == 1 else None


def axes_from_angles(points: Floats, directions: Floats) -> str | None:
    """The axes in which the points are where the same rows' angles put them."""
    both = np.isfinite(points + directions).all(axis=1) & points.any(axis=1)
    if not both.any():
        return None
    evidence = _scored("its angles", points[both], directions[both])
    fitting = [code for code in evidence.fitting() if evidence.errors[code] < AGREES_DEGREES]
    return "ALS" if "ALS" in fitting else fitting[0] if len(fitting) == 1 else None


def labelled_places(names: list[str]) -> tuple[Ints, Floats]:
    """Which names are 10-5 labels or fiducials, and where those belong on the sphere."""
    return standard_directions([_NEAR_FIDUCIALS.get(fiducial_key(n) or "", n) for n in names])


def labels_fit_no_pose(names: list[str], points: Floats) -> bool:
    """Whether RAS points miss their 10-5 labels in every pose, as a mirrored cap does."""
    known, expected = standard_directions(names)
    if len(known) < _FEWEST_TO_FIT:
        return False
    seen = _from_centre(points)[known]
    turn = best_turn(seen, expected)[:3, :3]
    return bool(degrees_between(seen @ turn.T, expected).mean() > AGREES_DEGREES)


def _from_centre(points: Floats) -> Floats:
    cap = fit_sphere(points) if radius_about_origin(points) is None else None
    return unit(points - (cap.centre if cap else 0))


def _from_fiducials(points: Floats, fiducials: dict[str, Floats]) -> AxesEvidence:
    middle = (fiducials["lpa"] + fiducials["rpa"]) / 2
    right, nose = fiducials["rpa"] - middle, fiducials["nz"] - middle
    up = unit(np.cross(right, nose))
    height = (points.mean(axis=0) - middle) @ up if len(points) else 0.0
    seen = [right, nose, -up if height < _MIRRORED_HEIGHT * lengths(right) else up]
    return _scored("the fiducials", np.array(seen), np.eye(3))


def _scored(source: str, seen: Floats, expected: Floats) -> AxesEvidence:
    turns = np.array([axes_to_ras(code).T for code in _CODES])
    errors = degrees_between(seen @ turns, expected).mean(axis=1)
    return AxesEvidence(source, dict(zip(_CODES, errors.tolist(), strict=True)))


def head_radius(points: Floats) -> float:
    """In the points' own unit; for a patch, how far it reaches from the origin."""
    if cap := fit_sphere(points):
        return cap.radius
    return float(np.median(lengths(points)))


def likely_units(radius: float) -> str:
    """The unit in which a radius is that of a primate's head."""
    if radius < _LARGEST_RADIUS_IN_M:
        return "m"
    if radius < SMALLEST_HEAD_MM:
        return "cm"
    return "mm" if radius < _LARGEST_RADIUS_IN_MM else "um"
