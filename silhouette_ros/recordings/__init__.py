"""Recordings of every supported format, as one stream of events and frames."""
