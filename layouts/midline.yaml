# Seven on the midline.
version: 1
shorthand:  # rows from back to front
  - "0,0"
  - "0,1"
  - "0,1"
  - "0,1"
  - "0,1"
  - "0,1"
  - "0,1"
  - "0,1"
  - "0,0"
