"""A filter that fuses frames and events into a grey image of the scene."""
