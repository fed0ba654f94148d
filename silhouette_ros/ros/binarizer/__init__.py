"""The binarizer node's parts: its camera, its stream, and its outputs."""
