# The implant of Li and Teichert's paper, on the synthetic head: the default grid and two electrodes
# on the brow, with electrode 2, at (2/8, 0), as the reference. The paper gives no screws, ground or
# channel map, so those here are only examples.
version: 1
subject:
  id: paper-implant

anatomy:
  brain: brain_mask.nii.gz
  skull: {path: ct.nii.gz, threshold: 720}

frame: stereotaxic
landmarks:
  tf: [0, -22.5, 5.5]
  fp: [0, 49, 23]

layout:
  base: default
  add:                    # these two are flagged `raised`, because the brow is a ridge
    brow-left: {mm: [-14, 55, 25]}
    brow-right: {mm: [14, 55, 25]}

screws:
  count: 8
  diameter: 2
  lengths: [1.5, 2, 3]    # mm in the bone

wiring:
  reference: 2
  ground: S1
  channels: {             # site: channel
    1: 1, 3: 2, 4: 3, 5: 4, 6: 5, 7: 6, 8: 7, 9: 8, 10: 9, 11: 10,
    12: 11, 13: 12, 14: 13, 15: 14, 16: 15, 17: 16, 18: 17, 19: 18, 20: 19, 21: 20,
    22: 21, 23: 22, 24: 23, 25: 24, 26: 25, 27: 26, 28: 27, 29: 28, 30: 29, 31: 30,
    brow-left: 31, brow-right: 32
  }

stereotax:
  method: mark
  holders: [straight, right-angle]
