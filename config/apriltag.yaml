# apriltag_ros, for a small binary image.
/**:
  ros__parameters:
    family: 36h11
    image_transport: raw
    max_hamming: 0
    detector:
      threads: 1
      # The default of 2 would search for tags in 173x130 pixels.
      decimate: 1.0
      blur: 0.0
      refine: true
