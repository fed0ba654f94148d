"""Carries the filter's latest image to each output time."""
