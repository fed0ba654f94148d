# Telios/dv-ros2. It does not publish the exposure, so set our exposure_time to the camera's.
topics:
  image_raw: frame
parameters:
  frame_stamp: start
