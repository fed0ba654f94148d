"""Images as a video or an animated GIF, one picture each."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import cv2
import numpy as np

from silhouette_ros.core.data import Image, Size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.outputs.encoders import Encode, open_encoder
from silhouette_ros.support.extras import require

Write = Callable[[int, Image], None]


@contextmanager
def open_video(path: Path, fps: float) -> Iterator[Write]:
    encode: Encode | None = None
    shapes: set[tuple[int, ...]] = set()
    count = 0

    def write(t: int, image: Image) -> None:
        nonlocal count, encode
        _check_shape(shapes, image)
        picture = image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
        odd_rows, odd_columns = (side % 2 for side in image.shape[:2])  # Codecs would crop these.
        picture = cv2.copyMakeBorder(picture, 0, odd_rows, 0, odd_columns, cv2.BORDER_REPLICATE)
        encode = encode or encoder.enter_context(open_encoder(path, fps, Size(*picture.shape[:2])))
        encode(np.asarray(picture, np.uint8))
        count += 1

    with ExitStack() as encoder:
        yield write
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
