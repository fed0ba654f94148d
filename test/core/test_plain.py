"""The plain images of our methods."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest


@pytest.fixture(params=["level", "filter", "pixelwise"])
def method(request):
    return request.param


@pytest.mark.parametrize(
    ("setup", "least"),
    [
        ({}, 0.96),
        ({"light": "low"}, 0.94),
        ({"light": "glare"}, 0.94),
        ({"light": "glare", "scene": "text", "reverse": True}, 0.92),
        ({"light": "uneven"}, 0.94),
        ({"motion": "still"}, 0.95),
        ({"motion": "stop", "light": "glare"}, 0.9),
        ({"sensor": "harsh"}, 0.88),
    ],
)
def test_quality(play, method, scene, setup, least):
    clip = scene(**setup)
    outcome = play(clip, method=method)
    assert outcome.score(clip, 1_100_000) > least
    assert not outcome.notices


@pytest.mark.parametrize(("name", "least"), [("level", 0.8), ("filter", 0.9), ("pixelwise", 0.9)])
def test_a_violent_shake(play, scene, name, least):
    """At 3,000 px/s `level` can slip at a turn, and is then misplaced until its next step."""
    clip = scene(motion="violent", duration=0.2, bandwidth=100.0)
    outcome = play(clip, method=name)
    assert outcome.score(clip, 1_100_000) > least
    assert not outcome.notices


def test_events_alone(play, method, clip):
    outcome = play(replace(clip, frames=[]), method=method)
    assert outcome.times[0] == 1_005_000
    assert outcome.score(clip, 1_400_000) > 0.93
    assert outcome.stream.status()["mode"] == "events only"


def test_the_contrast_is_learnt(play, method, clip):
    """Squaring the frames doubles their log contrast, and so what an event is worth."""
    squared = [replace(each, image=np.uint8(each.image**2.0 / 255)) for each in clip.frames]
    plain, doubled = (
        play(each, method=method).stream.status()["c"]
        for each in (clip, replace(clip, frames=squared))
    )
    assert 0.22 < plain < 0.4
    assert 1.4 < doubled / plain < 2.1


@pytest.mark.parametrize("light", ["gentle", "low", "uneven"])
def test_a_blank_wall_is_blank(play, method, scene, light):
    images = play(
        scene(scene="blank", light=light, motion="slow", duration=0.2), method=method
    ).images
    assert np.mean(np.equal(images, 0)) < 1e-4


def test_a_sign_that_only_the_frames_see_go_is_gone(play, method, scene):
    sign = scene(reverse=True, motion="still")
    wall = scene(scene="blank", reverse=True, motion="still")
    later = [
        replace(each, start=each.start + 280_000, end=each.end + 280_000) for each in wall.frames
    ]
    last = play(sign.frames + later, method=method).images[-1]
    assert last.min() == last.max() == (0 if method == "pixelwise" else 255)


def test_nothing_compiles_after_warming_up():
    """A compile in mid-flight would stall the node for seconds. Needs a fresh process."""
    program = """
import gc
from dataclasses import replace
from silhouette_ros.core.data import Size
from silhouette_ros.compiling.jit import numba
from silhouette_ros.core.stream import Parameters, Stream, warm_up
from silhouette_eval.simulator import Setup, simulate

def versions():
    kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
    return {(k.__name__, signature) for k in kernels for signature in k.signatures}

clips = [simulate(Setup(light=light, duration=0.15)).clip for light in ("gentle", "glare")]
for poor in ({"vibration": 1.0, "motion": "hover"}, {"sensor": "sparse"}):
    clips.append(simulate(Setup(scene="clutter", duration=0.1, **poor)).clip)
clips.append(simulate(Setup(scene="movers", motion="still", duration=0.2)).clip)
in_a_corner = replace(clips[2].events, size=Size(600, 600))
paper = Parameters(method="paper", printed_vote=True)
pixelwise = Parameters(method="pixelwise")
warm_up(pixelwise)
warm_up(paper)
warm_up(Parameters())
before = versions()
plain = Parameters(), Parameters(delay=0.03, fine_rate=70.0)
ours = [(each, fine) for each in plain for fine in (False, True)]
for parameters, fine in [(paper, False), (pixelwise, False), *ours]:
    for items in (*clips, clips[0].frames, [clips[0].events[::2]], [in_a_corner]):
        stream = Stream(parameters, fine=fine)
        stream.on_grey = lambda t, image: None
        for item in items:
            stream.add(item)
        stream.finish()
print(len(before) > 20, versions() - before)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.strip() == "True set()", result.stderr
