"""The printed drill guide."""
