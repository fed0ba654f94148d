"""The executables, each in a process of its own."""

import os
import re
import shutil
import signal
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

import silhouette_ros
from silhouette_eval.live.binarizer_trial import Trial, run_trial
from silhouette_eval.live.rig import ros_parameters
from silhouette_ros.core.data import Events
from silhouette_ros.launching.arguments import Variant
from silhouette_ros.launching.direct import replay
from silhouette_ros.launching.plan import Plan
from silhouette_ros.recordings import Clip, open_recording, write_recording


def test_a_replays_processes_give_every_image_its_detections_and_end_cleanly(
    rig, images, collect, clip, offline, tmp_path, log
):
    kind = pytest.importorskip("vision_msgs.msg").Detection2DArray
    write_recording(clip, tmp_path / "scene.npz")
    with open_recording(tmp_path / "scene.npz") as recording:
        expected = offline(recording, finish=True, output_rate=500.0, delay=0.02)
    arrays, deadline = collect(kind, "detections"), time.monotonic() + 300
    given = {"tags": "true", "tag_size": 0.1, "one_process": "true", "frame_id": "0089"}
    given |= {"bag": str(tmp_path / "scene.npz"), "rate": 50, "output_rate": 500, "delay": 0.02}
    given |= {"namespace": rig.namespace, "events": "replayed"}  # The rig only listens.

    def listen():
        assert time.monotonic() < deadline
        rig.idle(0.05)

    replay(Plan(given, Variant()), listen)
    rig.wait_for(lambda: len(images) == len(arrays) == len(expected), "give every image")
    assert images == expected
    stamps = [each.header.stamp for each in arrays]
    assert [each.sec * 10**6 + each.nanosec // 1000 for each in stamps] == list(expected)
    assert {each.header.frame_id for each in arrays} == {"0089"}
    assert all(found.results[0].pose.pose.position.z > 0 for found in arrays[0].detections)
    assert arrays[0].detections
    assert f"examined {len(expected)} images" in log()
    assert not re.search("Traceback|WARN|ERROR", log())


def test_a_replay_on_the_hosts_clock_keeps_the_recordings_intervals(rig, images, clip, tmp_path):
    write_recording(clip, tmp_path / "scene.npz")
    given = {"bag": str(tmp_path / "scene.npz"), "rate": 0.3, "clock": "host"}
    began = time.time()
    replay(
        Plan(given | {"namespace": rig.namespace, "events": "replayed"}, Variant()),
        lambda: rig.idle(0.05),
    )
    rig.wait_for(lambda: len(images) > 70, "give the images")
    assert began < min(images) / 1e6 < time.time()
    assert {later - earlier for earlier, later in pairwise(images)} == {5000}


@pytest.mark.parametrize(
    "name", ["frame_stamp", "qos_overrides.{}/image_raw.subscription.reliability"]
)
def test_a_bad_parameter_ends_the_node_with_one_line(rig, log, name):
    rig.start("binarizer", *ros_parameters(**{name.format(rig.namespace): "noon"}))
    assert rig.process.wait(300) == 1
    assert re.search(rf"^error: .*{name.split('.')[-1]}.*noon", log(), re.MULTILINE)
    assert "Traceback" not in log()


def test_100_000_events_arrive_in_a_best_effort_message(rig, clip, patient):
    rig.start("binarizer", *ros_parameters(**patient))
    rig.connect(subscribers=0)
    rig.player.send(replace(clip.events[:100_000], size=clip.size))
    rig.wait_for(lambda: rig.count("events") > 0, "count the events")
    assert rig.count("events") == 100_000


def test_starts_from_a_read_only_install_with_no_home(rig, images, clip, patient, tmp_path):
    # Root can write anywhere, so a file stands in the way of each folder that would keep kernels.
    source = Path(silhouette_ros.__file__).parent
    copy = shutil.copytree(source, tmp_path / source.name, ignore=lambda *_: ["__pycache__"])
    for package in copy.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    hidden = ("HOME", "ROS_HOME", "ROS_LOG_DIR", "NUMBA_CACHE_DIR")
    env = {name: value for name, value in os.environ.items() if name not in hidden}
    env |= {"XDG_CACHE_HOME": os.devnull, "NUMBA_OPT": "0"}
    settings = ros_parameters(method="paper", **patient)  # The quicker to compile.
    rig.start("binarizer", *settings, env=env, cwd=tmp_path)
    rig.connect()
    rig.play(clip)
    rig.wait_for(lambda: images, "give an image")
    assert not list(tmp_path.rglob("*.kernel"))


def long_noise(noise_clip, repeats):
    for turn in range(repeats):
        for item in noise_clip:
            by = turn * 100_000
            if isinstance(item, Events):
                yield replace(item, t=item.t + by)
            else:
                yield replace(item, start=item.start + by, end=item.end + by)


@pytest.fixture
def stall(rig):
    """Starts a reliable subscriber to the images, and stops its process once it is matched."""

    def start():
        rig.start("markers")
        rig.connect(subscribers=2)
        rig.process.send_signal(signal.SIGSTOP)

    yield start
    rig.process.kill()


def test_a_stalled_subscriber_holds_up_nobody(rig, add_node, images, stall, clip, offline):
    add_node(output_rate=1000.0)
    stall()
    rig.play(clip)
    expected = offline(clip, output_rate=1000.0)
    rig.wait_for(lambda: max(images, default=0) == max(expected), "give the last image")
    assert images == expected


def test_survives_a_publish_that_raises(rig, add_node, images, stall, noise_clip, log):
    # Keeping every image for a stalled subscriber fills the publisher, which then raises.
    history = f"qos_overrides.{rig.namespace}/silhouette/image.publisher.history"
    add_node(output_rate=20_000.0, **{history: "keep_all"})
    stall()
    sent = 0
    for item in long_noise(noise_clip, 20):
        rig.player.send(item)
        sent += len(item) if isinstance(item, Events) else 0
        rig.spin(0)
        if "could not publish" in log():
            break
    rig.wait_for(lambda: rig.count("events") == sent, "go on with the events")
    assert rig.count("failed_images") > 0


def test_a_benchmark_trial_accounts_for_every_image(noise_clip, patient):
    items = list(long_noise(noise_clip, 10))
    events = Events.join([item for item in items if isinstance(item, Events)])
    frames = [item for item in items if not isinstance(item, Events)]
    clip = Clip(events, frames, noise_clip.size, noise_clip.truth)
    result = run_trial(Trial(clip, 2, {"output_rate": 100, **patient}))
    assert (result.lost_events, result.delivered) == (0, result.due)
    assert result.due == len(result.latencies) == 198
    assert np.all(result.latencies > 0)
    assert set(result.images) == {t for t, _ in clip.truth}
