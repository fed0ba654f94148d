# uzh-rpg/rpg_dvs_ros, through a ROS 1 bridge or from a converted bag.
topics:
  events: dvs/events
  image_raw: dvs/image_raw
  exposure: dvs/exposure
  camera_info: dvs/camera_info
parameters:
  frame_stamp: middle
