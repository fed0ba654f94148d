"""Any recording, saved as npz or as a ROS 2 bag."""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Size, no_events
from silhouette_ros.core.exposure import stamp_and_exposure
from silhouette_ros.recordings.bags.topics import CAMERA_INFO_TYPE, EXPOSURE_TYPE
from silhouette_ros.recordings.bags.writer import EVENT_ARRAY_TYPE, FRAME_ID, encode_int32, open_bag
from silhouette_ros.recordings.delivery import Watcher, arrival_time
from silhouette_ros.recordings.errors import RecordingError, explained
from silhouette_ros.recordings.memory import Clip
from silhouette_ros.recordings.outputs.archive import open_archive
from silhouette_ros.recordings.outputs.kinds import kind_of, storage_of
from silhouette_ros.recordings.recording import Recording
from silhouette_ros.recordings.staging import staged
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.event_array import encode_event_array, signed_polarity
from silhouette_ros.wire.image import IMAGE_TYPE, encode_image

_LOG = logging.getLogger(__name__)


def write_recording(
    source: Recording | Clip, path: Path | str, watch: Watcher = iter, *, storage: str | None = None
) -> None:
    """Save as npz, as one .mcap or .db3 file, or else as a bag folder. Raises RecordingError.

    `watch` wraps the iteration, for a progress bar. A folder's `storage` is "mcap" by default,
    or "sqlite3".
    """
    path = Path(path)
    kind = kind_of(path, ("npz", "bag file"))
    storage = storage_of(path, kind, storage)
    inputs, truth = (
        ([], source.truth) if isinstance(source, Clip) else (source.inputs, source.truth())
    )
    with staged(path, inputs, folder=kind == "bag") as result, explained("write", path):
        if kind == "npz":
            _write_npz(result, watch(source), source.size, source.camera_info, truth)
        else:
            _write_bag(result, storage, watch(source), source.size, source.camera_info)


def _write_npz(
    path: Path,
    items: Iterable[Events | Frame],
    size: Size,
    info: CameraInfo | None,
    truth: Iterable[tuple[int, Array]],
) -> None:
    with open_archive(path) as archive:
        for key in "txyp":
            archive.put(key, getattr(Events.join([]), key))
        archive.put("frames", np.empty((0, *size), np.uint8))
        archive.put("exposure_start", np.empty(0, np.int64))
        archive.put("exposure_end", np.empty(0, np.int64))
        for item in items:
            if item.size != size:
                raise RecordingError(f"npz cannot hold both {size} and {item.size}; write a bag")
            if isinstance(item, Frame):
                archive.append("frames", item.image[None])
                archive.append("exposure_start", np.array([item.start], np.int64))
                archive.append("exposure_end", np.array([item.end], np.int64))
            else:
                columns: list[Array] = [item.t, item.x, item.y, signed_polarity(item.p)]
                for key, column in zip("txyp", columns, strict=True):
                    archive.append(key, column)
        for t, image in truth:
            key = "truth" if image.dtype == bool else "sharp"
            archive.append(key, image[None])
            archive.append(f"{key}_t", np.array([t], np.int64))
        if info:
            archive.put("camera_matrix", info.K)
            archive.put("distortion", info.D)
            archive.put("distortion_model", np.array(info.model))
            archive.put("rectification", info.R)
            archive.put("projection", info.P)


def _write_bag(
    path: Path, storage: str, items: Iterable[Events | Frame], size: Size, info: CameraInfo | None
) -> None:
    clipped = t = 0
    has_events = False
    with open_bag(path, storage, compress=False) as bag:
        for index, item in enumerate(items):
            t = arrival_time(item)
            if info and (index == 0 or isinstance(item, Frame)):
                message = encode_camera_info(info, item.size or size, t, FRAME_ID)
                bag.write("/camera_info", CAMERA_INFO_TYPE, t, message)
            if isinstance(item, Events):
                bag.write("/events", EVENT_ARRAY_TYPE, t, encode_event_array(item, FRAME_ID))
                has_events = True
                continue
            middle, exposure = stamp_and_exposure(item)
            clipped += item.end - item.start > exposure
            bag.write("/exposure", EXPOSURE_TYPE, t, encode_int32(exposure))
            bag.write("/image_raw", IMAGE_TYPE, t, encode_image(item.image, middle, FRAME_ID))
        if not has_events:  # The topic is what marks the bag as an event camera's.
            bag.write("/events", EVENT_ARRAY_TYPE, t, encode_event_array(no_events(size), FRAME_ID))
    if clipped:
        _LOG.warning("%d exposure(s) were shortened to the 1 s that a bag can state", clipped)
