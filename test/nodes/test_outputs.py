"""Fine images, the preview, and the stamp, frame and calibration of all that goes out."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs import msg

from silhouette_eval.metrics import mcc
from silhouette_ros.core.data import Events
from silhouette_ros.core.stream import Stream
from silhouette_ros.nodes.player import paced
from silhouette_ros.recordings import CameraInfo
from silhouette_ros.recordings.delivery import arrival_time
from silhouette_ros.wire.event_array import encode_event_array

TOPICS = ("silhouette/image", "silhouette/fine/image", "silhouette/preview")


def stamp(message):
    return message.header.stamp.sec * 1_000_000 + message.header.stamp.nanosec // 1000


def by_stamp(images):
    return {stamp(each): bytes(each.data) for each in images}


@pytest.fixture
def fine(collect):
    return collect(msg.Image, "silhouette/fine/image")


def connect_fine(rig, subscribers=1):
    rig.wait_for(lambda: rig.count("fine_subscribers") == subscribers, "see the subscribers")
    rig.wait_for(lambda: rig.player.has_listener() or not subscribers, "listen")


def test_fine_images_are_the_streams_and_leave_the_plain_ones_alone(
    rig, add_node, images, fine, collect, clip, offline
):
    infos = collect(msg.CameraInfo, "silhouette/fine/camera_info")
    add_node(fine_rate=25.0)
    rig.connect()
    connect_fine(rig)
    rig.player.calibration = clip.camera_info
    rig.play(clip)
    expected, plain = offline(clip, fine=True, fine_rate=25.0), offline(clip)
    rig.wait_for(lambda: len(fine) == len(infos) == len(expected), "give every pair", 300)
    rig.wait_for(lambda: len(images) == len(plain), "give every plain image")
    assert by_stamp(fine) == expected
    assert images == plain
    assert [each.header for each in fine] == [each.header for each in infos]
    assert (fine[-1].width, fine[-1].height) == (infos[-1].width, infos[-1].height) == (692, 520)
    np.testing.assert_array_equal(infos[-1].k, clip.camera_info.scaled(2).K.ravel())
    rig.wait_for(lambda: rig.count("fine_images") == len(expected), "count them")


def test_fine_images_are_made_only_for_a_subscriber_and_start_afresh(
    rig, add_node, noise_clip, offline
):
    add_node(lazy=True)
    rig.settle()
    assert not rig.player.has_listener()
    expected = offline(noise_clip, fine=True)
    for _ in range(2):
        got = []
        listener = rig.player.create_subscription(msg.Image, TOPICS[1], got.append, 99)
        connect_fine(rig)
        rig.settle()
        rig.play(noise_clip)
        rig.wait_for(lambda got=got: len(got) == len(expected), "give every image", 300)
        assert by_stamp(got) == expected
        rig.player.destroy_subscription(listener)
        rig.wait_for(lambda: not rig.player.has_listener(), "unsubscribe")
    assert rig.count("images") == 0


def test_fine_images_are_rectified(rig, add_node, fine, noise_clip, offline):
    add_node(rectify=True)
    connect_fine(rig)
    shifted = noise_clip.camera_info.P + np.array([[0, 0, 3, 0], [0] * 4, [0] * 4])
    rig.player.calibration = replace(noise_clip.camera_info, D=np.zeros(5), P=shifted)
    rig.play(noise_clip)
    expected = offline(noise_clip, fine=True)
    rig.wait_for(lambda: len(fine) == len(expected), "give every image", 300)
    raw, rectified = (
        np.frombuffer(each[max(each)], np.uint8).reshape(48, 74)
        for each in (expected, by_stamp(fine))
    )
    np.testing.assert_array_equal(rectified[:, 6:], raw[:, :-6])


@pytest.fixture
def stuck():
    """Keeps a node's worker busy until the event that it returns is set."""
    release = threading.Event()
    yield lambda node: (node._worker._thread.submit(release.wait, 60), release)[1]
    release.set()


