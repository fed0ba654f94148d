"""Damaged messages give events, an image or a WireError. dev/fuzz runs many more."""

import os
import random
import subprocess
import sys
from collections import Counter

import cv2
import numpy as np
import pytest

from silhouette_ros.wire.camera_info import decode_sized, encode_camera_info
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.events import event_decoder
from silhouette_ros.wire.image import COMPRESSED_IMAGE_TYPE, ImageDecoder, decode_image


@pytest.fixture
def assert_survives(fuzz_seeds, mutated):
    def check(decode, data):
        outcomes = Counter()
        for rng in map(random.Random, fuzz_seeds(500)):
            try:
                decode(mutated(data, rng))
                outcomes["read"] += 1
            except WireError:
                outcomes["refused"] += 1
        assert outcomes.keys() == {"read", "refused"}

    return check


@pytest.mark.parametrize("ros1", [False, True])
@pytest.mark.parametrize("encoding", ["evt3", "libcaer_cmp", "libcaer", "mono"])
def test_packets(assert_survives, packet, encoding, ros1):
    words = np.random.default_rng(0).integers(0, 2**16, 200)
    decoder = event_decoder("event_camera_msgs/msg/EventPacket", ros1)
    assert_survives(decoder.decode, packet(encoding, words, ros1=ros1))


@pytest.mark.parametrize("ros1", [False, True])
def test_arrays(assert_survives, serialize, noise_clip, rows, ros1):
    name = "dvs_msgs/msg/EventArray"
    data = serialize(name, ros1, height=24, width=37, events=rows(noise_clip.events[:9]))
    assert_survives(event_decoder(name, ros1).decode, data)


@pytest.mark.parametrize("encoding", ["mono8", "rgba16", "bayer_grbg8", "8UC1"])
def test_images(assert_survives, serialize, encoding):
    layout = {"height": 4, "width": 5, "is_bigendian": 0, "step": 40, "data": np.ones(160, "u1")}
    assert_survives(decode_image, serialize("sensor_msgs/msg/Image", encoding=encoding, **layout))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tiff"])
def test_compressed_images(assert_survives, serialize, suffix):
    picture = cv2.imencode(suffix, np.eye(4, dtype=np.uint8))[1].ravel()
    data = serialize(COMPRESSED_IMAGE_TYPE, format="bayer_rggb8; " + " " * 400, data=picture)
    assert_survives(ImageDecoder(COMPRESSED_IMAGE_TYPE).decode, data)


def test_camera_info(assert_survives, noise_clip):
    data = encode_camera_info(noise_clip.camera_info, noise_clip.size, 0, "")
    assert_survives(decode_sized, data)


@pytest.mark.usefixtures("serialize")
def test_the_kernels_stay_in_bounds(tmp_path):
    """numba reads its settings once, and its cache ignores them: hence a process and a cache."""
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", __file__, "-k", "evt3 or libcaer_cmp or arrays"]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert "6 passed" in done.stdout, done.stdout
