"""The one estimate of motion: a tracker that puts events on a keyframe's edges."""
