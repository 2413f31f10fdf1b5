"""Files to values and back, a module a format."""
