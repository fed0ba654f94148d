"""The fast stage: carries the slow stage's latest image to each output time."""
