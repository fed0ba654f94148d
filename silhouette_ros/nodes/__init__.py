"""Thin rclpy nodes, one to a file."""
