"""Checks of the input: its clock, its gaps, and in `frames` whether frames agree with events."""
