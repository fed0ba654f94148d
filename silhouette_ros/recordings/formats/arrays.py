"""A recording that a caller holds in arrays, which have the names and the meanings of npz's."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS, table_columns
from silhouette_ros.recordings.formats.npz import NpzRecording
from silhouette_ros.recordings.options import ReadOptions

KEYS = (
    *("t", "x", "y", "p", "events", "frames", "exposure_start", "exposure_end", "frame_times"),
    *("width", "height", "camera_matrix", "distortion", "distortion_model"),
)


class _Held:
    """Stands in for a member of an archive."""

    def __init__(self, array: Array) -> None:
        self._array, self.shape = array, array.shape

    def whole(self) -> Array:
        return self._array

    def blocks(self, rows: int) -> Iterator[Array]:
        return (self._array[at : at + rows] for at in range(0, len(self._array), rows))


class ArrayRecording(NpzRecording):
    """`events` may stand for t, x, y and p, and `frame_times` for the exposures."""

    format = "arrays"

    def __init__(
        self, arrays: Mapping[str, Any], options: ReadOptions, parameters: Parameters
    ) -> None:
        self._given = arrays
        super().__init__(Path("arrays"), options, parameters)
        self.inputs = []

    def _open(self) -> Size | None:
        self._arrays = arrays = {key: np.asarray(value) for key, value in self._given.items()}
        if (events := arrays.pop("events", None)) is not None:
            split, self._table_columns = table_columns(events[:BLOCK_EVENTS], self._options.columns)
            arrays |= zip("txyp", split(events), strict=True)
        if (stamps := arrays.pop("frame_times", None)) is not None:
            arrays["exposure_start"] = arrays["exposure_end"] = stamps
        for key, array in arrays.items():
            if array.dtype.kind not in "buif" and key != "distortion_model":
                raise RecordingError(f"'{key}' holds {array.dtype}, not numbers")
        if (frames := arrays.get("frames")) is not None:
            frames = frames * np.uint8(255) if frames.dtype == bool else frames
            arrays["frames"] = frames[None] if frames.ndim == 2 else frames
            if not arrays.keys() >= {"exposure_start", "exposure_end"}:
                raise RecordingError("frames need frame_times, or exposure_start and exposure_end")
        self._keys = set(arrays)
        size = self._open_members()
        if stamps is not None and "frames" in arrays:
            placed = [
                self._exposed(np.zeros((1, 1), np.uint8), t, t) for t in self._starts.tolist()
            ]
            self._starts = np.array([frame.start for frame in placed])
            self._exposures = np.array([frame.end - frame.start for frame in placed])
        return size

    def _member(self, key: str) -> _Held:
        if key not in self._arrays:
            raise RecordingError(f"'{key}' is missing; events need t, x, y and p")
        return _Held(self._arrays[key])
