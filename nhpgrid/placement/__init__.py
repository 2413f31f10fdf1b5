"""Layouts to positions on a surface, and the checks of each hole."""
