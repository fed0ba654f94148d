"""The binarizer node's parts: its camera, its slow stage's process, and its outputs."""
