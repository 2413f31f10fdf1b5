"""Atlases, parcels and forward models. No files, no printing."""
