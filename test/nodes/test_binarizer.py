"""The node's interface, over DDS within this process."""

import re
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs import msg

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.ros.runtime import ros_context
from silhouette_ros.ros.settings import BinarizerSettings
from silhouette_ros.wire.event_array import encode_event_array
from silhouette_ros.wire.events import EVENT_TYPES


def collect(rig, kind, topic):
    received = []
    rig.player.create_subscription(kind, topic, received.append, 1000)
    return received


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_gives_the_images_of_the_stream_whatever_the_ros_clock(
    rig, add_node, images, clip, offline, use_sim_time
):
    add_node(use_sim_time=use_sim_time)
    rig.connect()
    rig.play(clip)
    expected = offline(clip)
    rig.wait_for(lambda: len(images) == len(expected), "give every image")
    assert images == expected


def test_cv_bridge_reads_the_image_and_the_info_has_its_stamp(rig, add_node, clip, offline):
    bridge = pytest.importorskip("cv_bridge").CvBridge()
    images = collect(rig, msg.Image, "silhouette/image")
    infos = collect(rig, msg.CameraInfo, "silhouette/camera_info")
    add_node()
    rig.connect()
    rig.player.calibration = clip.camera_info
    rig.play(clip)
    expected = offline(clip)
    rig.wait_for(lambda: len(images) == len(infos) == len(expected), "give every pair")

    assert [each.header for each in images] == [each.header for each in infos]
    image, info = images[-1], infos[-1]
    assert (image.encoding, image.step, image.header.frame_id) == ("mono8", 346, "camera")
    assert bridge.imgmsg_to_cv2(image, "mono8").tobytes() == expected[max(expected)]
    assert (info.width, info.height) == (346, 260)
    np.testing.assert_array_equal(info.p, clip.camera_info.P.ravel())


def test_diagnostics_carry_rates_counts_and_estimates(rig, add_node, images, clip):
    add_node(method="paper")
    rig.connect()
    rates = []
    for item in clip:
        rig.player.send(item)
    rig.wait_for(lambda: rates.append(float(rig.status["event_rate"])) or any(rates), "count")
    rig.settle()
    assert (rig.count("events"), rig.count("frames")) == (len(clip.events), len(clip.frames))
    assert rig.count("images") == len(images) > 0
    assert rig.status["mode"] == "frames and events"
    assert float(rig.status["c"]) > 0
    assert {"lambda", "lag", "dropped_events", "lost_packets"} <= set(rig.status)


def test_runs_on_events_alone_and_says_so(rig, add_node, images, clip):
    infos = collect(rig, msg.CameraInfo, "silhouette/camera_info")
    add_node()
    rig.connect()
    rig.player.calibration = clip.camera_info
    rig.play(replace(clip, frames=[]))
    rig.settle()
    assert rig.status["mode"] == "events only"
    assert len(images) == len(infos) > 50
    assert infos[-1].k.any()


def test_draws_nothing_until_someone_subscribes_and_keeps_its_state(rig, add_node, clip, offline):
    items = list(clip)
    add_node()
    rig.connect(subscribers=0)
    rig.play(items[:30])
    rig.settle()
    assert rig.count("images") == 0 < rig.count("skipped_images")

    images = collect(rig, msg.Image, "silhouette/image")
    rig.connect()
    rig.play(items[30:])
    expected = list(offline(items).values())[rig.count("skipped_images") :]
    rig.wait_for(lambda: len(images) == len(expected), "give the later images")
    assert [bytes(each.data) for each in images] == expected


def test_a_lazy_node_listens_only_while_it_is_heard(rig, add_node, clip, offline):
    add_node(lazy=True)
    rig.settle()
    assert not rig.player.has_listener()

    for _ in range(2):
        images = []
        listener = rig.player.create_subscription(msg.Image, "silhouette/image", images.append, 999)
        rig.connect()
        rig.settle()
        rig.play(clip)
        rig.wait_for(lambda got=images: len(got) >= len(offline(clip)), "give every image")
        rig.player.destroy_subscription(listener)
        rig.wait_for(lambda: not rig.player.has_listener(), "unsubscribe")


@pytest.mark.parametrize("type_name", EVENT_TYPES[:4])
def test_finds_the_type_of_a_best_effort_driver(rig, add_node, noise_clip, type_name):
    pytest.importorskip(type_name.split("/")[0])
    rig.namespace += "/own"
    add_node(namespace=rig.namespace)
    kind = message_class(type_name)
    publisher = rig.player.create_publisher(kind, "own/events", qos_profile_sensor_data)
    rig.wait_for(publisher.get_subscription_count, "subscribe")
    publisher.publish(encode_event_array(noise_clip.events, "davis"))
    rig.wait_for(lambda: rig.count("events") > 0, "count the events")
    assert rig.count("events") == len(noise_clip.events)


def test_follows_a_swap_of_drivers(rig, add_node, log):
    pytest.importorskip("event_camera_msgs")
    rig.namespace += "/own"
    add_node(namespace=rig.namespace)
    with ros_context() as context:  # Apart from the node, since a context gives a topic one type.
        driver = Node("driver", namespace=rig.namespace, context=context)
        for type_name in ("dvs_msgs/msg/EventArray", "event_camera_msgs/msg/EventPacket"):
            publisher = driver.create_publisher(message_class(type_name), "events", 1)
            rig.wait_for(publisher.get_subscription_count, f"subscribe to {type_name}")
            driver.destroy_publisher(publisher)
        driver.destroy_node()
    assert log().count("reading ") == 2
    assert "[ERROR]" not in log()


