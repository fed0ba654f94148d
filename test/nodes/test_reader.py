"""The reader node over DDS, fed drawn images."""

from itertools import count

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("vision_msgs")
pytest.importorskip("zxingcpp")

import zxingcpp as zxing
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.nodes.reader import ReaderNode
from silhouette_ros.wire.image import encode_image


def drawn(value, name):
    code = zxing.create_barcode(value, getattr(zxing.BarcodeFormat, name)).to_image(3)
    return np.pad(code, [(20, 200 - code.shape[0]), (20, 360 - code.shape[1])], constant_values=255)


def test_a_barcode_is_confirmed_by_its_second_reading(rig, add_node, collect):
    readings, confirmed = (
        collect(Detection2DArray, f"readings{end}") for end in ("", "/confirmed")
    )
    add_node(ReaderNode, read_text=False, code_formats=["UPC-A"])
    page = np.vstack([drawn("036000291452", "UPCA"), drawn("NOT WANTED", "QRCode")])
    images, stamps = rig.player.create_publisher(Image, "silhouette/fine/image", 1), count(1)

    def show():
        images.publish(encode_image(page, next(stamps) * 20_000, "eye"))
        rig.spin(0.02)
        return len(confirmed) >= 2 and len(readings) >= 2

    rig.wait_for(show, "read")
    assert [each.id for each in readings[0].detections] == ["code:036000291452"]
    assert not confirmed[0].detections
    (code,) = confirmed[1].detections
    assert [each.hypothesis.class_id for each in code.results] == ["036000291452", "UPCA"]
    assert code.results[0].hypothesis.score == pytest.approx(0.8)
    assert confirmed[1].header == readings[1].header


def test_grey_images_are_read_while_they_are_on_offer(rig, add_node, collect):
    readings, stamps = collect(Detection2DArray, "readings"), count(1)
    remapping = ["--ros-args", "-r", "silhouette/fine/image:=left/fine/image"]
    add_node(ReaderNode, cli_args=remapping, read_text=False)
    publishers = {"image": rig.player.create_publisher(Image, "left/fine/image", 1)}

    def reads(wanted):
        for name, publisher in publishers.items():
            publisher.publish(encode_image(drawn(name, "QRCode"), next(stamps), "eye"))
        rig.spin(0.02)
        return readings and [each.id for each in readings[-1].detections] == [f"code:{wanted}"]

    rig.wait_for(lambda: reads("image"), "read the binary images")
    publishers["grey"] = rig.player.create_publisher(Image, "left/fine/grey", 1)
    rig.wait_for(lambda: reads("grey"), "move to the grey ones")
    rig.player.destroy_publisher(publishers.pop("grey"))
    rig.wait_for(lambda: reads("image"), "move back")


def test_an_unknown_format_is_refused(add_node):
    with pytest.raises(ParameterError, match="code_formats must be among"):
        add_node(ReaderNode, read_text=False, code_formats=["EAN14"])
