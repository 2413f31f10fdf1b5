"""Sets of electrodes apart from any head: layouts, caps and the 10-5 names."""
