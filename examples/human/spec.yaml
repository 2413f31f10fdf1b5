# yaml-language-server: $schema=../../schemas/spec.schema.json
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
