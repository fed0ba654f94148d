"""Serialized ROS messages to arrays and back, without importing ROS."""
