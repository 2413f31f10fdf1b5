"""The arm's geometry."""
