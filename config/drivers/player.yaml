# `silhouette play`, and the bags that `silhouette convert` writes.
parameters:
  frame_stamp: middle
