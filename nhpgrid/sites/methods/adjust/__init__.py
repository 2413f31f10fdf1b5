"""Moving flagged sites to places that pass."""