@pytest.mark.parametrize("method", ["pixelwise", "paper"])
def test_fine_images_come_beside_the_other_methods_too(
    rig, add_node, images, fine, noise_clip, offline, method
):
    add_node(method=method)
    rig.connect()
    connect_fine(rig)
    rig.play(noise_clip)
    plain, large = (offline(noise_clip, each, method=method) for each in (False, True))
    rig.wait_for(lambda: (len(images), len(fine)) == (len(plain), len(large)), "give them all")
    assert (images, by_stamp(fine)) == (plain, large)


def test_grey_images_are_the_streams_and_share_the_fine_ones_stamps(
    rig, add_node, fine, collect, noise_clip
):
    grey, expected = collect(msg.Image, "silhouette/fine/grey"), {}
    stream = Stream(on_image=lambda t, image: expected.update({t: image.tobytes()}), grey=True)
    for item in noise_clip:
        stream.add(item)
    add_node()
    connect_fine(rig)
    rig.settle()
    rig.play(noise_clip)
    rig.wait_for(lambda: len(grey) == len(fine) == len(expected), "give every pair", 300)
    assert by_stamp(grey) == expected
    assert [each.header for each in grey] == [each.header for each in fine]
    assert (grey[-1].encoding, len(set(grey[-1].data)) > 20) == ("mono8", True)


def test_no_plain_image_waits_for_a_stuck_mapper(
    rig, add_node, stuck, images, fine, clip, offline, log
):
    node, items = add_node(max_lag=0.99), list(clip)
    rig.connect()
    connect_fine(rig)
    rig.play(items[:15], rate=0.3)
    rig.settle()
    release = stuck(node)
    rig.play(items[15:45])
    rig.wait_for(lambda: max(images) >= max(offline(items[:45])), "go on")
    rig.wait_for(lambda: rig.count("late_keyframes") > 0, "count the keyframe")
    rig.wait_for(lambda: rig.count("late_images") > 0 < rig.count("shed_fine_images"), "count")
    assert "shedding fine images" in log()
    release.set()
    rig.play(items[45:])
    expected = offline(clip)
    rig.wait_for(lambda: list(images) == list(expected), "give every image")
    one, other = (np.frombuffer(each[max(expected)], np.uint8) for each in (images, expected))
    assert mcc(one, other) > 0.8
    assert rig.status["method"] == "level"


def test_finishing_gives_the_images_that_were_held_back(
    rig, add_node, images, fine, noise_clip, offline, log
):
    node = add_node(delay=0.03)
    rig.connect()
    connect_fine(rig)
    rig.play(noise_clip)
    rig.settle()
    node.finish()
    plain, large = (offline(noise_clip, each, finish=True, delay=0.03) for each in (False, True))
    assert len(plain) > len(offline(noise_clip, delay=0.03))
    rig.wait_for(lambda: (len(images), len(fine)) == (len(plain), len(large)), "give them all")
    assert f"made {len(plain)} images and {len(large)} fine images from 3000 events" in log()


def test_the_preview_alone_wakes_a_lazy_node_and_keeps_its_rate(
    rig, add_node, collect, clip, offline
):
    previews = collect(msg.Image, "silhouette/preview")
    add_node(lazy=True, preview_rate=10.0)
    rig.connect(subscribers=0)
    began = time.monotonic()
    rig.play(clip)
    rig.settle()
    assert 0 < len(previews) == rig.count("images") <= 2 + 10 * (time.monotonic() - began)
    last = previews[-1]
    picture = np.asarray(last.data).reshape(last.height, last.width, 3)
    assert last.encoding == "bgr8"
    assert picture[-260:, -346:, 0].tobytes() == offline(clip)[stamp(last)]
    assert any(np.array_equal(picture[-260:, :346, 0], frame.image) for frame in clip.frames)


