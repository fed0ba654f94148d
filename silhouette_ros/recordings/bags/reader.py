"""A bag, decoded in recorded order just as the node would decode it live."""

from collections.abc import Collection, Iterator
from itertools import islice

from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.core.errors import InputError
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.recordings.bags.exposures import exposure_follows, exposures_first
from silhouette_ros.recordings.bags.files import (
    ROS1_MAGIC,
    bag_files,
    decompress_message,
    first_bytes,
    open_storage,
)
from silhouette_ros.recordings.bags.storage import Message, Storage
from silhouette_ros.recordings.bags.topics import choose_topics
from silhouette_ros.recordings.errors import RecordingError, reason
from silhouette_ros.recordings.recording import Recording
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.events import event_decoder
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.image import IMAGE_TYPE, ImageDecoder
from silhouette_ros.wire.lens import decode_calibration

# About ten seconds of camera info. Without a limit, an uncalibrated bag would be read to its end.
_FIRST_INFOS = 250
_FIRST_MESSAGES = 20  # How many may be malformed or unsized before that is taken as the rule.


class BagRecording(Recording):
    _choices = ("events_topic", "image_topic")

    def _open(self) -> Size | None:
        files = bag_files(self.path, self._warn)
        self._ros1 = first_bytes(files[0]).startswith(ROS1_MAGIC)
        self.format = "ROS 1 bag" if self._ros1 else "ROS 2 bag"
        self._storages: list[Storage] = []
        for file in files:
            try:
                self._storages.append(open_storage(file, self._resources))
            except RecordingError as error:
                if len(files) == 1:
                    raise
                self._warn(f"skipped {file.name}: {error}")
        if any(storage.cut_off for storage in self._storages):
            self._warn("the bag is cut off, as after a power loss; reading what is there")

        types = {topic: kind for each in self._storages for topic, kind in each.types.items()}
        self._topics = choose_topics(types, self._options, self._warn)
        self._event_type = types[self._topics.events]
        self._image_type = types.get(self._topics.image or "", IMAGE_TYPE)
        self._exposure_follows = bool(self._topics.exposure) and exposure_follows(
            self._messages({self._topics.image, self._topics.exposure}), self._topics
        )
        for role, topic in self._topics._asdict().items():
            if topic:
                self.details[f"{role} topic"] = f"{topic} ({types[topic]})"
        size = self._first_event_size()
        self.camera_info = self._first_calibration(size)
        return size

    def longest_exposure(self) -> int | None:
        return None if self._topics.image else 0

    def _read(self) -> Iterator[Events | Frame]:
        topics, decoder = self._topics, event_decoder(self._event_type, self._ros1)
        images = ImageDecoder(self._image_type, self._ros1, self._warn)
        messages = self._messages({topics.events, topics.image, topics.exposure})
        if self._exposure_follows:
            messages = exposures_first(messages, topics)
        exposure = malformed = 0
        first_fault = ""
        for topic, data, _, progress in messages:
            self.progress = progress
            try:
                data = self._unpack(data)
                if topic == topics.events:
                    yield decoder.decode(data)
                elif topic == topics.image:
                    stamp, _, image = images.decode(data)
                    yield stamped_frame(image, stamp, exposure, self._parameters)
                else:
                    exposure = FieldReader(data, self._ros1).integer("i")
            except WireError as error:
                malformed += 1
                first_fault = first_fault or f"{topic}: {error}"

        for count, what, remark in (
            (malformed, "malformed messages", f"; the first was on {first_fault}"),
            (decoder.lost_packets, "lost packets", ", going by the gaps in seq"),
            (decoder.repeated_packets, "repeated packets", ", which were skipped"),
        ):
            if count:
                self.details[what] = count
                self._warn(f"{what}: {count:,}{remark}")

    def _messages(self, topics: Collection[str | None]) -> Iterator[Message]:
        wanted = [topic for topic in topics if topic]
        for index, storage in enumerate(self._storages):
            try:
                for topic, data, time, progress in storage.read(wanted):
                    yield Message(topic, data, time, (index + progress) / len(self._storages))
            except Exception as error:  # Whatever a damaged file makes its library raise.
                if not storage.cut_off:
                    self._warn(
                        f"{storage.name} is damaged ({reason(error)}); skipped the rest of it"
                    )

    def _unpack(self, data: bytes) -> bytes:
        return data if self._ros1 else decompress_message(data)

    def _first_event_size(self) -> Size | None:
        """Also refuses a topic on which nothing can be decoded."""
        decoder = event_decoder(self._event_type, self._ros1)
        fault, readable = "it has no whole message", False
        for message in islice(self._messages([self._topics.events]), _FIRST_MESSAGES):
            try:
                if size := decoder.decode(self._unpack(message.data)).size:
                    return size
                readable = True
            except WireError as error:
                fault = str(error)
        if not readable:
            raise RecordingError(f"{self._topics.events}: {fault}")
        return None

    def _first_calibration(self, size: Size | None) -> CameraInfo | None:
        """The first usable calibration. A driver may send empty ones until it has read its file."""
        topic = self._topics.camera_info
        for message in islice(self._messages([topic]), _FIRST_INFOS) if topic else ():
            try:
                if found := decode_calibration(self._unpack(message.data), self._ros1):
                    return found.for_images_of(size) if size else found.info
            except (WireError, InputError) as error:
                self._warn(f"ignoring {topic}: {error}")
                break
        return None