def test_a_forced_type_subscribes_before_any_driver_runs(rig, add_node):
    node = add_node(namespace=f"{rig.namespace}/own", event_type=EVENT_TYPES[0])
    rig.wait_for(lambda: node.count_subscribers("events"), "subscribe")
    assert node.count_publishers("events") == 0


def test_parameters_are_described_over_the_service(rig, add_node):
    add_node()
    specs = BinarizerSettings.specs()
    client = rig.player.create_client(DescribeParameters, "silhouette/describe_parameters")
    rig.wait_for(client.service_is_ready, "offer the service")
    answer = client.call_async(DescribeParameters.Request(names=list(specs)))
    rig.wait_for(answer.done, "answer")
    described = {each.name: each for each in answer.result().descriptors}
    assert {name: each.description for name, each in described.items()} == {
        name: spec.description for name, spec in specs.items()
    }
    assert described["output_rate"].floating_point_range[0].to_value == 20_000
    assert described["event_type"].read_only


def test_retunes_while_running_and_refuses_bad_values(rig, add_node, images, clip):
    node = add_node()
    rig.connect()
    items = list(clip)
    rig.play(items[:30])
    rig.settle()
    assert set(np.diff(list(images))) == {5000}

    bad = {"output_rate": 0, "delay": "soon", "method": "magic", "event_type": EVENT_TYPES[0]}
    for name, value in bad.items():
        (result,) = node.set_parameters([Parameter(name, value=value)])
        assert not result.successful
        assert name in result.reason
    assert node.set_parameters([Parameter("output_rate", value=500)])[0].successful
    images.clear()
    rig.play(items[30:])
    rig.settle()
    assert set(np.diff(list(images))) == {2000}


@pytest.mark.parametrize(
    "parameters", [{"output_rate": -1.0}, {"output_rate": 10**6}, {"method": 3}, {"method": "x"}]
)
def test_a_bad_starting_value_is_named(add_node, parameters):
    with pytest.raises(ParameterError, match=next(iter(parameters))):
        add_node(**parameters)


def test_logs_what_differs_from_the_defaults_and_what_it_ignores(add_node, log):
    add_node(delay=0.02, method="level", outptu_rate=5, tag_size=1.0, wheel_base=0.3)
    assert "settings: delay=0.02, max_lag=60.0, diagnostics_period=0.05\n" in log()
    assert re.search(r"WARN.*outptu_rate: did you mean output_rate\?", log())
    assert re.search(r"INFO.*ignoring the parameter wheel_base", log())
    assert "tag_size" not in log()


def test_output_is_reliable_unless_overridden(rig, add_node):
    override = f"qos_overrides.{rig.namespace}/silhouette/camera_info.publisher.reliability"
    node = add_node(**{override: "best_effort"})
    reliability = {each.topic_name: each.qos_profile.reliability for each in node.publishers}
    assert reliability[f"{rig.namespace}/silhouette/image"] == ReliabilityPolicy.RELIABLE
    assert reliability[f"{rig.namespace}/silhouette/camera_info"] == ReliabilityPolicy.BEST_EFFORT


def test_two_cameras_share_a_plain_executor(rig, new_rig, add_node, clip, noise_clip, offline):
    other = new_rig()
    rig.executor.remove_node(rig.player)
    other.executor.remove_node(other.player)
    rig.executor = other.executor = SingleThreadedExecutor(context=rig.player.context)
    received = []
    for each in (rig, other):
        rig.executor.add_node(each.player)
        received.append(collect(each, msg.Image, "silhouette/image"))
        add_node(namespace=each.namespace)
        each.connect()
    rig.play(list(clip)[:20])
    other.play(noise_clip)
    rig.play(list(clip)[20:])
    expected = [list(offline(each).values()) for each in (clip, noise_clip)]
    rig.wait_for(lambda: list(map(len, received)) == list(map(len, expected)), "serve both")
    assert [[bytes(image.data) for image in each] for each in received] == expected


def test_rectifies_onto_p_and_says_so_in_the_info(rig, add_node, images, clip, offline):
    infos = collect(rig, msg.CameraInfo, "silhouette/camera_info")
    add_node(rectify=True)
    rig.connect()
    shifted = clip.camera_info.P + np.array([[0, 0, 10, 0], [0] * 4, [0] * 4])
    rig.player.calibration = replace(clip.camera_info, P=shifted)
    rig.play(clip)
    expected = offline(clip)
    rig.wait_for(lambda: len(images) == len(infos) == len(expected), "give every pair")

    raw, rectified = (
        np.frombuffer(each[max(each)], np.uint8).reshape(clip.size) for each in (expected, images)
    )
    np.testing.assert_array_equal(rectified[:, 10:], raw[:, :-10])
    np.testing.assert_array_equal(infos[-1].k, shifted[:, :3].ravel())
    np.testing.assert_array_equal(infos[-1].p, shifted.ravel())


def test_a_calibration_for_another_size_is_not_used(rig, add_node, clip, log):
    infos = collect(rig, msg.CameraInfo, "silhouette/camera_info")
    add_node(rectify=True)
    rig.connect()
    publisher = rig.player.create_publisher(msg.CameraInfo, "camera_info", 1)
    rig.wait_for(publisher.get_subscription_count, "subscribe")
    publisher.publish(msg.CameraInfo(width=640, height=480, k=clip.camera_info.K.ravel()))
    rig.play(clip)
    rig.wait_for(lambda: infos, "give an info")
    assert not infos[-1].k.any()
    assert "it is for 640x480, but images are 346x260" in log()
    assert log().count("images go out unrectified") == 1
