"""Fitting the head, and choosing set-ups."""
