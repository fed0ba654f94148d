"""The files that poses need: a camera's calibration, and where the tags lie on a pad. No ROS."""
