"""Fine images, judged by real detectors where a target is about reading."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from silhouette_eval import legibility
from silhouette_eval.metrics import mcc
from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.core.filter import counter
from silhouette_ros.core.filter.flow import first_guess, refine
from silhouette_ros.core.imaging.warp import NEAREST, warp
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.families import april_tag_bindings
from silhouette_ros.recordings import Clip, open_recording
from silhouette_ros.recordings.delay import with_covering_delay


@cache
def simulated(**setup):
    return simulate(Setup(**{"scene": "clutter", "seed": 7, "duration": 0.24, **setup}))


def fine_images(items, parameters=None, wanted=None):
    images = []
    stream = Stream(parameters, lambda t, image: images.append((t, image.copy())), fine=True)
    stream.wants_image = wanted
    for item in items:
        stream.add(item)
    stream.finish()
    assert images
    return images


def same(one, other):
    return len(one) == len(other) and all(
        t == u and np.array_equal(a, b) for (t, a), (u, b) in zip(one, other, strict=True)
    )


def share_read(simulation, images, kinds=("tag", "code")):
    for module in (april_tag_bindings(), "zxingcpp"):
        pytest.importorskip(module)
    read = there = 0
    for t, image in images:
        plates = [plate for plate in simulation.plates(t) if plate.kind in kinds]
        read, there = read + len(legibility.read(image, plates)), there + len(plates)
    return read / there


@pytest.fixture(scope="module")
def shake():
    return simulated()


@pytest.fixture(scope="module")
def reference(shake):
    return fine_images(shake.clip)


def test_size_values_and_stamps(reference):
    assert [t for t, _ in reference] == list(range(1_040_000, 1_220_001, 20_000))
    assert all(
        image.shape == (520, 692) and set(np.unique(image)) == {0, 255} for _, image in reference
    )


@pytest.mark.parametrize(
    "condition",
    [
        {},
        {"light": "night"},
        {"light": "flicker", "sensor": "mosaic"},
        {"light": "shadows"},
        {"scene": "movers", "motion": "still"},
    ],
    ids=lambda condition: "-".join(condition.values()),
)
def test_small_tags_and_codes_are_read(condition):
    simulation = simulated(**condition)
    assert share_read(simulation, fine_images(simulation.clip)[3::2]) >= 0.9


def test_small_text_is_read_in_both_polarities(shake, reference):
    pytest.importorskip("rapidocr")
    assert share_read(shake, reference[-1:], ["text"]) >= 0.8


def test_events_alone_are_enough(shake):
    assert share_read(shake, fine_images(replace(shake.clip, frames=[]))[-3:]) >= 0.8


def test_noisy_events_alone_do_not_lock_onto_their_own_error():
    simulation = simulated(scene="tags", reverse=True, sensor="harsh", seed=1, duration=0.4)
    pytest.importorskip(april_tag_bindings())
    t, image = fine_images(replace(simulation.clip, frames=[]))[-1]
    assert len(legibility.read(image, simulation.plates(t), reverse=True)) >= 5


def test_an_image_shows_the_scene_at_its_stamp(shake, reference):
    pytest.importorskip(april_tag_bindings())
    errors = []
    for t, image in reference[3::2]:
        tags = [plate for plate in shake.plates(t) if plate.kind == "tag"]
        found = legibility.read(image, tags)
        errors += [(found[tag.value] - 0.5) / 2 - tag.corners for tag in tags]
    assert np.sqrt(np.square(errors).sum(axis=2).mean()) < 0.35


@pytest.mark.parametrize("motion", ["still", "slow"])
def test_a_covered_plate_stops_decoding(motion):
    simulation = simulated(scene="changing", motion=motion)
    pytest.importorskip(april_tag_bindings())
    pytest.importorskip("zxingcpp")
    old = [plate for plate in simulation.poster.plates if plate.kind != "text"]
    images = dict(fine_images(simulation.clip))
    assert len(legibility.read(images[1_100_000], old)) >= 4
    assert not legibility.read(images[1_160_000], old)


@pytest.mark.parametrize("frames", [True, False])
def test_a_blank_wall_stays_blank(frames):
    clip = simulated(scene="blank", sensor="harsh", motion="slow", duration=0.5).clip
    for _, image in fine_images(clip if frames else replace(clip, frames=[]))[2:]:
        assert np.mean(image == 0) < 0.001


def test_every_shade_of_a_noisy_ramp_is_free_of_speckle():
    rng = np.random.default_rng(0)
    scene = np.tile(np.linspace(15, 110, 346), (260, 1))
    scene[:60] = np.where(np.indices((60, 346)).sum(axis=0) // 9 % 2, 110, 15)
    frames = [
        Frame(rng.normal(scene, 2.5).clip(0, 255).astype(np.uint8), t, t + 5000)
        for t in range(1_000_000, 1_300_000, 40_000)
    ]
    ramp = fine_images(frames)[-1][1][150:]
    assert np.mean(ramp != cv2.medianBlur(ramp, 9)) < 0.002


def test_packet_boundaries_change_nothing(shake, reference):
    assert same(fine_images(shake.clip.packets(777)), reference)


def test_the_future_changes_nothing(shake, reference):
    clip = shake.clip
    early = replace(clip, events=clip.events[clip.events.t < 1_125_000], frames=clip.frames[:3])
    images = fine_images(early)
    assert same(images, reference[: len(images)])


def test_skipped_images_change_nothing(shake, reference):
    assert same(fine_images(shake.clip, wanted=lambda t: t == reference[-2][0]), reference[-2:-1])


def test_a_low_rate_still_steps_often(shake, reference):
    images = fine_images(shake.clip, Parameters(fine_rate=10.0))
    assert same(images, [(t, image) for t, image in reference if t % 100_000 == 0])


@pytest.mark.parametrize("rate", [30.0, 400.0])
def test_other_rates_read_as_well(shake, rate):
    parameters = Parameters(fine_rate=rate)
    images = fine_images(shake.clip, parameters)
    assert set(np.diff([t for t, _ in images])) == {parameters.fine_period_us}
    assert share_read(shake, images[-3:]) >= 0.9


def test_a_reset_starts_afresh(shake, reference):
    other = simulated(scene="movers", motion="still").clip
    assert same(fine_images([*other, *shake.clip])[-len(reference) :], reference)


def test_a_late_frame_is_still_used(shake, reference):
    clip, items = shake.clip, list(shake.clip.packets(5000))
    for frame in clip.frames[1:]:
        index = items.index(frame)
        items.insert(index + 5, items.pop(index))
    late = dict(fine_images(items))
    assert np.mean([mcc(late[t], image) for t, image in reference[-4:]]) > 0.85


@pytest.mark.parametrize("size", [Size(1, 1), Size(2, 9), Size(17, 3), Size(33, 47)], ids=str)
def test_any_sensor_size_works(size):
    rng = np.random.default_rng(1)
    t = np.arange(0, 300_000, 40)
    x, y = (rng.integers(0, side, len(t), np.uint16) for side in size[::-1])
    events = Events(t, x, y, rng.integers(0, 2, len(t), np.int8), size)
    frames = [Frame(rng.integers(0, 256, size, np.uint8), at, at + 9000) for at in (0, 40_000)]
    images = fine_images(Clip(events, frames, size))
    assert images[-1][1].shape == (2 * size.height, 2 * size.width)


def test_counts_give_the_change_across_their_wrap():
    counts = np.zeros((3, 3), np.uint32)
    everywhere = 2 * np.arange(9, dtype=np.uint32)
    counter.count(np.tile(np.concatenate([everywhere, everywhere + 1]), 32_766), counts.ravel())
    before = counts.copy()
    counter.count(np.concatenate([*[everywhere] * 3, *[everywhere + 1] * 5]), counts.ravel())
    change = counter.between(before, counts, 1.0, 0.0)
    assert np.allclose(change.net, 2)
    assert np.allclose(change.total, 8)


@pytest.mark.parametrize("shift", [(0.3, -0.6), (-11.5, 7.25), (500.0, -500.0)])
def test_carrying_is_bilinear_sampling(shift):
    image = np.random.default_rng(0).random((37, 53), np.float32)
    flow = np.zeros((2, 5, 7), np.float32) + np.float32(shift)[:, None, None]
    x, y = np.indices(image.shape, np.float32)[::-1] + np.float32(shift)[:, None, None]
    expected = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    assert np.abs(warp(image, flow, 8, NEAREST) - expected).max() < 0.04


def test_the_flow_follows_a_turning_camera(shake):
    now, before = (np.log(shake.sharp(t).astype(np.float32)) for t in (1_120_000, 1_100_000))
    say, noise = np.ones((130, 173), np.float32), np.zeros((33, 44), np.float32)
    flow = sum(refine(first_guess(now, before, noise, 0.0, 0.0, None), now, before, say, noise, 1))
    truth = shake.flow(1_120_000, 1_100_000)[4::8, 4::8].transpose(2, 0, 1)
    assert np.abs(truth).max() > 3
    assert np.median(np.hypot(*(flow[:, :32, :43] - truth))) < 0.15


def test_a_real_tag_board_is_read_from_events_alone(recordings):
    pytest.importorskip(april_tag_bindings())
    from silhouette_eval.detectors import find_tags

    with open_recording(recordings / "test_events_2") as recording:
        images = [image for _, image in fine_images(recording)]
    assert np.mean([len(find_tags(image)) for image in images[1::2]]) >= 6
    assert max(np.mean(image == 0) for image in images) < 0.3  # The tags' own ink is a fifth.


def test_a_real_book_title_is_read(recordings):
    pytest.importorskip("rapidocr")
    from silhouette_eval.detectors import character_error_rate, read_text

    with open_recording(recordings / "book-title.npz") as recording:
        images = fine_images(recording, with_covering_delay(Parameters(fine_rate=200.0), recording))
    title = "THE CAMBRIDGE ECONOMIC HISTORY OF EUROPE"
    assert np.mean([character_error_rate(read_text(image), title) for _, image in images]) < 0.1
