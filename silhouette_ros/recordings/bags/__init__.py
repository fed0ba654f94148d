"""ROS 1 and ROS 2 bags. Messages are read from their bytes, so no definitions are needed."""
