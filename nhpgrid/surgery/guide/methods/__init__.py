"""A guide's layout and its solids."""
