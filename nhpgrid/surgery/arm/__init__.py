"""The manipulator: its rig file, its movement, its reach and its calibration."""
