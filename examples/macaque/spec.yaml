# yaml-language-server: $schema=../../schemas/spec.schema.json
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
