"""Thin rclpy nodes: parameters, topics and diagnostics around the stream."""
