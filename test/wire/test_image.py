import sys

import cv2
import numpy as np
import pytest

from silhouette_ros.core.data import Size
from silhouette_ros.wire.camera_info import decode_sized, encode_camera_info
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.image import (
    COMPRESSED_IMAGE_TYPE,
    ImageDecoder,
    decode_image,
    encode_image,
)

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
        ({"height": 6}, "cannot fit in 30 bytes: 6 are missing"),
        ({"data": np.zeros(60, np.uint8)}, "30 surplus bytes"),
        ({"height": 100_000}, "beyond the limit"),
        ({"encoding": "jpeg"}, "'jpeg'"),
    ],
)
def test_malformed_images_name_their_fault(message, fields, fault):
    with pytest.raises(WireError, match=fault):
        decode_image(message(GREY, **{"encoding": "mono8", **fields}))


def decode_all(messages, *type_name):
    warnings = []
    decoder = ImageDecoder(*type_name, warn=warnings.append)
    return [decoder.decode(data).image.tolist() for data in messages], warnings


@pytest.mark.parametrize(
    ("pixels", "encoding", "fields", "fault"),
    [
        (np.dstack([GREY] * 3), "mono8", {"step": 6}, "read as colour"),
        (np.dstack([GREY] * 3), "mono8", {}, "read as colour"),
        (np.dstack([GREY] * 4), "8UC1", {"step": 6}, "read as colour"),
        (np.dstack([GREY] * 3) * np.uint16(257), "mono16", {"step": 12}, "read as colour"),
        (np.dstack([GREY] * 3), "rgb8", {"step": 6}, "step in pixels"),
        (GREY, "mono8", {"data": np.append(GREY, GREY[0, :2])}, "2 surplus bytes"),
        (GREY, "mono8", {"padding": 6}, "6 surplus bytes a row"),
    ],
)
def test_a_mislabelled_image_is_read_with_one_warning(message, pixels, encoding, fields, fault):
    images, (warning,) = decode_all([message(pixels, encoding, **fields)] * 2)
    assert images == [GREY.tolist()] * 2
    assert fault in warning


@pytest.mark.parametrize("bits", [8, 9, 10, 12, 14])
@pytest.mark.parametrize(("encoding", "dtype"), [("mono16", "<u2"), ("rgba16", ">u2")])
def test_low_bits_fill_the_range_and_a_dark_image_stays_dark(message, bits, encoding, dtype):
    def widened(grey):
        wide = (grey.astype(int) << (bits - 8)) | (bits > 8)
        layers = [wide] if encoding == "mono16" else [wide, wide, wide, np.full_like(wide, 0xFFFF)]
        return message(np.dstack(layers).astype(dtype), encoding)

    clean = [GREY, GREY * 0, GREY // 8]
    images, (warning,) = decode_all(map(widened, clean))
    assert images == [grey.tolist() for grey in clean]
    assert f"low {bits} bits" in warning


def test_a_dark_frame_of_libcaer_is_not_taken_for_low_bits(message):
    dark = message(GREY.astype(np.uint16) << 6, "mono16")
    assert decode_all([dark]) == ([(GREY // 4).tolist()], [])


@pytest.fixture
def compressed(serialize):
    def build(pixels, suffix, label, damage=lambda data: data):
        data = damage(cv2.imencode(suffix, pixels)[1].ravel())
        return serialize(COMPRESSED_IMAGE_TYPE, format=label, data=data)

    return build


RED = np.full((8, 8, 3), (0, 0, 255), np.uint8)


@pytest.mark.parametrize(
    ("pixels", "suffix", "label"),
    [
        (RED, ".png", "png"),
        (RED, ".jpg", "rgb8; jpeg compressed bgr8"),
        (RED, ".tiff", "bgr8; tiff compressed "),
        (RED[..., ::-1], ".tiff", "rgb8; tiff compressed "),
        (RED[..., ::-1] * np.uint16(257), ".tiff", "rgb16; tiff compressed "),
        (RED[..., ::-1], ".png", "rgb8; png compressed rgb8"),
        (RED * np.uint16(257), ".png", "rgb16; png compressed bgr16"),
        (np.tile(np.uint8([[255, 0], [0, 0]]), (4, 4)), ".png", "bayer_rggb8; png compressed "),
    ],
)
def test_compressed_images(compressed, pixels, suffix, label):
    images, warnings = decode_all([compressed(pixels, suffix, label)], COMPRESSED_IMAGE_TYPE)
    assert (images, warnings) == ([[[RED_AS_GREY] * 8] * 8], [])


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tiff"])
def test_a_bad_compressed_image_names_its_fault(compressed, suffix):
    noise = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
    faults = {
        "cut off": compressed(noise, suffix, "", lambda data: data[: len(data) * 3 // 4]),
        "5000x1 sensor is beyond the limit": compressed(np.zeros((1, 5000), "u1"), suffix, ""),
        "'h264' image is not PNG": compressed(noise, suffix, "h264", lambda data: data[4:]),
    }
    for fault, data in faults.items():
        with pytest.raises(WireError, match=fault):
            ImageDecoder(COMPRESSED_IMAGE_TYPE).decode(data)


def test_a_png_chunk_that_claims_gigabytes_is_refused_unread(compressed, monkeypatch):
    data = compressed(GREY, ".png", "png")
    at = data.index(b"IDAT") - 4
    monkeypatch.delattr(cv2, "imdecode")
    with pytest.raises(WireError, match="cut off or damaged"):
        ImageDecoder(COMPRESSED_IMAGE_TYPE).decode(data[:at] + b"\x7f" + data[at + 1 :])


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
    ours = decode_sized(serialization.serialize_message(theirs)).info
    assert (theirs.width, theirs.distortion_model, ours.model) == (37, "plumb_bob", "plumb_bob")
    for name in "KDRP":
        assert np.array_equal(getattr(theirs, name.lower()), getattr(info, name).ravel())
        assert np.array_equal(getattr(ours, name), getattr(info, name))
    assert decode_sized(serialization.serialize_message(info_type())) is None
