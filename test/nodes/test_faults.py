"""Faults that only the node sees. Those of the stream are tested in test/core."""

import re
import time
from dataclasses import replace
from itertools import count

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs import msg
from std_msgs.msg import Int32

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.mapping.mapper import Mapper
from silhouette_ros.recordings.delivery import PACKET_SPAN_US
from silhouette_ros.ros.binarizer.overload import Backlog
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.ros.runtime import ros_context
from silhouette_ros.wire.event_array import encode_event_array
from silhouette_ros.wire.image import encode_image

EVENT_ARRAY = "dvs_msgs/msg/EventArray"


def advertise(rig, kind, topic):
    publisher = rig.player.create_publisher(kind, topic, 100)
    rig.wait_for(publisher.get_subscription_count, f"subscribe to {topic}")
    return publisher


@pytest.mark.parametrize("fault", ["missing", "zero", "late"])
def test_exposure_falls_back_to_the_parameter_then_to_the_latest(
    rig, add_node, images, clip, offline, fault
):
    add_node(exposure_time=0.034)
    rig.connect()
    frames, exposures = advertise(rig, msg.Image, "image_raw"), advertise(rig, Int32, "exposure")
    understood, known = [], 34_000
    for item in clip:
        if isinstance(item, Events):
            rig.player.send(item)
            understood.append(item)
            continue
        stamp = (item.start + item.end) // 2
        understood.append(Frame(item.image, stamp - known // 2, stamp + known // 2))
        if fault == "zero":
            exposures.publish(Int32(data=0))
        frames.publish(encode_image(item.image, stamp, "camera"))
        sent = sum(isinstance(each, Frame) for each in understood)
        rig.wait_for(lambda sent=sent: rig.count("frames") == sent, "take the frame")
        if fault == "late":
            known += 1000
            exposures.publish(Int32(data=known))
    expected = offline(understood)
    rig.wait_for(lambda: len(images) == len(expected), "give every image")
    assert images == expected != offline(clip)


def test_a_camera_that_stops_is_reported_with_no_wait_for_the_next_report(rig, add_node, clip):
    add_node(diagnostics_period=60.0)
    rig.wait_for(rig.player.has_listener, "subscribe")
    rig.play(clip)
    rig.wait_for(lambda: rig.status.get("mode") == "no input", "report", 20)
    assert (rig.status["level"], "has stopped" in rig.status["message"]) == ("1", True)
    rig.wait_for(lambda: rig.play(clip) or rig.status["mode"] != "no input", "recover", 20)


def test_a_failure_of_the_method_is_logged_and_the_images_go_on(
    rig, add_node, images, clip, log, monkeypatch
):
    add_node()
    step, calls = Mapper.step, count()
    monkeypatch.setattr(Mapper, "step", lambda *given: step(*given) if next(calls) != 2 else 1 / 0)
    rig.connect()
    rig.play(clip)
    rig.wait_for(lambda: max(images, default=0) > 1_380_000, "go on")
    rig.wait_for(lambda: rig.count("resets") == 1, "count it")
    assert "the method failed with ZeroDivisionError" in log()


def test_an_exposure_that_follows_its_image_is_that_images(
    rig, add_node, images, noise_clip, offline
):
    add_node()
    rig.connect()
    frames, exposures = advertise(rig, msg.Image, "image_raw"), advertise(rig, Int32, "exposure")
    for item in noise_clip:
        if isinstance(item, Events):
            rig.player.send(item)
        else:
            frames.publish(encode_image(item.image, (item.start + item.end) // 2, "camera"))
            exposures.publish(Int32(data=item.end - item.start))
    expected = offline(noise_clip)
    rig.wait_for(lambda: len(images) == len(expected), "give every image")
    assert images == expected


@pytest.mark.parametrize("topic", ["image_raw", "image_raw/compressed"])
def test_takes_compressed_frames(rig, add_node, noise_clip, topic):
    rig.namespace += "/own"
    with ros_context() as context:  # Apart from the node, since a context gives a topic one type.
        driver = Node("driver", namespace=rig.namespace, context=context)
        add_node(namespace=rig.namespace)
        publisher = driver.create_publisher(msg.CompressedImage, topic, 10)
        rig.wait_for(publisher.get_subscription_count, "subscribe")
        png = cv2.imencode(".png", noise_clip.frames[0].image)[1].tobytes()
        message = msg.CompressedImage(format="png", data=png)
        rig.wait_for(lambda: publisher.publish(message) or rig.count("frames") > 0, "take a frame")
        driver.destroy_node()
    assert rig.count("malformed_messages") == 0


def test_a_mislabelled_frame_is_read_with_one_warning(rig, add_node, noise_clip, log):
    add_node()
    frames = advertise(rig, msg.Image, "image_raw")
    colour = np.repeat(noise_clip.frames[0].image, 3).tobytes()
    for _ in range(3):
        frames.publish(msg.Image(height=24, width=37, step=37, encoding="mono8", data=colour))
    rig.wait_for(lambda: rig.count("frames") == 3, "take the frames")
    assert len(re.findall(f"WARN.*{rig.namespace}/image_raw: .*colour", log())) == 1


def test_malformed_messages_are_counted_and_logged_once(rig, add_node, images, clip, offline, log):
    add_node()
    rig.connect()
    events = advertise(rig, message_class(EVENT_ARRAY), "events")
    frames = advertise(rig, msg.Image, "image_raw")
    for _ in range(3):
        events.publish(encode_event_array(clip.events[:100], "camera")[:-800])
        frames.publish(msg.Image(height=260, width=346, step=346, encoding="mono8"))
    rig.play(clip)
    rig.settle()
    assert rig.count("malformed_messages") == 6
    assert images == offline(clip)
    assert log().count(f"skipped a message on {rig.namespace}/events") == 1
    assert log().count(f"skipped a message on {rig.namespace}/image_raw") == 1


def test_packets_are_decoded_and_gaps_in_seq_counted(rig, add_node, log):
    packet = pytest.importorskip("event_camera_msgs.msg").EventPacket
    rig.namespace += "/own"
    add_node(namespace=rig.namespace)
    publisher = advertise(rig, packet, f"{rig.namespace}/events")
    for seq in (0, 1, 4, 4, 5):
        words = np.array([5 << 32 | 6 << 48] * 10, "<u8").tobytes()
        fields = {"height": 260, "width": 346, "encoding": "mono", "events": words}
        publisher.publish(packet(seq=seq, time_base=10**9 + seq * 10**6, **fields))
    rig.wait_for(lambda: rig.count("events") == 40, "count the events")
    assert (rig.count("lost_packets"), rig.count("repeated_packets")) == (2, 1)
    assert "2 message(s) were lost" in log()


def test_a_looping_bag_gives_one_reset_and_one_log_line(rig, add_node, images, clip, offline, log):
    add_node()
    rig.connect()
    rig.play(clip)
    rig.settle()
    images.clear()
    rig.play(clip)
    rig.settle()
    assert rig.count("resets") == log().count("starting afresh") == 1
    assert set(images) >= set(offline(clip))


def test_a_size_mismatch_is_an_error_in_the_diagnostics(rig, add_node, images, clip):
    add_node()
    rig.connect()
    for item in clip:
        cropped = isinstance(item, Frame) and replace(item, image=item.image[:180, :240])
        rig.player.send(cropped or item)
    rig.wait_for(lambda: rig.status["level"] == "2", "report an error")
    assert "240x180" in rig.status["message"]
    assert "346x260" in rig.status["message"]


def test_silence_is_explained_with_the_topic_and_the_fix(rig, add_node, log):
    space, event_array = rig.namespace, message_class(EVENT_ARRAY)
    rig.player.create_publisher(event_array, "strict/events", qos_profile_sensor_data)
    rig.player.create_publisher(Int32, "mistyped/events", 1)
    reliable = {f"qos_overrides.{space}/strict/events.subscription.reliability": "reliable"}
    add_node()
    add_node(namespace=f"{space}/elsewhere")
    add_node(namespace=f"{space}/strict", **reliable)
    add_node(namespace=f"{space}/mistyped")
    for warning in (
        f"{space}/events: it has a publisher, which may be idle",
        f"{space}/elsewhere/events: it has no publisher; remap events to ",
        f"{space}/elsewhere/image_raw: it has no publisher; remap image_raw to ",
        f"{space}/strict/events: QoS does not match",
        f"{space}/mistyped/events: it carries std_msgs/msg/Int32",
    ):
        rig.wait_for(lambda warning=warning: warning in log(), f"warn of {warning}")
    rig.wait_for(lambda: rig.status["level"] == "1", "warn in the diagnostics")


def burst(rig, clip):
    """Send everything before the node gets to run, as if it had fallen that far behind."""
    rig.connect()
    for item in clip:
        rig.player.send(item)
        time.sleep(PACKET_SPAN_US / 1e6)  # No faster than a camera.
    rig.settle()


def test_overload_sheds_images_first(rig, add_node, images, clip, offline, log):
    add_node(method="pixelwise", max_lag=0.1)
    burst(rig, clip)
    expected = offline(clip, method="pixelwise")
    assert (rig.count("events"), rig.count("shed_events")) == (len(clip.events), 0)
    assert 0 < len(images) < len(expected) / 10
    assert images == {t: expected[t] for t in list(expected)[-len(images) :]}
    assert "behind, so shedding images;" in log()


def test_an_overload_is_reported_without_waiting_for_the_timer(rig, add_node, images, clip):
    """A timer's turn comes only after those of all the packets that were queued before it."""
    add_node(method="pixelwise", max_lag=0.1, diagnostics_period=60.0)
    rig.wait_for(rig.player.has_listener, "subscribe")
    for item in clip:
        rig.player.send(item)
        time.sleep(PACKET_SPAN_US / 1e6)
    rig.wait_for(lambda: "shedding" in rig.status.get("message", ""), "report", seconds=20)


def test_hopeless_overload_sheds_events_too(rig, add_node, images, clip, log):
    add_node(method="pixelwise", max_lag=0.02)
    burst(rig, clip)
    assert rig.count("events") + rig.count("shed_events") == len(clip.events)
    assert rig.count("shed_events") > len(clip.events) / 2
    assert max(images) > clip.events.t[-1] - 10_000
    assert "shedding images and events" in log()


def test_a_clock_jump_in_the_queue_is_not_overload(rig, add_node, images, clip, log):
    add_node()
    before = clip.events[:1000]
    burst(rig, [before, before, replace(before, t=before.t + 10**15)])
    assert rig.count("resets") == 1
    assert (rig.count("shed_events"), rig.count("skipped_images")) == (0, 0)
    assert "behind" not in log()


def test_input_faster_than_real_time_is_shed_only_once_it_has_waited(clip):
    packets = [item for item in clip if isinstance(item, Events)]
    brief, long = (Backlog(packets, [], sent_over, 0.02, 5000) for sent_over in (0.01, 0.2))
    assert [draw for _, draw in brief] == [True] * len(packets)
    assert len(list(long)) == pytest.approx(len(packets) / 2, abs=4)


def test_a_backlog_keeps_a_whole_period_of_images_however_short_its_packets(clip):
    packets = [each for each in clip.packets(1000) if isinstance(each, Events)]
    drawn = [packet for packet, draw in Backlog(packets, [], 0.4, 0.1, 5000) if draw]
    assert 5000 <= drawn[-1].t[-1] - drawn[0].t[0] < 7000
