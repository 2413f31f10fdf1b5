"""Synthetic heads to try the program on, and the text of new specs."""
