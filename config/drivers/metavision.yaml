# ros-event-camera/metavision_driver, for Prophesee cameras: events, and no frames.
topics:
  events: event_camera/events
