"""The scene's motion as a sensor_msgs/Image: x and y in 32FC2, on a coarse grid."""

import struct

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import FieldReader, pack_start, pack_text, pad

_ENCODING = "32FC2"


def encode_flow(shifts: Array, stamp_us: int, frame_id: str) -> bytes:
    """In CDR. Raises WireError."""
    data = shifts.astype("<f4").tobytes()
    start = pad(pack_start(stamp_us, frame_id, *shifts.shape[:2]) + pack_text(_ENCODING) + b"\0")
    return start + struct.pack("<II", len(data) // len(shifts), len(data)) + data


def decode_flow(data: bytes) -> tuple[int, Array]:
    """Its stamp and its shifts. Raises WireError."""
    fields = FieldReader(data, ros1=False)
    stamp, size, encoding = fields.header()[0], fields.size(), fields.text()
    is_big_endian, _, length = fields.integer("B"), fields.integer(), fields.integer()
    if not size or encoding != _ENCODING or is_big_endian or length != 8 * size[0] * size[1]:
        raise WireError(f"a flow must be a little-endian {_ENCODING} image, with no padding")
    shifts = np.frombuffer(fields.take(length), "<f4").reshape(*size, 2)
    if not np.isfinite(shifts).all():
        raise WireError("a flow has a NaN or an infinity")
    return stamp, shifts
