import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("vision_msgs")

from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray

from silhouette_ros.detectors.overlay import overlay
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.nodes import view
from silhouette_ros.ros.detection.detections import box_of, detection, header
from silhouette_ros.wire.image import encode_image

TURNED = np.array([(20.0, 30.0), (44.0, 20.0), (49.0, 32.0), (25.0, 42.0)]) + 0.1


def array(stamp, *sightings):
    message = Detection2DArray(header=header(stamp, "camera"))
    for each in sightings:
        name = f"{each.kind}:{each.value}"
        message.detections.append(detection(message.header, name, each.value, box_of(each)))
    return message


def test_late_results_are_drawn_on_the_image_that_they_were_found_in(
    rig, add_node, collect, monkeypatch
):
    monkeypatch.setattr(view, "_PATIENCE_SECONDS", 60)
    images = rig.player.create_publisher(Image, "silhouette/fine/image", 10)
    tags, readings, confirmed = (
        rig.player.create_publisher(Detection2DArray, topic, 10)
        for topic in ("detections", "readings", "readings/confirmed")
    )
    pictures = collect(Image, "view/image")
    add_node(view.ViewNode, fine=True)
    rig.wait_for(
        lambda: all(e.get_subscription_count() for e in (images, tags, readings, confirmed)),
        "connect",
    )
    pages = {20_000 * number: np.full((120, 240), 80 * number, np.uint8) for number in (1, 2, 3)}
    for stamp, page in pages.items():
        images.publish(encode_image(page, stamp, "camera"))
    tag, text = Sighting("tag", "7", TURNED), Sighting("text", "EXIT", TURNED + np.array((50, 0)))
    code = Sighting("code", "BOX", TURNED + np.array((25, 15)))
    readings.publish(array(40_000, text._replace(value="EX"), code))
    confirmed.publish(array(40_000, text))
    tags.publish(array(20_000, tag._replace(value="earlier")))
    rig.idle(0.1)
    assert not pictures
    with_pose = array(40_000, tag)
    with_pose.detections[0].results[0].pose.pose.position.z = 1.5
    tags.publish(with_pose)
    rig.wait_for(lambda: pictures, "draw")
    found = [tag._replace(value="7: 1.50 m"), text, code._replace(value="BOX?")]
    expected = overlay(pages[40_000], found, 2)
    assert (pictures[0].header.stamp.nanosec, pictures[0].encoding) == (40_000_000, "bgr8")
    assert bytes(pictures[0].data) == expected.tobytes()
