"""Surfaces, plane sections, arcs, closest points and transforms."""
