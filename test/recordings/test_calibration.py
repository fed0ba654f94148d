"""A bag's calibration is judged as the node judges it."""

import struct

import numpy as np
import pytest

from silhouette_ros.core.data import Size
from silhouette_ros.recordings import CameraInfo, open_recording
from silhouette_ros.wire.camera_info import encode_camera_info
from silhouette_ros.wire.event_array import encode_event_array

RIGHT = [[50, 0, 18], [0, 50, 11.5], [0, 0, 1]]


def message(focal, centre, size, binning=0, roi=(0, 0, 0, 0)):
    info = CameraInfo.pinhole([[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]])
    start = encode_camera_info(info, Size(*size), 0, "camera")[:-25]
    return start + struct.pack("<6I?", binning, binning, *roi, False)


@pytest.fixture
def calibration_of(noise_clip, tmp_path):
    rosbag2, typesys = (pytest.importorskip(f"rosbags.{each}") for each in ("rosbag2", "typesys"))

    def read(*infos):
        store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
        own = {"msgdef": "uint32 height", "rihs01": "RIHS01_" + "0" * 64}
        with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
            events = bag.add_connection("/events", "dvs_msgs/msg/EventArray", **own)
            lens = bag.add_connection("/camera_info", "sensor_msgs/msg/CameraInfo", typestore=store)
            for index, info in enumerate(infos):
                bag.write(lens, index, info)
            bag.write(events, 9, encode_event_array(noise_clip.events, "camera"))
        with open_recording(tmp_path / "bag") as recording:
            return recording.camera_info

    return read


@pytest.mark.parametrize(
    "infos",
    [
        [message(100, (36.5, 23.5), (48, 74), binning=2)],
        [message(50, (118, 61.5), (180, 240), roi=(100, 50, 24, 37))],
        [message(100, (136.5, 73.5), (180, 240), 2, (100, 50, 48, 74))],
        [message(0, (0, 0), (24, 37)), message(50, (18, 11.5), (24, 37))],
    ],
    ids=["binned", "cropped", "both", "late"],
)
def test_it_is_that_of_the_images_as_they_are_sent(calibration_of, infos):
    info = calibration_of(*infos)
    assert np.allclose([info.K, info.P[:, :3]], RIGHT)


def test_another_cameras_is_left_out_and_named(calibration_of, caplog):
    assert calibration_of(message(199, (132, 110), (180, 240))) is None
    assert "it is for 240x180, but images are 37x24" in caplog.text
