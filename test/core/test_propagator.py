"""Plain images between keyframes: where they show the scene, and how soon they show a change."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from silhouette_eval import legibility
from silhouette_eval.contenders import contender
from silhouette_eval.detectors import find_tags
from silhouette_eval.metrics import likeness
from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.filter.method import FilterMethod
from silhouette_ros.core.filter.pictures import keyframe_of
from silhouette_ros.core.filter.region_of_interest import Scene
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.families import april_tag_bindings, draw_tag

BETWEEN = range(1_145_000, 1_235_000, 10_000)  # None is a keyframe's time.


@cache
def simulated(**setup):
    for module in (april_tag_bindings(), "zxingcpp"):
        pytest.importorskip(module)
    defaults = {"scene": "clutter", "seed": 7, "duration": 0.24, "exposure": 0.008}
    return simulate(Setup(**defaults | setup))


def tags_in(simulation, images):
    """The share that is read, and the RMS error of their corners in the sensor's pixels."""
    hits, errors = [], []
    for t, image in images.items():
        tags = [plate for plate in simulation.plates(t) if plate.kind == "tag"]
        found = legibility.read(image if len(image) > 260 else legibility.enlarged(image), tags)
        hits += [tag.value in found for tag in tags]
        errors += [(found[tag.value] - 0.5) / 2 - tag.corners for tag in tags if tag.value in found]
    return np.mean(hits), np.sqrt(np.square(errors).sum(axis=2).mean())


@pytest.mark.parametrize(
    "condition",
    [
        {},
        {"motion": "travel"},
        {"motion": "hover", "vibration": 1.0},
        {"scene": "movers", "motion": "still"},
    ],
    ids=["shake", "travel", "vibration", "movers"],
)
def test_tags_are_read_where_they_are_at_the_stamp(condition):
    simulation = simulated(**condition)
    share, error = tags_in(simulation, contender("level").images(simulation.clip, BETWEEN))
    assert share >= 0.85
    # Only the few mesh nodes on a moving plate follow it, so it lags when it turns round.
    assert error < (1.0 if "scene" in condition else 0.7)


def test_a_change_shows_within_10_ms():
    simulation = simulated(scene="changing", motion="hover", bandwidth=1000.0)
    old = [plate for plate in simulation.poster.plates if plate.kind == "tag"]
    images = contender("level").images(simulation.clip, [1_115_000, 1_130_000])
    before, after = (legibility.enlarged(image) for image in images.values())
    assert len(legibility.read(before, old)) == len(old)
    assert not legibility.read(after, old)
    sharp = [simulation.sharp(t) for t in images]
    assert likeness(after, sharp[1]) > likeness(after, sharp[0]) + 0.2


def test_a_high_fine_rate_leaves_the_keyframes_images_alone():
    simulation, times = simulated(), range(1_100_000, 1_230_000, 10_000)
    usual, fast = (
        contender("fine").changed(fine_rate=rate).images(simulation.clip, times)
        for rate in (50.0, 500.0)
    )
    share, error = tags_in(simulation, fast)
    assert (share > 0.9, error < 0.5) == (True, True)
    on_keyframes = contender("fine").images(simulation.clip, times[::2])
    assert len(usual) < len(fast)
    assert all(np.array_equal(fast[t], image) for t, image in on_keyframes.items())


@pytest.mark.parametrize("rate", [50.0, 200.0])
def test_grey_images_are_closer_to_the_scene_than_binary_ones_or_the_frame(rate):
    simulation, images, greys = simulated(light="night", exposure=0.03), {}, {}
    stream = Stream(
        replace(Parameters(), fine_rate=rate), lambda t, i: images.update({t: i.copy()}), fine=True
    )
    stream.on_grey = lambda t, image: greys.update({t: image.copy()})
    for item in simulation.clip:
        stream.add(item)
    t = max(greys)
    rivals = images[t], simulation.clip.frames[-1].image
    assert list(greys) == list(images)
    assert greys[t].shape == images[t].shape
    assert likeness(greys[t], simulation.sharp(t)) > max(
        likeness(each, simulation.sharp(t)) for each in rivals
    )


def test_a_hot_pixel_does_not_blacken_a_tile_that_comes_into_view():
    clip = simulate(Setup(scene="qr", seed=7, duration=0.24)).clip
    t, (height, width) = np.arange(1_000_000, 1_240_000, 100), clip.size
    corners = [(x, y) for x in (3, width - 4) for y in (3, height - 4)]
    hot = [
        Events(t, *(np.full(len(t), at, np.uint16) for at in xy), np.ones(len(t), "i1"), clip.size)
        for xy in corners
    ]
    events = Events.join([clip.events, *hot])
    noisy = replace(clip, events=events[np.argsort(events.t, kind="stable")])
    images = contender("level").images(noisy, BETWEEN).values()
    assert (
        max(np.mean(i[y - 3 : y + 4, x - 3 : x + 4] == 0) for i in images for x, y in corners) < 0.5
    )


@pytest.mark.parametrize("drift", [-300.0, 300.0])
def test_a_keyframe_is_the_same_after_the_brightness_has_drifted_far(drift):
    """Without frames nothing anchors it."""
    clip = simulated().clip
    method = FilterMethod(clip.size, Parameters())
    stream = Stream(method=lambda *_: method)
    for item in clip:
        stream.add(item)
    state, sensor = method._filter.scene.state, method._filter.estimator.sensor
    average = state.average._replace(brightness=state.average.brightness + drift)
    drifted = state._replace(average=average, coarse=state.coarse + drift, soft=state.soft + drift)
    one, other = (keyframe_of(Scene(each), sensor).picture >= 128 for each in (state, drifted))
    assert 0.1 < one.mean() < 0.9
    assert np.mean(one != other) < 0.005


def test_a_shadow_that_sweeps_over_a_tag_leaves_it_readable():
    pytest.importorskip(april_tag_bindings())
    scene = np.full((96, 128), 200.0)
    scene[23:73, 39:89] = np.where(draw_tag("36h11", 7).repeat(5, 0).repeat(5, 1), 200, 25)
    y, x = np.indices(scene.shape)

    def light(t):
        across = np.abs(x + 0.3 * y - 20 - t / 3000)
        return scene * np.interp(across, (13, 15), (0.3, 1.0))

    level, found = np.log(light(0)), []
    stream = Stream(on_image=lambda t, image: found.append(7 in find_tags(image)))
    for t in range(1000, 330_000, 1000):
        change = np.log(light(t)) - level
        fires, sign = np.abs(change) >= 0.25, np.int8(np.sign(change))
        level += 0.25 * sign * fires
        places = np.uint16(x[fires]), np.uint16(y[fires])
        stream.add(Events(np.full(fires.sum(), t), *places, sign[fires], scene.shape))
        if t % 40_000 == 2000:
            stream.add(Frame(np.uint8(light(t - 500)), t - 1000, t))
    assert len(found) > 50
    assert np.mean(found) > 0.85
