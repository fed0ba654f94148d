"""The `markers` node: silhouettes in, the ids and poses of tags out."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node

from silhouette_ros.calibration.tags import load_layout
from silhouette_ros.core.data import Size
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.core.report import Notice
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.locator import LOST_TRACK, TagLocator
from silhouette_ros.detectors.poses import Poses
from silhouette_ros.detectors.tag_libraries import best_search
from silhouette_ros.detectors.warm_up import warm_up
from silhouette_ros.ros.declare import declare
from silhouette_ros.ros.detection.image_facts import CalibrationFeed, MisplacementFeed
from silhouette_ros.ros.detection.image_feed import ImageFeed
from silhouette_ros.ros.detection.tag_output import TagOutput
from silhouette_ros.ros.detection.target_output import TargetOutput
from silhouette_ros.ros.inbox import Inbox
from silhouette_ros.ros.runtime import run
from silhouette_ros.ros.settings import MarkerSettings
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.image import IMAGE_TYPE, ImageMessage

_DEPTH = 100  # One packet of events can complete many images at once.
_LONGEST_BATCH_SECONDS = 0.025  # If the waiting images would take longer, some are skipped.
_REST_IN_SEARCHES = 10  # Before it comes to that, searches are cut to a tenth of the time.
_BEHIND_IN_SEARCHES = 1.5
_SMOOTHING = 0.05  # The latest call's weight in a running mean.
_LOOKOUT_SECONDS = 1.0


class MarkerNode(Node):
    """Takes the keyword arguments of `Node`. Raises ParameterError for a bad parameter."""

    def __init__(self, node_name: str = "markers", **kwargs: Any) -> None:
        super().__init__(node_name, **kwargs)
        settings = declare(self, MarkerSettings, self._retune)
        layout = load_layout(settings)
        search, library = best_search(settings.tag_family, layout)
        self._search = _Timed(search)
        self._locator = TagLocator(layout, settings.search_period, self._search)
        self._tracker = self._locator.tracker
        warm_up()

        source = "silhouette/fine" if settings.fine else "silhouette"
        self._calibration = CalibrationFeed(self, f"{source}/camera_info")
        self._misplacement = MisplacementFeed(self, f"{source}/misplacement")
        images = Inbox(self, f"{source}/image", [IMAGE_TYPE], _DEPTH, self._gather, reliable=True)
        self._feed = ImageFeed(self, images, self._find)
        self._output = TagOutput(self, layout, settings.publish_tf, self._feed.scale)
        self._target = TargetOutput(self, settings, layout) if settings.target else None
        self._waiting: list[bytes] = []
        self._examine = _Timed(self._feed.examine)
        if not (settings.tag_frame_prefix or settings.tag_frames):
            self._lookout = self.create_timer(_LOOKOUT_SECONDS, self._warn_of_a_second_camera)
        self.get_logger().info(f"ready: searching {images.topic} with {library}")

    def _retune(self, settings: MarkerSettings) -> None:
        self._locator.layout = replace(self._locator.layout, settings=settings)
        self._output.publish_tf = settings.publish_tf
        self._tracker.search_period = settings.search_period

    def _warn_of_a_second_camera(self) -> None:
        for other in self.get_publishers_info_by_topic("/tf") if self._output.publish_tf else ():
            if other.node_name == self.get_name() and other.node_namespace != self.get_namespace():
                self.get_logger().warning(
                    f"the marker node in {other.node_namespace} publishes on /tf too; a tag that "
                    "both see has two parents, unless one of them sets tag_frame_prefix"
                )
                self._lookout.cancel()
                return

    def _gather(self) -> None:
        is_planned = bool(self._waiting)
        self._waiting.extend(self._feed.take())
        if is_planned:
            return
        if len(self._waiting) > 1 and self.executor:
            # Behind, every callback would find work, and the timers and services that queue
            # among them would fall ever further back. So the work goes to the queue's end.
            self.executor.create_task(self._process)
        else:
            self._process()

    def _process(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not (self._target or self._output.wants_tags()):
            return
        room = int(_LONGEST_BATCH_SECONDS / self._examine.seconds) + 1
        # More are waiting than one search explains.
        is_behind = (
            len(waiting) * self._examine.seconds > _BEHIND_IN_SEARCHES * self._search.seconds
        )
        self._tracker.rest = _REST_IN_SEARCHES * self._search.seconds if is_behind else 0
        if len(waiting) > room:  # Keep the newest, and others at even steps.
            self._feed.skip(len(waiting) - room)
            waiting = [waiting[i] for i in np.linspace(len(waiting) - 1, 0, room, dtype=int)[::-1]]
        for data in waiting:
            self._examine(data)

    def _find(self, message: ImageMessage) -> int:
        info = self._calibration_for(message)
        tags = self._locator.find(message.stamp, message.image, info)
        poses, layout = self._poses(message, tags, info) if info else None, self._locator.layout
        if self._target:  # First, since a controller is waiting for it.
            self._target.publish(message.stamp, layout, tags, poses)
        self._output.publish(message, layout, tags, poses)
        return len(tags)

    def _calibration_for(self, message: ImageMessage) -> CameraInfo | None:
        try:
            return self._calibration.of(Size(*message.image.shape))
        except SilhouetteError as error:
            self._report_no_poses(error)
            return None

    def _poses(self, message: ImageMessage, tags: list[Tag], info: CameraInfo) -> Poses | None:
        misplacement = self._misplacement.at(message.stamp)
        if not math.isfinite(misplacement):
            if tags:
                self._feed.health.notify(Notice("doubt", LOST_TRACK))
            return Poses([], {}, [])
        try:
            poses = self._locator.locate(message.stamp, tags, info, misplacement)
        except SilhouetteError as error:
            self._report_no_poses(error)
            return None
        for fault in poses.faults:
            self._feed.health.notify(Notice("bundle", fault))
        return poses

    def _report_no_poses(self, error: SilhouetteError) -> None:
        if self._output.wants_poses() or self._target:
            self._feed.health.notify(Notice("poses", f"only ids go out: {error}"))
        else:
            self.get_logger().warning(f"detections have no poses: {error}", once=True)


class _Timed:
    """A function, and the running mean of the seconds that it takes."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.seconds = 0.001
        self._function = function

    def __call__(self, argument: Any) -> Any:
        began = time.perf_counter()
        result = self._function(argument)
        self.seconds += _SMOOTHING * (time.perf_counter() - began - self.seconds)
        return result


def main() -> None:
    run(MarkerNode)
