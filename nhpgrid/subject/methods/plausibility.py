"""Whether the head is what the spec says: its species, its pose, and its being whole."""

import re

import numpy as np

from nhpgrid.core.matrices import axes_to_ras
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import doubt
from nhpgrid.subject.methods.levelling import ANOTHER_POSE_DEGREES, Bearing
from nhpgrid.subject.methods.symmetry import MirrorPlane
from nhpgrid.subject.methods.tissues import Brain, Skull, rays_to_the_top

_BRAIN_CC = {
    r"fascicularis|cynomolg|long.tailed": (45, 100),
    r"maca[cq]|rhesus|mulatta|fuscata|nemestrina|radiata": (50, 145),
    r"callithrix(?! pygmaea)|(?<!pygmy )marmoset": (5, 12),
    r"saimiri|squirrel monkey": (17, 36),
    r"aotus|owl monkey": (12, 25),
    r"\bcebus|sapajus|capuchin": (50, 100),
    r"chlorocebus|vervet|green monkey": (50, 100),
    r"papio|baboon": (110, 240),
    r"\bpan\b|chimpanzee": (260, 550),
    r"\bhomo\b|(?<!non)(?<!non.)\bhuman": (850, 2100),
    r"\bmus\b|mouse(?! lemur)": (0.25, 0.7),
    r"rattus|\brat\b": (1.2, 3.0),
}
"""Guesses for adult brain cavities, with room for a young animal and for a tight or a generous
mask. In benchmarks/margins.py, 37 macaques have 65 to 120 cc."""
_SMALLEST_MONKEY_CC = 3.0
"""A guess, under the smallest monkeys. The rules for the frame and the landmarks are for
primates."""
_MONKEY_CC = (45, 240)
"""From a macaque to a baboon in the table above. That they share one pitch in ear bars is a
guess."""

_MOST_PITCH_DEGREES = 6.5
"""From the usual pitch in ear bars. A guess: Jesse and NMT, the only two that are known in
benchmarks/margins.py, are within 1.1 degrees of it."""

_RAYS = 1000
"""Round the brain: several fall on the smallest patch that matters."""
_VAULT_SINE = -0.1
"""Directions from the brain's centre above this reach the vault, and not the skull's base."""
_WALL_DEPTHS = np.linspace(-0.03, 0.1, 14)
"""In Brain.size, outwards from the cavity: where its wall must be."""
_AT_THE_END = 0.04
"""A guess, in Brain.size: a cavity that comes this near to the scan's end may go on beyond it."""
_FAINT_WALL = 0.2
"""A guess, of the vault's usual density: anything fainter is no wall."""
_LEAST_WALLED = 0.8
"""Of the vault. In benchmarks/margins.py, 19 skulls have 0.98 or more. It is a guess that two large
recording chambers leave more than this, and a cavity that has leaked less."""
_MOST_CUT = 0.01
"""Of the vault: a patch 9 mm across in a macaque. In benchmarks/margins.py, 16 whole scans have
none, and a real scan that just misses the top has 0.016."""
_MOST_ASYMMETRY = 0.016
"""In Brain.size: about twice the most of 19 real cavities in benchmarks/margins.py."""
_MOST_GAP = 0.065
"""In Brain.size, from a mask to the bone. A guess: 3 mm in a macaque is more than the fluid
there."""
_SOLID_WALL = 0.5
"""A guess, of the vault's usual density. Under such bone, the cavity ends before the scan does."""
_MOST_BARE = 0.1
"""Of the vault. In benchmarks/margins.py, whole scalps leave none bare. Those from two T1s, which
sink onto the brain where the skin is dark or cut off, leave 0.16 and 0.17."""

_LOOK = (
    "Look at the slices in the report. If the brain's outline is wrong, give a brain mask under "
    "`brain`."
)
_DIRECTION_WORDS = {
    "R": "to the right", "L": "to the left", "A": "forwards", "P": "backwards", "S": "up",
    "I": "down",
}  # fmt: skip
SCALE_ADVICE = (
    "Divide it by the size in the file, and write the result as `units` beside `path`. If the spec "
    "has `units` there already, try without it first."
)


def _cc(brain: Brain) -> float:
    return brain.size**3 / 1000


def check_species(brain: Brain, species: str | None) -> None:
    cc = _cc(brain)
    for pattern, (least, most) in _BRAIN_CC.items():
        if re.search(pattern, (species or "").lower()):
            if not least <= cc <= most:
                factor = (cc / np.sqrt(least * most)) ** (1 / 3)
                doubt(
                    f"The brain's volume is {cc:.3g} cc, but for the species {species} it should "
                    f"be {least:g} to {most:g} cc. The brain is about {factor:.1f} times as long "
                    "as usual. Check `species`, and the voxel size in the file's header. If that "
                    f"size is wrong, look up the true one. {SCALE_ADVICE}"
                )
            return


def check_primate(brain: Brain) -> None:
    """For a frame or a landmark that was found from the brain's shape."""
    if (cc := _cc(brain)) < _SMALLEST_MONKEY_CC:
        doubt(
            f"The brain's volume is only {cc:.2g} cc. The rules that find the frame and the "
            "landmarks are made for primates, and may fail on this brain. Give `frame` and "
            "`landmarks` as points."
        )


def is_in_another_pose(bearing: Bearing) -> bool:
    return bearing.clear and bearing.turn > ANOTHER_POSE_DEGREES


