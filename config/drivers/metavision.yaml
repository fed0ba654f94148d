# ros-event-camera/metavision_driver, for Prophesee cameras: events, and no frames.
topics:
  events: event_camera/events
# The frame that its driver_node.launch.py gives. Started otherwise, it takes the serial's digits.
frame: event_camera
