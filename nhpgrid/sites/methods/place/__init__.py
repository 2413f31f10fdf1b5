"""From a layout to sites on the head. Nothing is checked here."""
