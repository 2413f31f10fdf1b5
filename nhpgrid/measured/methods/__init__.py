"""Registering, averaging, matching and comparing. No files, no printing."""
