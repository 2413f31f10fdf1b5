"""A layout on a subject: where each electrode goes, and whether its hole is safe."""
