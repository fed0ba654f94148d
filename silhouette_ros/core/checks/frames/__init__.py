"""Frames earn their trust by showing the change that the events predicted."""
