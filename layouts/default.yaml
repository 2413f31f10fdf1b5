# The 31 electrodes of Li and Teichert (2020).
version: 1
shorthand:  # rows from back to front
  - "0,0"
  - "0,1"
  - "2,2"
  - "2,2"
  - "4,3"
  - "2,2"
  - "2,2"
  - "0,1"
  - "0,0"
