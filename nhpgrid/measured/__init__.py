"""Measured electrodes onto templates, averages and plans."""
