"""The marker and reader nodes over DDS: behind the silhouette node, and fed drawn images."""

import sys
import threading
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("vision_msgs")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TwistWithCovarianceStamped, Vector3, Vector3Stamped
from sensor_msgs import msg
from std_msgs.msg import Bool, Header
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray
from visualization_msgs.msg import Marker, MarkerArray

from silhouette_eval.live.marker_trial import run_tracking
from silhouette_eval.live.rig import RigError, ros_parameters
from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.tracking import pose_error
from silhouette_ros.core.data import Size
from silhouette_ros.detectors.families import april_tag_bindings, draw_tag
from silhouette_ros.detectors.poses import Pose, rotation_matrix
from silhouette_ros.detectors.tag_libraries import april_tag_search
from silhouette_ros.nodes import reader
from silhouette_ros.nodes.markers import MarkerNode
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.image import encode_image

PINHOLE = CameraInfo.pinhole([[200, 0, 149.5], [0, 200, 99.5], [0, 0, 1]])


def microseconds(header):
    return header.stamp.sec * 10**6 + header.stamp.nanosec // 1000


def as_pose(position, turn):
    return Pose([position.x, position.y, position.z], [turn.x, turn.y, turn.z, turn.w])


def centre(detection):
    return detection.bbox.center.position.x, detection.bbox.center.position.y


def value(detection):
    return detection.results[0].hypothesis.class_id


def page(*lefts, ids=()):
    """Tag 7, or the next of `ids`, 40 px wide and centred at (left + 24.5, 99.5) for each left."""
    image = np.full((200, 300), 255, np.uint8)
    for left, tag in zip(lefts, ids or [7] * len(lefts), strict=True):
        image[75:125, left : left + 50] = draw_tag("36h11", tag).repeat(5, 0).repeat(5, 1)
    return image


@pytest.fixture
def show(rig):
    """Publishes an image in the silhouette node's place, again and again until `done()`."""
    stamps, publishers = count(1_000_000, 10_000), {}

    def send(kind, topic, data):
        if topic not in publishers:
            publishers[topic] = rig.player.create_publisher(kind, topic, 100)
        publishers[topic].publish(data)

    def until(done, image, info=PINHOLE, size=None, source="silhouette"):
        def step():
            t = next(stamps)
            if info:
                data = encode_camera_info(info, size or Size(*image.shape), t, "eye")
                send(msg.CameraInfo, f"{source}/camera_info", data)
            data = image if isinstance(image, bytes) else encode_image(image, t, "eye")
            send(msg.Image, f"{source}/image", data)
            for _ in range(10):
                rig.spin(0.002)
            return done()

        rig.wait_for(step, "answer")

    return until


@pytest.fixture
def arrays(collect):
    return collect(MarkerArray, "markers")


@pytest.fixture
def detections(collect):
    return collect(Detection2DArray, "detections")


@pytest.mark.parametrize("one_process", [False, True])
def test_poses_match_the_truth(rig, add_node, arrays, simulation, patient, one_process):
    settings = {"tag_size": simulation.tag_size, "output_rate": 100.0, **patient}
    if one_process:
        rig.start("tracker", *ros_parameters(**settings))
    else:
        add_node(**settings)
        add_node(MarkerNode, **settings)
    rig.connect()
    rig.player.calibration = simulation.clip.camera_info

    def settled():
        return [each for each in arrays if microseconds(each.markers[0].header) > 1_070_000]

    # Round and round, since a busy marker node skips images.
    rig.wait_for(lambda: rig.play(simulation.clip, 0.3) or len(settled()) >= 15, "search", 240)

    assert all(array.markers[0].action == Marker.DELETEALL for array in arrays)
    tags = [marker for array in settled() for marker in array.markers[1:]]
    assert len(tags) >= 0.95 * len(settled()) * len(simulation.poster.tags)
    assert {marker.header.frame_id for marker in tags} == {"camera"}
    errors = [
        pose_error(
            as_pose(each.pose.position, each.pose.orientation),
            1.0,
            simulation.tag_poses(microseconds(each.header))[each.id],
        )
        for each in tags
    ]
    distance, angle = np.median(errors, axis=0)
    assert distance < 0.01
    assert angle < 3


