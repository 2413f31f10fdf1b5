"""The text of the specs that `init` writes."""

import json
import os
import re
from pathlib import Path

from nhpgrid.io.toolbox_folder import ToolboxFolder

_KEYWORDS = ("endocast", "t1", "nmt2")

_OPTIONS = """\

# Which electrodes to place. The built-in layouts are default, midline, 10-20, 10-10, 10-5,
# even-16, even-32, even-64 and even-128. You can also give a file, or write {channels: 64},
# {electrodes: {A: [0.5, -1]}} or {shorthand: ["0,0", "2,2", "0,0"]}.
layout: default

# How each place on the brain is moved to the skull: to the `closest` point, or along the
# `normal` (the line at a right angle to the brain).
projection: closest

electrode:
  diameter: 3             # mm
  hole_depth: 1
  margin: 0.5             # bone that must stay beneath the hole

# Places to avoid, such as head posts and chambers. Click on the skull in the report to get one.
# keep_out:
#   - name: head post
#     at: [0.8, 0]        # [ap, ml]
#     diameter: 14
#     clearance: 1

# Let flagged sites move by up to 6 mm. Add `symmetric: true` to keep left and right the same.
# adjust: {max_move: 6}

# The manipulator is a Kopf 1460. To use your own rig file, write `path: rig.yaml` here.
stereotax:
  method: mark            # mark the sites, then drill on the marks. Or `aim`
  # reference: marks      # zero each tilted set-up on a mark, which we recommend
  holders: [straight, right-angle]    # list only those that you have
"""

BLANK = (
    """\
# Paths start from this file's folder. Points are [right, nose, up] in mm.
# Check it with `nhpgrid check spec.yaml`, then run `nhpgrid plan spec.yaml`.
# For scans straight from the scanner, `nhpgrid init DIR --ct PATH --t1 PATH` fills all this in.
version: 1
subject:
  id: my-animal           # names the result folder

anatomy:
  brain: brain_mask.nii.gz    # a mask or a mesh; or `endocast`, to take it from the CT
  skull:                      # with no CT, write `skull: t1`
    path: ct.nii.gz
    threshold: auto           # or the value above which a voxel is bone
  # t1: t1.nii.gz             # `brain: t1` and `skull: t1` are found in it

# template: nmt2              # `brain: t1` needs it. It also names the region under each site

# `stereotaxic` says that the scans are already aligned to the ear bars. If not, use `auto`, or
# {left_ear: [x, y, z], right_ear: [x, y, z], orbit: [x, y, z]} from `nhpgrid landmarks`.
frame: stereotaxic

# Run `nhpgrid landmarks spec.yaml`, check the two points, and paste them here.
landmarks: auto
"""
    + _OPTIONS
)

MACAQUE = (
    """\
# A synthetic macaque head, made by nhpgrid as an example. It is not a real animal.
version: 1
subject:
  id: synthetic-macaque
  name: Synthetic macaque

anatomy:
  brain: brain_mask.nii.gz
  skull: {path: ct.nii.gz, threshold: 720}

frame: stereotaxic        # the origin is ear-bar zero
landmarks:                # [right, nose, up] in mm
  tf: [0, -22.5, 5.5]
  fp: [0, 49, 23]
"""
    + _OPTIONS
)

_CHANNELS = [f"{n}: {n - (n > 2)}" for n in range(1, 32) if n != 2]
PAPER_IMPLANT = f"""\
# The implant of Li and Teichert's paper, on the synthetic head: the default grid and two electrodes
# on the brow, with electrode 2, at (2/8, 0), as the reference. The paper gives no screws, ground or
# channel map, so those here are only examples.
version: 1
subject:
  id: paper-implant

anatomy:
  brain: brain_mask.nii.gz
  skull: {{path: ct.nii.gz, threshold: 720}}

frame: stereotaxic
landmarks:
  tf: [0, -22.5, 5.5]
  fp: [0, 49, 23]

layout:
  base: default
  add:                    # these two are flagged `raised`, because the brow is a ridge
    brow-left: {{mm: [-14, 55, 25]}}
    brow-right: {{mm: [14, 55, 25]}}

screws:
  count: 8
  diameter: 2
  lengths: [1.5, 2, 3]    # mm in the bone

wiring:
  reference: 2
  ground: S1
  channels: {{             # site: channel
    {", ".join(_CHANNELS[:10])},
    {", ".join(_CHANNELS[10:20])},
    {", ".join(_CHANNELS[20:])},
    brow-left: 31, brow-right: 32
  }}

stereotax:
  method: mark
  holders: [straight, right-angle]
"""

