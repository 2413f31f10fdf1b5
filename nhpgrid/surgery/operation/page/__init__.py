"""The page of `operate`: a thin view of an operation."""
