"""Electrode files: a module a format, and what turns their contents into RAS millimetres."""
