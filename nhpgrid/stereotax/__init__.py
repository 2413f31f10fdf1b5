"""Positions to manipulator settings."""
