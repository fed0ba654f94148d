"""Images as a video or an animated GIF, one picture each."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.core.errors import require
from silhouette_ros.recordings.errors import RecordingError

Write = Callable[[int, Image], None]

_CODECS = {".mp4": "mp4v", ".avi": "MJPG"}


@contextmanager
def open_video(path: Path, fps: float) -> Iterator[Write]:
    video = cv2.VideoWriter()
    shapes: set[tuple[int, ...]] = set()
    count = 0

    def write(t: int, image: Image) -> None:
        nonlocal count
        _check_shape(shapes, image)
        picture = image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
        odd_rows, odd_columns = (side % 2 for side in image.shape[:2])  # Codecs would crop these.
        picture = cv2.copyMakeBorder(picture, 0, odd_rows, 0, odd_columns, cv2.BORDER_REPLICATE)
        if not count:
            codec = _CODECS[path.suffix.lower()]
            size = picture.shape[1], picture.shape[0]
            if not video.open(str(path), cv2.VideoWriter.fourcc(*codec), fps, size):
                raise RecordingError(f"this OpenCV cannot encode {codec}; write a .gif instead")
        video.write(picture)
        count += 1

    try:
        yield write
    finally:
        video.release()
    # OpenCV reports no failed write, so the only proof is to read the video back.
    capture = cv2.VideoCapture(str(path))
    readable = sum(1 for _ in iter(capture.grab, False))
    capture.release()
    if not count or readable != count:
        raise RecordingError(f"{readable} of {count} pictures reached the file; is the disk full?")


@contextmanager
def open_gif(path: Path, fps: float) -> Iterator[Write]:
    """Written picture by picture, as Pillow's `save_all` would hold them all in memory."""
    pillow = require("PIL.Image", package="pillow")
    gif = require("PIL.GifImagePlugin", package="pillow")
    milliseconds = max(20, 10 * round(100 / fps))  # Viewers slow down anything shorter.
    shapes: set[tuple[int, ...]] = set()

    def write(t: int, image: Image) -> None:
        _check_shape(shapes, image)
        colour = image[..., ::-1] if image.ndim == 3 else np.dstack([image] * 3)
        picture = pillow.fromarray(colour).quantize(method=pillow.MAXCOVERAGE)
        if not file.tell():
            file.writelines(gif.getheader(picture.copy(), info={"loop": 0})[0])
        file.writelines(gif.getdata(picture, duration=milliseconds, include_color_table=True))

    with path.open("wb") as file:
        yield write
        file.write(b";")


def _check_shape(shapes: set[tuple[int, ...]], image: Image) -> None:
    shapes.add(image.shape)
    if len(shapes) > 1:
        raise RecordingError("the image size changes, which a video cannot hold; write a bag")
