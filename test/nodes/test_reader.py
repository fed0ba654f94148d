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
from silhouette_ros.wire.flow import decode_flow, encode_flow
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


def test_like_codes_are_told_apart_by_the_motion_between_the_images(rig, add_node, collect):
    items = collect(Detection2DArray, "readings/items")
    add_node(ReaderNode, read_text=False)
    images, flows = (
        rig.player.create_publisher(Image, f"silhouette/fine/{name}", 10)
        for name in ("image", "flow")
    )
    rig.wait_for(lambda: images.get_subscription_count() and flows.get_subscription_count(), "join")
    stamps = count(1_000_000, 20_000)

    def item_after(*shifts):
        """The images between are skipped, as by a busy node. The last looks like the first."""
        for shift in shifts:
            flows.publish(encode_flow(np.full((3, 4, 2), (shift, 0)), t := next(stamps), "eye"))
        rig.idle(0.1)

        def answered():
            images.publish(encode_image(drawn("SKU-1", "QRCode"), t, "eye"))
            rig.idle(0.1)
            return items and items[-1].header.stamp.nanosec == t % 10**6 * 1000

        rig.wait_for(answered, "read")
        return [(each.id, each.results[0].hypothesis.class_id) for each in items[-1].detections]

    assert item_after(0) == item_after(-100, -100, 200) == [("code:1", "SKU-1")]
    assert item_after(-100, -100) == [("code:2", "SKU-1")]


def test_the_silhouette_node_sends_the_motion_up_to_each_fine_image(rig, add_node, simulation):
    flows = []
    rig.listen(lambda data: flows.append(decode_flow(data)), "silhouette/fine/flow")
    rig.listen(lambda data: None, "silhouette/fine/image")
    add_node()
    rig.connect(subscribers=0)
    rig.play(simulation.clip)
    rig.wait_for(lambda: len(flows) > 12, "send the motion")
    for t, shifts in flows[4:]:
        truth = simulation.flow(t - 20_000, t).mean(axis=(0, 1))
        assert shifts.mean(axis=(0, 1)) == pytest.approx(truth, abs=0.7)


def test_an_unknown_format_is_refused(add_node):
    with pytest.raises(ParameterError, match="code_formats must be among"):
        add_node(ReaderNode, read_text=False, code_formats=["EAN14"])
