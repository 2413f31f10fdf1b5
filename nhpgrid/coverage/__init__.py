"""Which cortex belongs to which electrode."""