def test_from_the_player_to_tags_codes_and_text(rig, add_node, detections, collect):
    pytest.importorskip("rapidocr")
    simulation = simulate(Setup(scene="clutter", speed=200.0, duration=0.16, truth_rate=1.0))
    readings = collect(Detection2DArray, "readings")
    add_node()
    add_node(MarkerNode, fine=True)
    rig.start("reader")
    rig.connect(subscribers=0)
    rig.player.calibration = simulation.clip.camera_info

    def correct():
        """What was reported where it truly was, in the sensor's pixels."""
        return {
            (plate.kind, plate.value)
            for array in detections + readings
            for plate in simulation.plates(microseconds(array.header))
            for each in array.detections
            if value(each) == plate.value
            and each.id.startswith(plate.kind)
            and np.allclose(centre(each), plate.corners.mean(axis=0), atol=4)
        }

    def enough():
        kinds = [kind for kind, _ in correct()]
        return kinds.count("tag") == 4 and kinds.count("text") >= 4 and "code" in kinds

    def play_and_wait():
        before = len(readings)
        rig.play(simulation.clip, 0.2)
        with suppress(RigError):  # The first image that it takes, and then the last.
            rig.wait_for(lambda: len(readings) >= before + 2, "read", 5)
        return enough()

    rig.wait_for(play_and_wait, "read the scene", 240)
    assert {value(each) for array in detections for each in array.detections} == {
        str(tag) for tag in simulation.poster.tags
    }


def test_one_id_three_times_is_three_of_everything(add_node, show, arrays, detections, collect):
    transforms = collect(TFMessage, "/tf")
    add_node(MarkerNode, tag_size=0.2)

    def ours():
        return [
            each.transforms for each in transforms if each.transforms[0].header.frame_id == "eye"
        ]

    show(lambda: arrays and detections and ours(), page(25, 125, 225))
    markers, found = arrays[-1].markers[1:], detections[-1].detections
    assert [(each.ns, each.id) for each in markers] == [
        ("36h11", 7),
        ("36h11_2", 7),
        ("36h11_3", 7),
    ]
    frames = ["tag36h11:7", "tag36h11:7_2", "tag36h11:7_3"]
    assert [each.child_frame_id for each in ours()[-1]] == [each.id for each in found] == frames
    assert sorted(centre(e)[0] for e in found) == pytest.approx([49.5, 149.5, 249.5], abs=0.1)

    for marker, detection, link in zip(markers, found, ours()[-1], strict=True):
        box, inner = detection.bbox, detection.results[0].pose.pose
        assert (box.size_x, box.size_y, box.center.theta) == pytest.approx((40, 40, 0), abs=0.1)
        for pose in (
            as_pose(marker.pose.position, marker.pose.orientation),
            as_pose(inner.position, inner.orientation),
            as_pose(link.transform.translation, link.transform.rotation),
        ):
            assert pose.centre == pytest.approx(
                ((centre(detection)[0] - 149.5) / 200, 0, 1), abs=0.01
            )
            assert rotation_matrix(pose.quaternion) == pytest.approx(np.diag([1, -1, -1]), abs=0.06)


def test_a_pad_and_a_named_tag_reach_tf_and_an_ekf(add_node, show, detections, collect, tmp_path):
    odometry = collect(pytest.importorskip("nav_msgs.msg").Odometry, "tag_odometry")
    transforms, file = collect(TFMessage, "/tf"), tmp_path / "tags.yaml"
    file.write_text("tag_bundles: [{name: pad, layout: [{id: 1, size: 0.2, x: -0.5}]}]")
    named = {"tag_ids": [2], "tag_sizes": [0.4], "tag_frames": ["door"]}
    add_node(MarkerNode, tag_bundles=str(file), tag_frame_prefix="left/", **named)
    show(lambda: detections and transforms and odometry[1:], page(25, 125, 225, ids=(1, 2, 3)))

    frames = ["left/tag36h11:1", "left/door", "left/pad"]
    assert [link.child_frame_id for link in transforms[-1].transforms] == frames
    found = detections[-1].detections
    assert [(each.id, value(each)) for each in found] == [
        *zip(frames, ["1", "2", "pad"], strict=True)
    ]
    assert 1e-4 < found[1].results[0].pose.covariance[14] ** 0.5 < 0.02

    cameras = {each.header.frame_id: each for each in odometry}
    assert cameras.keys() == {"left/pad", "left/door"}
    for frame, height in (("left/pad", 1.0), ("left/door", 2.0)):
        estimate = cameras[frame].pose
        pose = as_pose(estimate.pose.position, estimate.pose.orientation)
        assert cameras[frame].child_frame_id == "eye"
        assert pose.centre == pytest.approx((0, 0, height), abs=0.03)
        assert np.linalg.eigvalsh(estimate.covariance.reshape(6, 6)).min() > 0


