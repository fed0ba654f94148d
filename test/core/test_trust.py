"""Frames that disagree with the events are corrected or set aside, and the cause is named."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest

from silhouette_eval.degrade import with_dropout
from silhouette_eval.loads import enlarged
from silhouette_eval.simulator.event_pixels import EventPixels, Sensor, merge
from silhouette_ros.core.data import Frame, Size
from silhouette_ros.core.stream import Stream
from silhouette_ros.recordings import Clip, open_recording

SETTLED = 1_300_000  # After 0.3 s of motion.


@pytest.fixture(scope="module")
def clean(play, clip):
    return play(clip)


@pytest.fixture(scope="module")
def events_alone(play, clip):
    return play(replace(clip, frames=[]))


def changed(clip, change, which=range(1000)):
    frames = [change(each) if i in which else each for i, each in enumerate(clip.frames)]
    return replace(clip, frames=frames)


def late(us):
    return lambda frame: replace(frame, start=frame.start + us, end=frame.end + us)


def shifted(right, down):
    return lambda frame: replace(frame, image=np.roll(frame.image, (down, right), (0, 1)))


def flipped(x, y):
    return lambda frame: replace(frame, image=frame.image[:: 1 - 2 * y, :: 1 - 2 * x])


def exposed_5_ms_around(share):
    def change(frame):
        stamp = round(frame.start + share * (frame.end - frame.start))
        return replace(frame, start=stamp - 2500, end=stamp + 2500)

    return change


def showing(images):
    return lambda frame: replace(frame, image=images(frame))


def test_sound_frames_are_left_as_they_are(play, clip, clean):
    assert not clean.notices
    assert clean.same_images(play(clip, correct_frames=False))
    assert clean.stream.status()["frame_agreement"] > 0.9


def test_frames_are_not_blamed_for_lost_events(play, clip):
    outcome = play(with_dropout(clip, 0.9))
    assert outcome.kinds == ["sparse events"]
    assert "thresholds" in outcome.notices[0].message
    assert not outcome.counts.frames_set_aside


def test_a_dense_stream_in_a_regular_order_raises_no_alarm(play, clip):
    outcome = play(enlarged(clip, Size(720, 1280)), output_rate=10.0)
    assert not outcome.notices
    assert not outcome.counts.frames_set_aside


@pytest.mark.parametrize("us", [-50_000, -15_000, 15_000, 50_000])
def test_an_offset_in_time_is_found_and_used(play, clip, clean, us):
    outcome = play(changed(clip, late(us)))
    assert outcome.kinds == ["frame offset"]
    assert "frame_stamp" in outcome.notices[0].message
    assert ("late" if us > 0 else "early") in outcome.stream.status()["frame_faults"]
    assert outcome.stream.status()["frame_offset"] == pytest.approx(us / 1e6, abs=0.003)
    assert outcome.stream.status()["mode"] == "frames and events"
    # Unlike a shift, an offset is not found exactly. Over eight seeds that costs 0.005 on average.
    assert outcome.score(clip, SETTLED) > clean.score(clip, SETTLED) - 0.01


@pytest.mark.parametrize("shift", [(12, 0), (5, 0), (0, -3), (-16, 16)])
def test_a_shift_is_found_and_used(play, clip, clean, shift):
    outcome = play(changed(clip, shifted(*shift)))
    status = outcome.stream.status()
    assert outcome.kinds == ["frame shift"]
    assert (status["frame_shift_x"], status["frame_shift_y"]) == shift
    assert outcome.score(clip, SETTLED) > clean.score(clip, SETTLED) - 0.005


@pytest.mark.parametrize("flip", [(1, 0), (0, 1), (1, 1)])
def test_a_flip_is_found_and_undone(play, clip, clean, flip):
    outcome = play(changed(clip, flipped(*flip)))
    status = outcome.stream.status()
    assert outcome.kinds == ["frame flip"]
    assert (status["frame_flip_x"], status["frame_flip_y"]) == flip
    assert outcome.score(clip, SETTLED) > clean.score(clip, SETTLED) - 0.005


def test_faults_are_found_together_and_in_any_packets(play, clip, clean):
    spoilt = changed(clip, lambda frame: late(-25_000)(shifted(5, -7)(flipped(1, 0)(frame))))
    outcome, other = play(spoilt), play(spoilt.packets(777))
    assert set(outcome.kinds) == {"frame flip", "frame shift", "frame offset"}
    assert outcome.score(clip, SETTLED) > clean.score(clip, SETTLED) - 0.005
    assert outcome.same_images(other)
    assert outcome.notices == other.notices


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_the_exposure_and_its_stamp_need_not_be_known(play, clip, share):
    outcome = play(changed(clip, exposed_5_ms_around(share)))
    status, exposure = outcome.stream.status(), (clip.frames[0].end - clip.frames[0].start) / 1e6
    assert any("exposure_time" in notice.message for notice in outcome.notices)
    assert status["frame_exposure"] == pytest.approx(exposure, rel=0.35)
    assert status["frame_offset"] == pytest.approx((share - 0.5) * exposure, abs=0.003)


def test_auto_exposure_is_followed(clip):
    def shoot(start, exposure):
        views = [image for t, image in clip.truth if start < t <= start + exposure]
        image = (np.mean(views, axis=0) * 0.85 + 0.15) * exposure / 150
        return exposed_5_ms_around(0.5)(
            Frame(image.astype("u1"), start + 2500, start + exposure + 2500)
        )

    starts = range(1_000_000, 1_760_000, 40_000)
    frames = [shoot(start, 35_000 if start < 1_360_000 else 15_000) for start in starts]
    stream, estimates = Stream(), []
    for item in replace(clip, frames=frames):
        stream.add(item)
        if isinstance(item, Frame):
            estimates.append(stream.status().get("frame_exposure"))
    assert estimates[8] == pytest.approx(0.035, abs=0.006)
    assert estimates[-1] == pytest.approx(0.015, abs=0.006)


@pytest.fixture(scope="module")
def hopeless(clip):
    rng, first = np.random.default_rng(0), clip.frames[0].image
    blocks = np.kron(rng.integers(30, 220, (26, 35), np.uint8), np.ones((10, 10), np.uint8))[
        :, :346
    ]
    return {
        "frozen": lambda frame: first,
        "frozen, with new noise": lambda frame: first + rng.integers(0, 4, clip.size, np.uint8),
        "another scene": lambda frame: np.roll(blocks, frame.start // 8000, axis=1),
        "noise": lambda frame: rng.integers(0, 256, clip.size, np.uint8),
        "negative": lambda frame: 255 - frame.image,
    }


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("another scene", "unrelated frames"),
        ("noise", "unrelated frames"),
        ("negative", "polarity"),
    ],
)
def test_hopeless_frames_leave_the_images_of_events_alone(
    play, clip, events_alone, hopeless, fault, kind
):
    outcome = play(changed(clip, showing(hopeless[fault])))
    assert set(outcome.kinds) == {kind}
    assert outcome.stream.status()["mode"] == "events only"
    assert outcome.counts.frames_set_aside > len(clip.frames) - 4
    assert np.array_equal(outcome.images[-110:], events_alone.images[-110:])


@pytest.mark.parametrize("fault", ["frozen", "frozen, with new noise"])
def test_frozen_frames_are_set_aside_and_the_first_is_kept(
    play, clip, events_alone, hopeless, fault
):
    outcome = play(changed(clip, showing(hopeless[fault])))
    assert set(outcome.kinds) == {"frozen frames"}
    assert outcome.stream.status()["mode"] == "events only"
    assert outcome.counts.frames_set_aside > len(clip.frames) - 4
    assert outcome.score(clip, 1_050_000, 1_150_000) > 0.9
    assert outcome.score(clip, SETTLED) > events_alone.score(clip, SETTLED) - 0.005


@pytest.mark.parametrize("which", [range(6, 7), range(5, 12)])
def test_frames_are_set_aside_only_until_they_agree_again(play, clip, clean, hopeless, which):
    outcome = play(changed(clip, showing(hopeless["another scene"]), which))
    assert set(outcome.kinds) == {"unrelated frames"}
    assert len(which) <= outcome.counts.frames_set_aside <= len(which) + 1
    assert outcome.stream.status()["mode"] == "frames and events"
    assert outcome.score(clip, 1_200_000) > clean.score(clip, 1_200_000) - 0.01


def test_frames_too_few_to_search_are_still_reported(play, clip, hopeless):
    spoilt = changed(clip, showing(hopeless["another scene"]))
    outcome = play(replace(spoilt, frames=spoilt.frames[1::6]), finish=False)
    assert outcome.counts.frames_set_aside > 0
    assert outcome.kinds == ["unrelated frames"]


def test_a_correction_is_taken_back_when_the_fault_ends(play, clip):
    outcome = play(changed(clip, shifted(9, 0), range(9)))
    assert outcome.kinds[0] == "frame shift"
    assert outcome.stream.status()["frame_shift_x"] == 0
    assert "frame_faults" not in outcome.stream.status()


def test_switched_off_it_reports_and_changes_nothing(play, clip, clean):
    outcome = play(changed(clip, flipped(0, 1)), correct_frames=False)
    assert outcome.kinds == ["frame flip"]
    assert "correct_frames is off" in outcome.notices[0].message
    assert outcome.counts.frames_set_aside == 0
    assert outcome.score(clip, SETTLED) < clean.score(clip, SETTLED) - 0.1


def test_fine_images_are_corrected_or_rebuilt_too(clip, hopeless):
    def image_of(spoilt):
        images = {}
        stream = Stream(on_image=lambda t, image: images.update({t: image.copy()}), fine=True)
        for item in takewhile(lambda _: 1_360_000 not in images, spoilt):
            stream.add(item)
        return images[1_360_000]

    assert np.mean(image_of(changed(clip, flipped(0, 1))) != image_of(clip)) < 0.01
    alone = image_of(replace(clip, frames=[]))
    assert np.array_equal(image_of(changed(clip, showing(hopeless["another scene"]))), alone)


@pytest.mark.parametrize("lag", [3000, 6000])
def test_slow_pixels_are_no_fault(play, clip, lag):
    outcome = play(changed(clip, late(-lag)))
    assert not outcome.notices
    assert outcome.counts.frames_set_aside == 0


@pytest.mark.parametrize(
    "setup",
    [
        {"motion": "still"},
        {"motion": "slow", "sensor": "harsh"},
        {"light": "glare", "speed": 300.0},
    ],
)
def test_hard_scenes_raise_no_alarm(play, scene, setup):
    outcome = play(scene(**setup))
    assert not outcome.notices
    assert outcome.counts.frames_set_aside == 0


@pytest.mark.parametrize(("depth", "kinds"), [(0.25, []), (0.6, ["flicker"])])
def test_a_lamp_that_flickers_too_much_is_named(play, depth, kinds):
    wall = np.ones((40, 40), np.float32)
    sensor = Sensor(0.3, 1.0, 0.1, 100, 20, 0, 0.1)
    pixels = EventPixels(sensor, wall, wall, np.random.default_rng(0))
    lit = (
        (t, wall * np.float32(1 + depth * np.sin(np.pi * t / 5000))) for t in range(0, 200_000, 500)
    )
    events = merge(*(pixels.watch(light, t, t + 500) for t, light in lit))
    assert play([events]).kinds == kinds


@pytest.mark.parametrize("name", ["slider-depth.npz", "newtons-cradle.aedat4", "road.aedat4"])
def test_real_cameras_are_trusted(play, recordings, name):
    with open_recording(recordings / name) as recording:
        clip = Clip.load(recording)
    outcome = play(clip, output_rate=20.0)
    assert not outcome.notices
    assert outcome.same_images(play(clip, output_rate=20.0, correct_frames=False))


def test_faults_are_found_on_a_real_camera(play, recordings):
    with open_recording(recordings / "newtons-cradle.aedat4") as recording:
        clip = changed(Clip.load(recording), lambda frame: late(30_000)(shifted(-8, 4)(frame)))
    status = play(clip, output_rate=20.0).stream.status()
    assert status["frame_offset"] == pytest.approx(0.025, abs=0.004)  # Its pixels lag by 5 ms.
    assert (status["frame_shift_x"], status["frame_shift_y"]) == pytest.approx((-8, 4), abs=1)
