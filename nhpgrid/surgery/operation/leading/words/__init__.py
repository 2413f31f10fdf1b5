"""Each kind of step, with its words and its numbers."""