HUMAN = """\
# A synthetic human head, made by nhpgrid as an example.
version: 1
subject:
  id: synthetic-human
  name: Synthetic human

anatomy:
  scalp: scalp.ply

metric: {kind: scalp}
landmarks:                # [right, nose, up] in mm
  nz: [0, 93, 2]
  iz: [0, -93, 0]
  lpa: [-74, 0, 0]
  rpa: [74, 0, 0]

layout: 10-10             # or 10-20, 10-5
electrode: {diameter: 8}

coverage:
  cortex: cortex.ply
  atlases:
    lobes: {path: lobes.txt, names: lobe_names.txt}
  targets: {regions: [occipital], share: 0.8}
  # sensitivity: true     # needs OpenMEEG, and about half a minute
"""


def with_schema(spec: str, schema: str) -> str:
    """With the line that lets an editor complete and check it."""
    return f"# yaml-language-server: $schema={schema}\n{spec}"


def _path_from(spec_folder: Path, file: Path) -> str:
    """Quoted, and relative where that can be, so that the spec can move with its scans."""
    try:
        whole = file.absolute().parent.resolve() / file.name
        relative = Path(os.path.relpath(whole, spec_folder.resolve())).as_posix()
    except ValueError:  # another drive
        relative = file.resolve().as_posix()
    # A folder may be named as one of the spec's keywords is.
    return json.dumps(f"./{relative}" if relative in _KEYWORDS else relative, ensure_ascii=False)


def _safe_id(subject: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", subject).strip(".+-")[:60] or "animal"


def _anatomy_section(ct: Path | None, t1: Path | None, shows_head: bool, spec_folder: Path) -> str:
    if not t1:
        brain = "endocast    # the cavity in the CT"
    elif ct:
        brain = "{path: t1, align: true}    # found in the T1, and moved into the CT"
    else:
        brain = "t1    # found in the T1"
    if ct:
        skull = f"\n    path: {_path_from(spec_folder, ct)}\n    threshold: auto"
    elif shows_head:
        skull = " t1    # its surface is found in the T1, but no hole can be checked"
    else:
        skull = " {offset: 2}    # estimated, because the T1 does not show the skull"
    mri = f"  t1:\n    path: {_path_from(spec_folder, t1)}\n" if t1 else ""
    return f"anatomy:\n  brain: {brain}\n{mri}  skull:{skull}"


def scans_spec(
    ct: Path | None,
    t1: Path | None,
    shows_head: bool,
    template: Path | None,
    with_template: bool,
    spec_folder: Path,
) -> str:
    """For scans as they come from the scanner, in any pose. `shows_head` is about the T1."""
    anatomy = _anatomy_section(ct, t1, shows_head, spec_folder)
    estimate = "template" if t1 or with_template else "auto"
    named = _path_from(spec_folder, template) if template else "nmt2"
    return f"""\
# Paths start from this file's folder. Points are [right, nose, up] in mm.
version: 1
subject:
  id: "{_safe_id(spec_folder.resolve().name)}"    # names the result folder

{anatomy}

# A macaque template gives the brain region under each site. `nmt2` is downloaded once.
{"# " * (estimate == "auto")}template: {named}

# This frame is an estimate, so the manipulator's settings need the skull to be probed in
# surgery. For the true stereotaxic frame, give
# {{left_ear: [x, y, z], right_ear: [x, y, z], orbit: [x, y, z]}} from `nhpgrid landmarks`.
frame: {estimate}

# Run `nhpgrid landmarks spec.yaml`, check the two points, and paste them here.
landmarks: {estimate}
{_OPTIONS}"""


def toolbox_spec(found: ToolboxFolder, subject: str, spec_folder: Path) -> str:
    def path(file: Path) -> str:
        return _path_from(spec_folder, file)

    lines = [
        "# From a data folder of the NHP1020 toolbox. Points are [right, nose, up] in mm.",
        "version: 1",
        f'subject:\n  id: "{_safe_id(subject)}"',
        f"anatomy:\n  brain: {path(found.brain) if found.brain else 'endocast'}",
    ]
    if found.skull:
        threshold = "auto" if found.threshold is None else f"{found.threshold:g}"
        setting = "axes: ARS" if found.skull.suffix.lower() == ".stl" else f"threshold: {threshold}"
        lines += [f"  skull:\n    path: {path(found.skull)}\n    {setting}"]
    lines += ["frame: stereotaxic", "landmarks:" if found.landmarks else "landmarks: auto"]
    lines += [f"  {name}: {point}" for name, point in found.landmarks.items()]
    if found.shares:
        lines += ["metric:", *(f"  {name}: {share:g}" for name, share in found.shares.items())]
    return "\n".join(lines) + "\n" + _OPTIONS
