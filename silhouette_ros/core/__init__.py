"""Arrays in, binary images out. Nothing here knows about ROS or files."""
