"""Whole recordings in, and their images or what they show out: for the commands and for Python."""
