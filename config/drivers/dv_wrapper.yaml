# grasp-lyrl/dv-ros2-wrapper, which is built on dv-processing 2 and so is for firmware 1.0. Run it
# with frames:=true and undistortEvents:=false. It does not publish the exposure.
topics:
  image_raw: camera/image
parameters:
  frame_stamp: start
