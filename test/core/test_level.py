"""The default method: scenes in which it must not lose to the frames, and its own controls."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from silhouette_eval import legibility
from silhouette_eval.contenders import contender
from silhouette_eval.degrade import with_dropout
from silhouette_eval.detectors import find_tags
from silhouette_eval.loads import mirrored
from silhouette_eval.metrics import likeness
from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.simulator.event_pixels import merge, noise_events
from silhouette_ros.core.data import Events, delayed
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.families import april_tag_bindings

KINDS = "fine", "fine grey"


@cache
def simulated(**setup):
    pytest.importorskip(april_tag_bindings())
    defaults = {"scene": "clutter", "seed": 7, "duration": 0.3, "exposure": 0.008}
    return simulate(Setup(**defaults | setup))


def large_tags_read(simulation, times, clip=None, kind="fine"):
    """The share of those from 28 px, in the worst image."""
    shares = []
    for t, image in contender(kind).images(clip or simulation.clip, times).items():
        tags = [each for each in simulation.plates(t) if each.kind == "tag" and each.size >= 28]
        shares.append(len(legibility.read(image, tags)) / len(tags))
    assert len(shares) == len(times)
    return min(shares)


def keyframes_of(items, **parameters):
    stream, keyframes = Stream(Parameters(**parameters)), []
    stream.on_keyframe = keyframes.append
    for item in items:
        stream.add(item)
    return keyframes


@pytest.mark.parametrize("has_frames", [True, False])
def test_a_hot_column_through_a_tag_is_left_out_and_named(play, has_frames):
    simulation = simulated(speed=300.0)
    clip = simulation.clip
    tag = max(simulation.plates(1_200_000), key=lambda each: each.size * (each.kind == "tag"))
    column, rng = int(tag.corners[:, 0].mean()), np.random.default_rng(0)
    t = np.sort(rng.integers(1_000_000, 1_300_000, 80_000))
    y = rng.integers(0, clip.size.height, len(t), np.uint16)
    hot = Events(t, np.full_like(y, column), y, np.ones(len(t), np.int8), clip.size)
    spoilt = replace(clip, events=merge(clip.events, hot), frames=clip.frames * has_frames)
    assert large_tags_read(simulation, range(1_160_000, 1_300_000, 20_000), spoilt) == 1
    assert any(f"column {column} " in notice.message for notice in play(spoilt).notices)


def test_tags_are_read_from_the_first_frame_of_a_hover():
    assert large_tags_read(simulated(motion="hover"), range(1_020_000, 1_120_000, 20_000)) == 1


def test_tags_are_read_through_a_change_of_light():
    simulation = simulated(light="tunnel", speed=300.0, duration=0.6)
    assert large_tags_read(simulation, range(1_060_000, 1_600_000, 20_000)) == 1


def test_grey_images_keep_the_tags_under_hard_shadows():
    simulation, times = simulated(light="shadows"), range(1_100_000, 1_300_000, 20_000)
    tags = {t: [each for each in simulation.plates(t) if each.kind == "tag"] for t in times}
    fine, grey = (
        sum(len(legibility.read(image, tags[t])) for t, image in images.items())
        for images in (contender(kind).images(simulation.clip, times) for kind in KINDS)
    )
    assert grey >= 0.9 * fine > 20


@pytest.mark.parametrize("lost", [0.97, 0.985])
def test_sharp_frames_are_followed_whatever_few_events_lie_between_them(lost):
    simulation = simulated(motion="travel", speed=300.0, exposure=0.001)
    clip = with_dropout(simulation.clip, lost)
    times = [frame.end + 1000 - frame.end % 1000 for frame in clip.frames[1:]]
    images = contender("fine grey").changed(fine_rate=1000.0).images(clip, times)
    assert min(likeness(images[t], simulation.sharp(t)) for t in times) > 0.7


def test_a_lost_track_is_reported_and_found_again(play):
    simulation = simulated(speed=300.0, duration=0.6)
    clip, t = replace(simulation.clip, frames=[]), simulation.clip.events.t
    noise = noise_events(clip.size, 60, 1_200_000, 1_300_000, np.random.default_rng(0))
    spoilt = replace(clip, events=merge(clip.events[(t < 1_200_000) | (t > 1_300_000)], noise))
    is_lost = {each.t: each.is_lost for each in keyframes_of(spoilt)}
    assert not any(is_lost[t] for t in is_lost if 1_100_000 < t <= 1_200_000 or t > 1_400_000)
    assert any(is_lost[t] for t in is_lost if 1_200_000 < t <= 1_340_000)
    assert large_tags_read(simulation, [1_500_000, 1_560_000], spoilt) == 1


@pytest.mark.parametrize("effort", [0.25, 1.0])
def test_a_propeller_in_vibration_leaves_the_frames_in_use_and_the_tags_read(play, effort):
    """The bus is full, and the events that are left mostly cancel."""
    simulation = simulated(motion="hover", light="propeller", vibration=1.0, duration=0.5)
    forth = list(simulation.clip)
    outcome = play([*forth, *mirrored(forth, 1_500_000)], effort=effort)
    assert not outcome.counts.frames_set_aside
    assert min(len(find_tags(image)) for image in outcome.images[20::20]) >= 3


def test_events_alone_find_a_motion_after_a_spell_in_which_they_cancelled():
    before = simulated(motion="hover", light="propeller", vibration=1.0, duration=0.5).clip
    after = simulated(motion="travel")
    events = Events.join([delayed(before.events, -500_000), after.clip.events])
    clip = replace(after.clip, events=events, frames=[])
    assert large_tags_read(after, [1_160_000, 1_200_000], clip) > 0.6


def test_more_effort_maps_more_often():
    clip = simulated(speed=300.0, duration=0.6).clip
    light, usual, heavy = (len(keyframes_of(clip, effort=each)) for each in (0.25, 1.0, 2.0))
    assert light < usual < heavy


def test_a_still_scene_is_mapped_no_more_and_its_image_stands(play):
    clip = simulated(motion="still", duration=1.0).clip
    assert keyframes_of(clip)[-1].t < 1_600_000
    images = play(clip).images
    assert 0.1 < np.mean(images[-1] == 0) < 0.9
    assert all(np.array_equal(each, images[-1]) for each in images[-80:])
