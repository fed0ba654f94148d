import sys

import numpy as np
import pytest

from silhouette_ros.core.data import Size
from silhouette_ros.wire.camera_info import decode_camera_info, encode_camera_info
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.image import decode_image, encode_image

GREY = np.arange(30, dtype=np.uint8).reshape(5, 6) * 8
RED_AS_GREY = 76


@pytest.fixture
def message(serialize):
    def build(pixels, encoding, padding=0, **fields):
        data = np.pad(pixels.reshape(len(pixels), -1).view(np.uint8), ((0, 0), (0, padding)))
        height, width = pixels.shape[:2]
        big_endian = int(pixels.dtype.byteorder == ">")
        layout = {"height": height, "width": width, "step": data.shape[1], "data": data.ravel()}
        fields = {**layout, "encoding": encoding, "is_bigendian": big_endian, **fields}
        return serialize("sensor_msgs/msg/Image", **fields)

    return build


@pytest.mark.parametrize("layout", ["mono", "rgb", "bgr", "rgba", "bgra"])
@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2"])
@pytest.mark.parametrize(("padding", "ros1"), [(0, False), (3, False), (3, True)])
def test_common_encodings(message, layout, dtype, padding, ros1):
    pixels, expected = GREY, GREY.copy()
    if layout != "mono":
        pixels = np.dstack([GREY] * len(layout))
        pixels[0, 0, layout.index("r")], expected[0, 0] = 255, RED_AS_GREY
    wide = pixels if dtype == "u1" else (pixels.astype(int) * 256 + 64).astype(dtype)
    data = message(wide, f"{layout}{8 * wide.itemsize}", padding, ros1=ros1)

    stamp, frame_id, image = decode_image(data, ros1)
    assert (stamp, frame_id, image.dtype) == (12_345_678, "davis", np.uint8)
    assert np.array_equal(image, expected)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_red_scene_through_each_bayer_pattern(message, pattern):
    tile = np.array([255 * (colour == "r") for colour in pattern], np.uint8).reshape(2, 2)
    image = decode_image(message(np.tile(tile, (4, 4)), f"bayer_{pattern}8")).image
    assert np.array_equal(image, np.full((8, 8), RED_AS_GREY))


@pytest.mark.parametrize(
    ("encoding", "pixels"), [("8UC3", np.dstack([GREY] * 3)), ("32FC1", GREY / np.float32(255))]
)
def test_other_encodings_go_through_cv_bridge(message, encoding, pixels):
    pytest.importorskip("cv_bridge")
    assert np.array_equal(decode_image(message(pixels, encoding, padding=4)).image, GREY)


def test_without_cv_bridge_the_error_says_what_to_do(message, monkeypatch):
    monkeypatch.setitem(sys.modules, "cv_bridge", None)
    with pytest.raises(WireError, match=r"'yuv422' needs cv_bridge.*publish mono8"):
        decode_image(message(GREY, "yuv422"))


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"width": 0}, "width or height of 0"),
        ({"step": 5}, "step 5 is too short"),
        ({"height": 6}, "cannot fit in 30 bytes"),
        ({"height": 100_000}, "beyond the limit"),
        ({"encoding": "jpeg"}, "'jpeg'"),
    ],
)
def test_malformed_images_name_their_fault(message, fields, fault):
    with pytest.raises(WireError, match=fault):
        decode_image(message(GREY, **{"encoding": "mono8", **fields}))


@pytest.mark.parametrize("frame_id", ["", "a", "ab", "abc"])
def test_rclpy_and_cv_bridge_read_our_images(frame_id):
    deserialize = pytest.importorskip("rclpy.serialization").deserialize_message
    image_type = pytest.importorskip("sensor_msgs.msg").Image
    bridge = pytest.importorskip("cv_bridge").CvBridge()

    image = deserialize(encode_image(GREY.T, 1_700_000_000_000_005, frame_id), image_type)
    assert (image.header.stamp.sec, image.header.stamp.nanosec) == (1_700_000_000, 5000)
    assert (image.header.frame_id, image.encoding, image.step) == (frame_id, "mono8", 5)
    assert np.array_equal(bridge.imgmsg_to_cv2(image, "mono8"), GREY.T)


@pytest.mark.parametrize("frame_id", ["", "abcd"])
def test_camera_info_agrees_with_rclpy(noise_clip, frame_id):
    serialization = pytest.importorskip("rclpy.serialization")
    info_type = pytest.importorskip("sensor_msgs.msg").CameraInfo
    info = noise_clip.camera_info

    data = encode_camera_info(info, Size(24, 37), 5, frame_id)
    theirs = serialization.deserialize_message(data, info_type)
    ours = decode_camera_info(serialization.serialize_message(theirs))
    assert (theirs.width, theirs.distortion_model, ours.model) == (37, "plumb_bob", "plumb_bob")
    for name in "KDRP":
        assert np.array_equal(getattr(theirs, name.lower()), getattr(info, name).ravel())
        assert np.array_equal(getattr(ours, name), getattr(info, name))
    assert decode_camera_info(serialization.serialize_message(info_type())) is None
