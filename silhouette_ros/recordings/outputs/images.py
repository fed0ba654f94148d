"""Where binary images go: a bag, npz, a folder of PNG files, or a video."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import cv2
import numpy as np

from silhouette_ros.core.data import Image, Size
from silhouette_ros.recordings.bags.topics import CAMERA_INFO_TYPE
from silhouette_ros.recordings.bags.writer import FRAME_ID, open_bag
from silhouette_ros.recordings.errors import explained
from silhouette_ros.recordings.outputs.archive import open_archive
from silhouette_ros.recordings.outputs.kinds import kind_of, storage_of
from silhouette_ros.recordings.outputs.video import Write, open_gif, open_video
from silhouette_ros.recordings.staging import PNG_INDEX, SIGNATURE, staged
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.image import IMAGE_TYPE, encode_image


class Output:
    """An open result."""

    def __init__(self, path: Path, write: Write) -> None:
        self._path, self._write = path, write

    def write(self, t: int, image: Image) -> None:
        """Add a grey or BGR image that shows sensor time `t`. Raises RecordingError."""
        with explained("write", self._path):
            self._write(t, image)


@contextmanager
def open_output(
    path: Path | str,
    *,
    inputs: Iterable[Path] = (),
    png: bool = False,
    video_fps: float = 30.0,
    camera_info: CameraInfo | None = None,
    storage: str | None = None,
    fine: bool = False,
    grey: bool = False,
) -> Iterator[Output]:
    """Open a result of the kind that the suffix names, or with `png` a folder of PNG files.

    It appears at `path` only if the block succeeds, and never in place of one of `inputs`.
    A bag folder's `storage` is "mcap" by default, or "sqlite3". `fine` gives a bag the topics of
    the fine images, and `grey` that of the grey ones. Raises RecordingError.
    """
    path = Path(path)
    kind = "png" if png else kind_of(path, ("npz", "bag file", "video", "gif"))
    storage = storage_of(path, kind, storage)
    with staged(path, inputs, folder=kind in ("bag", "png")) as result, ExitStack() as writing:
        writer: AbstractContextManager[Write]
        if kind == "png":
            writer = _open_png(result)
        elif kind == "npz":
            writer = _open_npz(result)
        elif kind in ("video", "gif"):
            writer = (open_video if kind == "video" else open_gif)(result, video_fps)
        else:
            writer = _open_image_bag(result, storage, camera_info, fine, grey)
        with explained("write", path):
            output = Output(path, writing.enter_context(writer))
        try:
            yield output
        except BaseException as error:
            with suppress(OSError):  # Closing on a full disk must not hide the first error.
                writing.__exit__(type(error), error, error.__traceback__)
            raise
        with explained("write", path):
            writing.close()


@contextmanager
def _open_npz(path: Path) -> Iterator[Write]:
    def write(t: int, image: Image) -> None:
        archive.append("t", np.array([t], np.int64))
        archive.append("frames", image[None])

    with open_archive(path) as archive:
        archive.put("t", np.empty(0, np.int64))
        archive.put("frames", np.empty((0, 0, 0), np.uint8))
        yield write


@contextmanager
def _open_png(folder: Path) -> Iterator[Write]:
    count = 0

    def write(t: int, image: Image) -> None:
        nonlocal count
        name = f"{count:08d}.png"
        (folder / name).write_bytes(cv2.imencode(".png", image)[1].tobytes())
        index.write(f"{t / 1e6:.6f} {name}\n")
        count += 1

    folder.mkdir()
    with (folder / PNG_INDEX).open("w") as index:
        index.write(f"# seconds and file name, {SIGNATURE}\n")
        yield write


@contextmanager
def _open_image_bag(
    path: Path, storage: str, camera_info: CameraInfo | None, fine: bool, grey: bool
) -> Iterator[Write]:
    namespace = "/silhouette/fine" if fine or grey else "/silhouette"
    name = "grey" if grey else "image"

    def write(t: int, image: Image) -> None:
        bag.write(f"{namespace}/{name}", IMAGE_TYPE, t, encode_image(image, t, FRAME_ID))
        if camera_info:
            info = encode_camera_info(camera_info, Size(*image.shape[:2]), t, FRAME_ID)
            bag.write(f"{namespace}/camera_info", CAMERA_INFO_TYPE, t, info)

    with open_bag(path, storage, compress=True) as bag:
        yield write
