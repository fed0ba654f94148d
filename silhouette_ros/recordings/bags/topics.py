"""Which of a bag's topics belong to the camera."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.options import NO_TOPIC, ReadOptions
from silhouette_ros.wire.event_types import EVENT_TYPES
from silhouette_ros.wire.image import IMAGE_TYPES

EXPOSURE_TYPE = "std_msgs/msg/Int32"
CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"

_DRIVER_IMAGE_NAMES = ("image_raw", "frame")
_VIDEO_TYPES = ("theora_image_transport/msg/Packet", "ffmpeg_image_transport_msgs/msg/FFMPEGPacket")


class Topics(NamedTuple):
    events: str
    image: str | None
    exposure: str | None
    camera_info: str | None


def choose_topics(
    types: dict[str, str], options: ReadOptions, warn: Callable[[str], None]
) -> Topics:
    """Pick from topics and their types. Raises RecordingError, naming the flag, if in doubt."""

    def having(kinds: Collection[str]) -> list[str]:
        return sorted(topic for topic, kind in types.items() if kind in kinds)

    def beside(topic: str, name: str, kind: str) -> str | None:
        sibling = _namespace(topic) + name
        return sibling if types.get(sibling) == kind else None

    events = _pick(having(EVENT_TYPES), options.events_topic, "--events-topic")
    if events is None:
        held = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(types.items()))
        raise RecordingError(f"it has no event messages; it holds {held or 'nothing'}")

    image = _frames_topic(having(IMAGE_TYPES), events, options.image_topic, warn)
    if image is None and options.image_topic is None and (videos := having(_VIDEO_TYPES)):
        warn(f"{videos[0]} is video, which is not read; image_transport's republish makes it raw")
    return Topics(
        events,
        image,
        beside(image, "exposure", EXPOSURE_TYPE) if image else None,
        beside(image or events, "camera_info", CAMERA_INFO_TYPE),
    )


def _frames_topic(
    images: list[str], events: str, wanted: str | None, warn: Callable[[str], None]
) -> str | None:
    if wanted == NO_TOPIC:
        return None
    if wanted is not None:
        # image_transport's tools also take a compressed topic by its plain name.
        twins = [topic for topic in images if _plain(topic).strip("/") == wanted.strip("/")]
        return min(twins, key=len) if twins else _pick(images, wanted, "--image-topic")
    # A rendering is a picture of the events, and not a frame.
    images = [topic for topic in images if not re.search("render|/compressedDepth$", topic)]
    images = [topic for topic in images if topic == _plain(topic) or _plain(topic) not in images]
    near = [topic for topic in images if _namespace(topic) == _namespace(events)]
    usual = [topic for topic in near if _plain(topic).rpartition("/")[2] in _DRIVER_IMAGE_NAMES]
    images = usual or near or images
    if len(images) == 1 and not near:
        warn(f"taking {images[0]} as the frames of {events}; --image-topic none leaves it out")
    return _pick(images, None, "--image-topic")


def _plain(topic: str) -> str:
    return topic.removesuffix("/compressed")


def _namespace(topic: str) -> str:
    return topic[: _plain(topic).rfind("/") + 1]


def _pick(candidates: list[str], wanted: str | None, flag: str) -> str | None:
    listed = ", ".join(candidates) or "none"
    if wanted is not None:
        candidates = [topic for topic in candidates if topic.strip("/") == wanted.strip("/")]
        if not candidates:
            raise RecordingError(f"{flag} {wanted} is not among its topics of that kind: {listed}")
    if len(candidates) > 1:
        raise RecordingError(f"choose one of {listed} with {flag}")
    return candidates[0] if candidates else None
