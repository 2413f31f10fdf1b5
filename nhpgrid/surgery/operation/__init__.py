"""From a plan to its holes: finding the head, the settings and the sheet."""
