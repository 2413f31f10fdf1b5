"""Volumes and meshes to surfaces, frames and landmarks. No files, no printing."""
