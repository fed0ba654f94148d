"""The parts of the marker, reader and view nodes: images in, and what was found out."""
