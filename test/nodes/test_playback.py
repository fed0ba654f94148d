"""A player on a thread, and nodes that run while the rig spins."""

import threading
import time
from itertools import islice

import pytest

pytest.importorskip("rclpy")

from rclpy.node import Node

from silhouette_ros.core.data import Events
from silhouette_ros.nodes.player import Player, looped
from silhouette_ros.recordings.bags.writer import EVENT_ARRAY_TYPE
from silhouette_ros.ros import health, inbox
from silhouette_ros.ros.detection import image_feed
from silhouette_ros.ros.detection.image_feed import ImageFeed
from silhouette_ros.ros.inbox import Inbox, message_class
from silhouette_ros.ros.replay import flow_control
from silhouette_ros.ros.replay.flow_control import FlowControl
from silhouette_ros.ros.replay.playback import Playback, loading
from silhouette_ros.wire.image import IMAGE_TYPE


class Newest(Node):
    """A detector that, left to itself, takes one image of those that wait."""

    def __init__(self, **options):
        super().__init__("newest", **options)
        self.stamps, self.on_image = [], lambda: None
        images = Inbox(self, "silhouette/image", [IMAGE_TYPE], 100, self.choose)
        self.feed = ImageFeed(self, images, self.examine)

    def choose(self):
        if waiting := self.feed.take():
            self.feed.skip(len(waiting) - 1)
            self.feed.examine(waiting[-1])

    def examine(self, message):
        self.stamps.append(message.stamp)
        self.on_image()
        return 0


@pytest.fixture
def play(rig, monkeypatch):
    """Plays as fast as flow control allows. `sent` grows meanwhile."""
    monkeypatch.setattr(flow_control, "_DISCOVERY_SECONDS", 0.3)
    rig.player.destroy_publisher(list(rig.player.publishers)[-1])  # The rig only listens.
    player = Player("other_player", context=rig.player.context, namespace=rig.namespace)

    def run(items, wait_for=(), looping=False):
        def work():
            flow = FlowControl(player, looping, print)
            flow.start(lambda: player.missing(wait_for))
            for item in items:
                player.send(item)
                run.sent.append(item)
                flow.advance()
            flow.end()

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        rig.wait_for(lambda: not thread.is_alive(), "let the player end", 300)

    run.sent = []
    yield run
    player.destroy_node()


def test_the_player_waits_for_a_late_and_slow_detector(rig, add_node, play, clip, offline, log):
    add_node(reliable_input=True)
    nodes, leads = [], []

    def note_lead():
        time.sleep(0.005)
        newest = [item for item in play.sent if isinstance(item, Events)][-1]
        leads.append(newest.t[-1] - nodes[0].stamps[-1])

    def start_late():
        timer.cancel()
        nodes.append(add_node(Newest))
        nodes[0].on_image = note_lead

    timer = rig.player.create_timer(0.6, start_late)
    play(clip, wait_for=["silhouette", "newest"])
    assert nodes[0].stamps == list(offline(clip))
    assert max(leads) < 250_000  # Of the clip's 400 ms.
    assert "WARN" not in log()


def test_a_process_that_is_loading_is_waited_for_unnamed(rig):
    player = Player(context=rig.player.context)  # In the namespace of this process.
    assert player.missing([]) == ["a subscriber to /events"]
    player.create_subscription(message_class(EVENT_ARRAY_TYPE), "events", lambda _: None, 1)
    rig.wait_for(lambda: player.missing([]) == [], "subscribe")
    with loading(player.context):
        rig.wait_for(lambda: player.missing([]) == ["a node that is loading"], "show itself")
    rig.wait_for(lambda: player.missing([]) == [], "be ready")
    with loading(player.context):  # As if the mark's end were lost.
        rig.wait_for(lambda: player.missing([]), "show itself again")
        Playback(player)
        rig.wait_for(lambda: player.missing([]) == [], "speak for itself")
    player.destroy_node()


def test_a_detector_that_skips_in_a_replay_says_so(rig, add_node, play, noise_clip, log):
    add_node(output_rate=1000.0)
    add_node(Newest)
    play(noise_clip, wait_for=["newest"])
    rig.wait_for(lambda: "skipping images to keep up" in log(), "warn")


@pytest.mark.parametrize("span", [20_000, 400_000])
def test_a_loop_is_no_fault(rig, add_node, play, images, clip, log, span):
    start = clip.events.t[0]
    short = [each for each in clip if isinstance(each, Events) and each.t[-1] < start + span]
    add_node(reliable_input=True, output_rate=50.0)
    play(islice(looped(lambda: short), 3 * len(short)), looping=True)
    rig.wait_for(lambda: rig.count("resets") == 2, "start afresh")
    assert (rig.status["level"], rig.count("dropped_events")) == ("0", 0)
    assert "WARN" not in log()


def test_a_detectors_silence_points_to_the_binarizer(rig, add_node, log, monkeypatch):
    monkeypatch.setattr(image_feed, "_REPORT_SECONDS", 0.05)
    monkeypatch.setattr(inbox.Inbox.silence, "__defaults__", (0.1,))
    add_node(reliable_input=True)
    add_node(Newest)
    rig.wait_for(lambda: "nothing arrives" in log(), "warn")
    assert f"{rig.namespace}/silhouette may be loading its kernels or have no input" in log()
    assert "fastdds" not in log()


def test_two_nodes_of_one_name_get_a_warning(rig, add_node, monkeypatch):
    monkeypatch.setattr(health, "_NAME_CHECK_SECONDS", 0)
    add_node()
    rig.connect(subscribers=0)
    assert rig.status["level"] == "0"
    add_node()
    warning = f"another node is named {rig.namespace}/silhouette"
    rig.wait_for(lambda: warning in rig.status["message"], "warn")
