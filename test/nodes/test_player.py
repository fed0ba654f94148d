import time
from dataclasses import replace

import pytest

pytest.importorskip("rclpy")

from silhouette_ros.nodes.player import paced


def test_nothing_comes_before_its_time(noise_clip):
    began = time.monotonic()
    assert len(list(paced(noise_clip, rate=0.5))) == len(list(noise_clip))
    assert time.monotonic() - began >= 0.17


def test_a_clock_jump_takes_no_time(noise_clip):
    frame, waits = noise_clip.frames[0], []
    later = replace(frame, start=10**15, end=10**15)
    assert list(paced([frame, later, frame], wait=waits.append)) == [frame, later, frame]
    assert not waits


def test_time_that_was_spent_waiting_is_not_made_up(noise_clip):
    items = paced(noise_clip, slack=0.01)
    next(items)
    time.sleep(0.1)
    began = time.monotonic()
    list(items)
    assert time.monotonic() - began >= 0.06
