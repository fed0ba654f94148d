"""What the launch files share. Nothing here imports numba, which `ros2 launch` may not have."""
