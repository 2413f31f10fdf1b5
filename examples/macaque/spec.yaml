# yaml-language-server: $schema=../../schemas/spec.schema.json
# A synthetic macaque head, made by nhpgrid for trying it out. Never drill by it.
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

# A built-in name (default, midline, 10-20, 10-10, 10-5, even-16, -32, -64, -128), a file,
# {shorthand: ["0,0", "2,2", "0,0"]}, {electrodes: {A: [0.5, -1]}} or {channels: 64}.
layout: default

projection: closest       # or normal: along the brain's normal
electrode:
  diameter: 3             # mm
  hole_depth: 1
  margin: 0.5             # bone that must stay beneath the hole

# keep_out:               # head posts and chambers; a click in the report gives one
#   - name: head post
#     at: [0.8, 0]        # [ap, ml]
#     diameter: 14
#     clearance: 1
# adjust: {max_move: 6}   # move flagged sites; `symmetric: true` keeps pairs mirrored

# The manipulator: a Kopf 1460, or `path: rig.yaml` for your own rig file.
stereotax:
  holders: [straight, right-angle]    # list only those that you have
