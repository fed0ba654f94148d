"""The mapper: it keeps the scene's brightness, and makes a keyframe of it at each step."""
