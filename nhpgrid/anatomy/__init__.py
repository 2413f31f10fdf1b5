"""Volumes and meshes to brain, skull and scalp surfaces, frames and landmarks."""
