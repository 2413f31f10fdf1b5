"""The few value types that every layer shares."""
