"""Measurements of the nodes between processes, over DDS. These need ROS."""
