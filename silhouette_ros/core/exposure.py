"""From an image's single stamp to the span of its exposure, and back."""

from silhouette_ros.core.data import Frame, Image
from silhouette_ros.core.parameters import Parameters

MAX_EXPOSURE_US = 1_000_000

_SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}


def stamped_frame(image: Image, stamp: int, exposure_us: int, parameters: Parameters) -> Frame:
    """Place an image in time. An exposure of 0, or an absurd one, falls back to the parameter."""
    if not 0 < exposure_us <= MAX_EXPOSURE_US:
        exposure_us = round(parameters.exposure_time * 1e6)
    start = stamp - int(exposure_us * _SHARE_BEFORE_STAMP[parameters.frame_stamp])
    return Frame(image, start, start + exposure_us)


def stamp_and_exposure(frame: Frame) -> tuple[int, int]:
    """The middle of a frame, and the nearest exposure that `stamped_frame` will believe."""
    return (frame.start + frame.end) // 2, min(max(frame.end - frame.start, 1), MAX_EXPOSURE_US)
