"""Tells missing events from a scene that has come to rest."""
