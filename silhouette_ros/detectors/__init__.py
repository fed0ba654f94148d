"""Tags, their poses, codes and text, from images. No ROS and no files."""