def describe_pose(bearing: Bearing) -> str:
    nose, top = (_DIRECTION_WORDS[_letter(axis)] for axis in bearing.levelling[1:3, :3])
    lies = (
        f"The shape of the brain shows that the nose points {nose} and the top of the head points "
        f"{top}."
    )
    if (nose, top) == ("backwards", "up"):
        return (
            f"{lies} This happens when a file uses DICOM's LPS axes (left, back, up), as most "
            "meshes do."
        )
    if nose in ("up", "down"):
        return f"{lies} This happens when the animal is scanned in the sphinx position."
    return lies


def fixing_axes(bearing: Bearing, axes: str | None) -> str:
    """The axis code that stands the head up, for a file that is now read with `axes`."""
    turn = max(_quarter_turns(), key=lambda each: float((each * bearing.levelling[:3, :3]).sum()))
    return "".join(map(_letter, (turn @ axes_to_ras(axes or "RAS")).T))


def _letter(direction: Floats) -> str:
    axis = int(np.abs(direction).argmax())
    return ("RAS" if direction[axis] > 0 else "LPI")[axis]


def _quarter_turns() -> list[Floats]:
    ways = np.vstack([np.eye(3), -np.eye(3)])
    return [np.array([x, y, np.cross(x, y)]) for x in ways for y in ways if x @ y == 0]


def check_pitch(brain: Brain, bearing: Bearing) -> None:
    """For a brain in a frame that is called stereotaxic."""
    pitch = float(np.degrees(np.arcsin(bearing.levelling[1, 2])))
    is_monkey = _MONKEY_CC[0] <= _cc(brain) <= _MONKEY_CC[1]
    if bearing.clear and is_monkey and abs(pitch) > _MOST_PITCH_DEGREES:
        doubt(
            f"The nose is {abs(pitch):.0f} degrees {'higher' if pitch > 0 else 'lower'} than is "
            "usual for a monkey in ear bars and eye bars. Give the ear canals and the eye socket "
            "under `frame`, or check them if you gave them already. Or write `frame: auto`, and "
            "touch points on the day of surgery."
        )


def _to_the_vault(brain: Brain) -> tuple[Floats, Floats]:
    """Without the rays that miss the brain."""
    rays, reach = rays_to_the_top(brain, _RAYS, _VAULT_SINE)
    return rays[np.isfinite(reach)], reach[np.isfinite(reach)]


def check_scalp(brain: Brain, scalp: Surface) -> None:
    rays, reach = _to_the_vault(brain)
    bare = np.mean(~scalp.scene.blocked(brain.centre + reach[:, None] * rays, rays))
    if bare > _MOST_BARE:
        doubt(
            f"The scalp does not surround the brain: {bare:.0%} of the top of the brain is outside "
            "it. Check that the scalp is this animal's, and is in the same coordinates as the "
            "brain. Also check its `axes` and `units`. In an MRI, the skin may be too dark or cut "
            "off: then lower its `threshold`, or leave `scalp` out."
        )


def check_cavity(brain: Brain, plane: MirrorPlane, skull: Skull, is_endocast: bool) -> None:
    """Doubt a brain that the skull around it does not explain. The head is upright."""
    if is_endocast and plane.asymmetry > _MOST_ASYMMETRY * brain.size:
        doubt(
            "The brain cavity that was found in the CT is far from symmetric, so it may include "
            f"space outside the skull. {_LOOK}"
        )
    if skull.density:
        _check_walls_in_ct(brain, skull, is_endocast)
    elif is_endocast:
        rays, reach = _to_the_vault(brain)
        gaps = skull.surface.scene.cast(brain.centre, rays).distance - reach
        if (walled := np.mean(gaps <= _WALL_DEPTHS[-1] * brain.size)) < _LEAST_WALLED:
            doubt(
                f"The skull is open over {1 - walled:.0%} of the top of its cavity, so the sites "
                "follow that gap and not the brain. Use a file that has the whole skull."
            )


def _check_walls_in_ct(brain: Brain, skull: Skull, is_endocast: bool) -> None:
    rays, reach = _to_the_vault(brain)
    depths = _WALL_DEPTHS * brain.size
    density = skull.bone_share(brain.centre + (reach + depths[:, None])[..., None] * rays)
    bony = density > _FAINT_WALL
    walled, unseen = bony.any(axis=0), np.isnan(density[_WALL_DEPTHS < _AT_THE_END]).any(axis=0)
    cut = unseen & ~(density > _SOLID_WALL).any(axis=0)
    if is_endocast and cut.mean() > _MOST_CUT:
        doubt(
            f"The scan ends inside the braincase, and cuts off {cut.mean():.0%} of its top. The "
            "sites follow that cut edge, and not the brain. Use a scan of the whole head."
        )
    elif is_endocast and walled.mean() < _LEAST_WALLED:
        doubt(
            f"Bone covers only {walled.mean():.0%} of the top of the brain cavity that was found "
            f"in the CT, so the cavity may include space outside the skull. {_LOOK}"
        )
    elif walled.any() and np.median(depths[bony.argmax(axis=0)][walled]) > _MOST_GAP * brain.size:
        doubt(
            "There is a wide gap between the brain and the bone on all sides. Check that the mask "
            "is this animal's whole brain, and that the scan under `skull` is a CT."
        )
