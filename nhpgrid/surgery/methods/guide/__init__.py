"""A printed drill guide: where its parts go, how well it sits, and its solids."""
