"""One measured run of the marker node on one core of its own. Linux only."""

import gc
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs import msg
from visualization_msgs.msg import MarkerArray

from silhouette_eval.live.rig import open_rig
from silhouette_eval.live.usage import process_usage
from silhouette_ros.core.data import Image, Size
from silhouette_ros.ros.detection.detections import DETECTIONS_TYPE
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.image import encode_image

_START_US = 1_000_000


@dataclass
class Tracking:
    """What came on `detections`. Times are seconds on the steady clock."""

    sent_at: list[float] = field(default_factory=list)
    #: By the index of their image: when they came, and as what bytes.
    answers: dict[int, tuple[float, bytes]] = field(default_factory=dict)
    cpu_share: float = 0.0

    def rates(self) -> tuple[float, float]:
        """Images answered a second, and poses a second."""
        seconds = (self.sent_at[-1] - self.sent_at[0]) * (1 + 1 / (len(self.sent_at) - 1))
        readers = [FieldReader(data, ros1=False) for _, data in self.answers.values()]
        poses = sum(fields.header() and fields.integer() for fields in readers)
        return len(self.answers) / seconds, poses / seconds

    def latencies(self) -> list[float]:
        return [came - self.sent_at[index] for index, (came, _) in self.answers.items()]

    def wait_for(self, tag_id: int, since: int) -> float:
        """From sending the image `since`, until the tag was first reported."""
        name = f":{tag_id}\0".encode()
        reports = (came for i, (came, data) in self.answers.items() if i >= since and name in data)
        return min(reports, default=np.inf) - self.sent_at[since]


def run_tracking(images: Sequence[Image], rate: float, info: CameraInfo) -> Tracking:
    """Send the images at `rate` a second, and listen to all three topics. Raises RigError."""
    result, period = Tracking(), round(1e6 / rate)

    def keep(data: Any) -> None:
        stamp, _ = FieldReader(data, ros1=False).header()
        result.answers[(stamp - _START_US) // period] = time.monotonic(), data

    with open_rig() as rig:
        listen: Any = rig.player.create_subscription
        listen(message_class(DETECTIONS_TYPE), "detections", keep, 1000, raw=True)
        listen(MarkerArray, "markers", len, 1000, raw=True)
        listen(message_class("tf2_msgs/msg/TFMessage"), "/tf", len, 1000, raw=True)
        infos = rig.player.create_publisher(msg.CameraInfo, "silhouette/camera_info", 100)
        outlet = rig.player.create_publisher(msg.Image, "silhouette/image", 100)

        def send(index: int, image: Image) -> None:
            t = _START_US + index * period
            infos.publish(encode_camera_info(info, Size(*image.shape), t, "camera"))
            outlet.publish(encode_image(image, t, "camera"))

        def answers() -> bool:
            send(-1, images[0])
            rig.idle(0.2)
            return bool(result.answers)

        core = max(os.sched_getaffinity(0))
        rig.start("markers", "--log-level", "error", prefix=f"taskset -c {core}")
        rig.wait_for(answers, "answer", seconds=300)  # The first start compiles the kernels.
        rig.idle(0.2)
        result.answers.clear()
        gc.freeze()

        assert rig.process
        proc = Path(f"/proc/{rig.process.pid}")
        used, began = process_usage(proc)[0], time.monotonic()
        for index, image in enumerate(images):
            rig.idle(began + index / rate - time.monotonic())
            result.sent_at.append(time.monotonic())
            send(index, image)
        result.cpu_share = (process_usage(proc)[0] - used) / (time.monotonic() - began)
        rig.wait_for(lambda: len(images) - 1 in result.answers, "answer the last image")
        result.answers.pop(-1, None)  # From the warm-up, if it came late.
    return result
