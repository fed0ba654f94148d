# ros-event-camera/libcaer_driver. Run it with aps_enabled:=true and encoding:=libcaer, and set
# our exposure_time to its aps_exposure, which it does not publish.
topics:
  events: event_camera/events
  image_raw: event_camera/image_raw
  camera_info: event_camera/camera_info
parameters:
  frame_stamp: middle
