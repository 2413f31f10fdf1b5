"""A spec to a plan; the cache; the result folder."""
