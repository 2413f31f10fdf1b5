"""Errors, warnings and limits; volumes, surfaces and transforms; sections, arcs and rays."""
