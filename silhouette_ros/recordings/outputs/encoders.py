"""Video encoders. OpenCV's wheels cannot write H.264, which is what browsers play; ffmpeg can."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import cv2

from silhouette_ros.core.data import Image, Size
from silhouette_ros.recordings.errors import RecordingError

Encode = Callable[[Image], object]

_OPENCV_CODECS = {".mp4": "mp4v", ".avi": "MJPG"}
# The best first, each with the options that keep small print legible.
_H264_OPTIONS = {"libx264": "-preset veryfast -crf 23", "libopenh264": "-b:v 4M"}
_PATIENCE = 10  # Seconds for ffmpeg to list its encoders.


def open_encoder(path: Path, fps: float, size: Size) -> AbstractContextManager[Encode]:
    """Takes BGR pictures of an even size. Raises RecordingError."""
    if path.suffix.lower() == ".mp4" and (encoder := _h264_encoder()):
        return _through_ffmpeg(path, fps, size, encoder)
    return _through_opencv(path, fps, size)


def _h264_encoder() -> str | None:
    if shutil.which("ffmpeg"):
        with suppress(OSError, subprocess.SubprocessError):
            command = ["ffmpeg", "-nostdin", "-loglevel", "quiet", "-encoders"]
            words = subprocess.check_output(command, text=True, timeout=_PATIENCE).split()
            return next((name for name in _H264_OPTIONS if name in words), None)
    return None


@contextmanager
def _through_ffmpeg(path: Path, fps: float, size: Size, encoder: str) -> Iterator[Encode]:
    options = (
        f"-loglevel error -f rawvideo -pix_fmt bgr24 -s {size} -r {fps} -i pipe: "
        f"-c:v {encoder} {_H264_OPTIONS[encoder]} -pix_fmt yuv420p -movflags +faststart"
    )
    command = ["ffmpeg", *options.split(), f"file:{path}"]  # So that no name is taken for a URL.
    with tempfile.TemporaryFile() as log:
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)

        def finish() -> None:
            ffmpeg.communicate()
            if ffmpeg.returncode:
                log.seek(0)
                why = log.read(500).decode(errors="replace") or f"status {ffmpeg.returncode}"
                raise RecordingError(f"ffmpeg failed: {why}")

        def encode(picture: Image) -> None:
            assert ffmpeg.stdin
            try:
                ffmpeg.stdin.write(picture.tobytes())
            except BrokenPipeError:
                finish()
                raise

        try:
            yield encode
            finish()
        finally:
            if ffmpeg.returncode is None:
                ffmpeg.kill()
                ffmpeg.communicate()


@contextmanager
def _through_opencv(path: Path, fps: float, size: Size) -> Iterator[Encode]:
    codec, video = _OPENCV_CODECS[path.suffix.lower()], cv2.VideoWriter()
    if not video.open(str(path), cv2.VideoWriter.fourcc(*codec), fps, size[::-1]):
        raise RecordingError(f"this OpenCV cannot encode {codec}; write a .gif instead")
    try:
        yield video.write
    finally:
        video.release()