def test_a_second_camera_with_the_same_frames_is_warned_of(rig, add_node, log):
    add_node(MarkerNode, tag_ids=[])
    add_node(MarkerNode, namespace=f"{rig.namespace}/right", tag_ids="3,11")
    rig.wait_for(lambda: "/right publishes on /tf too" in log(), "warn")
    assert "tag_ids=(3, 11)" in log()


@pytest.mark.parametrize(
    ("camera", "warning"),
    [
        ({"info": replace(PINHOLE, K=PINHOLE.K.T)}, "the camera matrix is transposed"),
        ({"info": None}, "poses need a calibrated camera"),
        ({"info": replace(PINHOLE, K=np.zeros((3, 3)))}, "poses need a calibrated camera"),
        ({"info": replace(PINHOLE, model="omni", D=np.ones(4))}, "'omni' is not one of"),
        ({"size": Size(100, 150)}, "is for 150x100, but images are 300x200"),
    ],
)
def test_without_a_usable_calibration_ids_come_and_no_pose(
    add_node, show, arrays, detections, log, rig, camera, warning
):
    node = add_node(MarkerNode)
    publishers = ("markers", "detections")
    rig.wait_for(lambda: all(map(node.count_subscribers, publishers)), "connect")
    show(lambda: detections and warning in log(), page(50), **camera)
    (found,) = detections[-1].detections
    assert (value(found), found.results[0].pose.pose.orientation.w) == ("7", 0)
    assert not any(array.markers[1:] for array in arrays)


def test_markers_still_come_without_the_newer_packages(add_node, show, arrays, log, monkeypatch):
    for package in ("vision_msgs", "tf2_msgs"):
        monkeypatch.setitem(sys.modules, f"{package}.msg", None)
    add_node(MarkerNode)
    show(lambda: arrays, page(50))
    assert arrays[-1].markers[1].id == 7
    assert "`detections` is not published, as vision_msgs is not installed" in log()
    assert "apt install ros-$ROS_DISTRO-tf2-msgs" in log()


def test_the_benchmark_counts_what_the_node_answers():
    result = run_tracking([page(25)] * 10 + [page(25, 125)] * 30, 200, PINHOLE)
    images, poses = result.rates()
    assert 39 in result.answers  # However many are skipped, the newest is not.
    assert images < poses <= 2 * images
    assert 0 < min(result.latencies()) <= result.wait_for(7, 0) < result.wait_for(8, 0) == np.inf


def test_a_bad_image_is_named_and_counted(add_node, show, detections, collect, log):
    reports, node = collect(DiagnosticArray, "/diagnostics"), add_node(MarkerNode)
    bad = encode_image(page(), 1, "eye").replace(b"mono8", b"mono9")

    def failures():
        ours = (r.status[0] for r in reports if r.status[0].name == node.get_fully_qualified_name())
        return sum(int(e.value) for s in ours for e in s.values if e.key == "failed_images")

    show(failures, bad, info=None)
    assert "mono9" in log()
    show(lambda: detections, page(50))


def test_the_reader_escapes_its_log_and_skips_while_busy(add_node, show, collect, log, monkeypatch):
    zxing = pytest.importorskip("zxingcpp")
    readings, busy, go_on = (
        collect(Detection2DArray, "readings"),
        threading.Event(),
        threading.Event(),
    )

    def slowly(*arguments, read=reader.read_print):
        busy.set()
        go_on.wait(60)
        return read(*arguments)

    monkeypatch.setattr(reader, "read_print", slowly)
    node = add_node(reader.ReaderNode, read_text=False)
    code = np.array(zxing.create_barcode("bay\x1b[2J\n7", zxing.BarcodeFormat.QRCode).to_image(4))
    sent = count()
    show(lambda: busy.is_set() and next(sent) == 10, code, source="silhouette/fine")
    (ours,) = node.get_subscriptions_info_by_topic(node.resolve_topic_name("silhouette/fine/image"))
    assert ours.qos_profile.reliability.name == "BEST_EFFORT"
    assert not readings

    go_on.set()
    show(lambda: len(readings) >= 2, code, source="silhouette/fine")
    assert microseconds(readings[1].header) - microseconds(readings[0].header) >= 90_000
    assert value(readings[0].detections[0]) == "bay\x1b[2J\n7"
    assert log().count(r"code: bay\x1b[2J\n7") == 1
    assert "\x1b[2J" not in log()