@pytest.fixture
def everything(rig, collect):
    """Plays into the node, and returns the messages of each image topic."""
    received = [collect(msg.Image, topic) for topic in TOPICS]

    def play(send):
        rig.connect()
        connect_fine(rig)
        send()
        rig.wait_for(lambda: all(received), "give an image of each kind", 300)
        rig.settle()
        return received

    return play


@pytest.mark.parametrize(
    ("driver", "parameter", "expected"), [("", "", "camera"), ("a", "", "a"), ("a", "b", "b")]
)
def test_the_frame_id_is_never_empty(
    rig, add_node, everything, noise_clip, driver, parameter, expected
):
    add_node(frame_id=parameter)
    publisher = list(rig.player.publishers)[-1]
    events = replace(noise_clip.events, t=noise_clip.events.t * 2)
    received = everything(lambda: publisher.publish(encode_event_array(events, driver)))
    assert {each.header.frame_id for topic in received for each in topic} == {expected}


def test_host_stamps_lie_between_sending_and_receiving(rig, add_node, everything, clip):
    add_node(clock="host")
    began = time.time()
    received = everything(lambda: (rig.play(clip), rig.play(clip)))
    assert rig.count("resets") == 1
    for stamps in ([stamp(each) / 1e6 for each in topic] for topic in received):
        assert began < stamps[0] <= stamps[-1] < time.time()
        assert stamps == sorted(set(stamps))


def test_host_stamps_follow_simulated_time_and_wait_for_it(rig, add_node, images, clip, log):
    topic = f"{rig.namespace}/clock"
    add_node(clock="host", use_sim_time=True, cli_args=["--ros-args", "-r", f"/clock:={topic}"])
    clock = rig.player.create_publisher(Clock, topic, 10)
    rig.connect()
    rig.wait_for(clock.get_subscription_count, "subscribe to the clock")
    rig.play(list(clip)[:10])
    rig.settle()
    assert not images
    assert "no images until /clock ticks" in log()

    for item in paced(list(clip)[10:], wait=rig.spin):
        tick = Clock()
        tick.clock.sec, tick.clock.nanosec = 500, (arrival_time(item) % 1_000_000) * 1000
        if isinstance(item, Events):
            clock.publish(tick)
        rig.player.send(item)
    rig.settle()
    assert 500_000_000 < min(images) < max(images) < 500_420_000


def test_a_calibration_file_takes_the_place_of_the_topic(
    rig, add_node, collect, noise_clip, tmp_path
):
    file = tmp_path / "lens.yaml"
    file.write_text(
        "{image_width: 37, image_height: 24, distortion_coefficients: {data: [0.1, 0, 0, 0, 0]},"
        " camera_matrix: {data: [70, 0, 18, 0, 70, 12, 0, 0, 1]}}"
    )
    infos = [collect(msg.CameraInfo, f"silhouette/{each}camera_info") for each in ("", "fine/")]
    node = add_node(camera_info_url=file.as_uri())
    rig.connect()
    connect_fine(rig)
    rig.player.calibration = noise_clip.camera_info
    rig.play(noise_clip)
    rig.wait_for(lambda: all(infos), "give an info of each kind", 300)
    assert [(each[-1].k[0], each[-1].d[0]) for each in infos] == [(70, 0.1), (140, 0.1)]
    assert not node.set_parameters([Parameter("camera_info_url", value="")])[0].successful


def test_a_drivers_invented_pinhole_is_not_passed_on(rig, add_node, collect, noise_clip, log):
    infos = collect(msg.CameraInfo, "silhouette/camera_info")
    add_node()
    rig.connect()
    rig.player.calibration = CameraInfo.pinhole([[37, 0, 18.5], [0, 37, 12], [0, 0, 1]])
    rig.play(noise_clip)
    rig.wait_for(lambda: infos, "give an info")
    assert not infos[-1].k.any()
    assert log().count("dv-ros2 invents") == 1
