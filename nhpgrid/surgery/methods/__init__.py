"""The arm: kinematics, poses, calibration and correction. No files, no printing."""
