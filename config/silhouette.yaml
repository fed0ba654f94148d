# The defaults. Copy this file, and give it to a launch file as params_file.
/**:
  ros__parameters:
    # level is ours, and also runs without frames; paper is that of Zhang et al.
    method: level
    # Images per second of sensor time.
    output_rate: 200.0
    # Seconds to hold output back, so that a frame can inform the images of its own exposure.
    delay: 0.0
    # Exposure in seconds, used when the camera gives none.
    exposure_time: 0.005
    # The moment of the exposure that an image's stamp gives.
    frame_stamp: middle
    # Swap ON and OFF events.
    invert_polarity: false
    # paper: the contrast c of one event; 0 estimates it.
    fixed_contrast: 0.0
    # paper: the frame's weight in the fused image; 0 estimates it.
    fixed_lambda: 0.0
    # paper: favour thresholds that lie on strong edges.
    gradient_prior: true
    # paper: let the 3x3 vote overwrite the state, as Algorithm 1 is printed.
    printed_vote: false
    # The message type of `events`; auto takes the publisher's.
    event_type: auto
    # Remove lens distortion, using `camera_info`.
    rectify: false
    # Seconds of waiting input at which images are shed; events follow at five times this.
    max_lag: 0.1
    # Seconds between reports on /diagnostics.
    diagnostics_period: 1.0