def test_the_target_goes_out_in_the_body_frame_until_it_is_lost(rig, add_node, show, collect):
    poses, seen = collect(PoseStamped, "target/pose"), collect(Bool, "target/visible")
    twists = collect(TwistWithCovarianceStamped, "target/twist")
    add_node(MarkerNode, tag_size=0.2, target="tag36h11:7", camera_position=[0.1, 0.0, -0.05])
    show(lambda: poses and twists and seen[-1].data, page(25, 225, ids=(3, 7)))
    pose = as_pose(poses[-1].pose.position, poses[-1].pose.orientation)
    assert poses[-1].header.frame_id == twists[-1].header.frame_id == "base_link"
    assert pose.centre == pytest.approx((0.1, -0.5, -1.05), abs=0.01)  # To the right, and below.
    assert abs(twists[-1].twist.twist.linear.y) < 0.01
    assert np.linalg.eigvalsh(twists[-1].twist.covariance.reshape(6, 6)).min() > 0

    for hidden in (page(25, ids=[3]), page(25, 225)):  # Gone, and then in sight twice.
        show(lambda: not seen[-1].data, hidden)
        rig.idle(0.05)
        before, later = len(poses), len(seen) + 5
        show(lambda: len(seen) > later, hidden)  # noqa: B023
        assert len(poses) == before
        assert not seen[-1].data
    show(lambda: seen[-1].data, page(225))
    rig.wait_for(lambda: not seen[-1].data, "notice that the images have stopped")


def test_an_image_whose_track_is_lost_gives_ids_and_no_pose(rig, add_node, show, detections, log):
    add_node(MarkerNode, tag_size=0.2)
    doubts = rig.player.create_publisher(Vector3Stamped, "silhouette/misplacement", 10)

    def estimate_with(pixels):
        stamp = detections[-1].header.stamp
        doubts.publish(Vector3Stamped(header=Header(stamp=stamp), vector=Vector3(x=pixels)))
        return detections[-1].detections[0].results[0].pose

    show(lambda: detections and estimate_with(0.0).pose.position.z, page(125))
    show(lambda: not estimate_with(np.inf).pose.position.z, page(125))
    assert "track is lost" in log()
    show(lambda: 0.01**2 < estimate_with(2.0).covariance[0] < 0.011**2, page(125))


def test_the_silhouette_node_says_how_far_its_images_may_be_misplaced(rig, add_node, collect, clip):
    doubts = collect(Vector3Stamped, "silhouette/misplacement")
    rig.listen(lambda data: None, "silhouette/camera_info", msg.CameraInfo)
    add_node(output_rate=100.0)
    rig.connect()
    rig.play(clip)
    rig.wait_for(lambda: doubts and microseconds(doubts[-1].header) > 1_300_000, "tell")
    assert all(0 < each.vector.x < 0.5 for each in doubts[3:])
    assert np.diff([microseconds(each.header) for each in doubts]).max() <= 50_000


def test_apriltag_ros_gets_the_detections_that_its_own_library_gives(add_node, show, collect):
    kinds = pytest.importorskip("apriltag_msgs.msg")
    pytest.importorskip(april_tag_bindings())
    arrays, image = collect(kinds.AprilTagDetectionArray, "apriltag/detections"), page(125)
    add_node(MarkerNode)
    show(lambda: arrays, image, info=None)
    (ours,), (theirs,) = arrays[-1].detections, april_tag_search("36h11")._detector.detect(image)
    assert (ours.family, ours.id, ours.hamming) == ("tag36h11", 7, 0)
    assert np.allclose([(each.x, each.y) for each in ours.corners], theirs.corners, atol=0.3)
    assert np.allclose((ours.centre.x, ours.centre.y), theirs.center, atol=0.3)
    assert np.allclose(
        ours.homography, (theirs.homography / theirs.homography[2, 2]).flat, atol=0.3
    )
