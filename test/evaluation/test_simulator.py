import numpy as np
import pytest

from silhouette_eval import detectors
from silhouette_eval.loads import enlarged, reference_load, scaled
from silhouette_eval.metrics import mcc
from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.simulator.camera import MATRIX, Camera
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.families import april_tag_bindings


@pytest.fixture(scope="module")
def tags():
    return simulate(Setup(scene="tags", seed=3, duration=0.1))


def brief(**setup):
    return simulate(Setup(duration=0.05, **setup))


def picture(simulation, index=0):
    t, truth = simulation.clip.truth[index]
    return t, truth * np.uint8(255)


def test_a_setup_always_gives_the_same_recording():
    first, again, other = (brief(seed=seed).clip for seed in (1, 1, 2))
    assert np.array_equal(first.events.t, again.events.t)
    assert np.array_equal(first.frames[0].image, again.frames[0].image)
    assert not np.array_equal(first.truth[0][1], other.truth[0][1])


def test_a_bad_setup_is_named():
    with pytest.raises(ParameterError, match="scene must be one of"):
        Setup(scene="cats")


def test_events_follow_the_truth(tags):
    events, (begin, before), (end, after) = tags.clip.events, *tags.clip.truth[2:8:5]
    assert np.all(np.diff(events.t) >= 0)
    during = events[(events.t > begin) & (events.t <= end)]
    sums = np.zeros(tags.clip.size)
    np.add.at(sums, (during.y, during.x), during.p)
    assert np.median(sums[after & ~before]) >= 3
    assert np.median(sums[before & ~after]) <= -3
    assert np.median(np.abs(sums[before == after])) == 0


def test_a_frame_is_the_mean_of_its_exposure(tags):
    frame = tags.clip.frames[1]
    exposed = [truth for t, truth in tags.clip.truth if frame.start <= t <= frame.end]
    match = [np.corrcoef(frame.image.ravel(), each.ravel())[0, 1] for each in exposed]
    assert np.corrcoef(frame.image.ravel(), np.mean(exposed, 0).ravel())[0, 1] > max(match)


def test_light_darkens_and_clips_the_frames():
    gentle, low, glare = (brief(light=x).clip.frames[0].image for x in ("gentle", "low", "glare"))
    assert low.max() < 50 < np.median(gentle) < gentle.max() < 255
    assert np.mean(glare == 255) > 0.7


def test_reverse_is_light_on_dark():
    assert brief(reverse=True).clip.truth[0][1].mean() < 0.3 < brief().clip.truth[0][1].mean()


def test_the_harsh_sensor_is_noisy():
    typical, harsh = (brief(scene="blank", motion="still", sensor=s) for s in ("typical", "harsh"))
    assert (
        len(typical.clip.events) / 0.05 / 89_960 < 3 < 15 < len(harsh.clip.events) / 0.05 / 89_960
    )


@pytest.mark.parametrize("speed", [100.0, 3000.0])
def test_the_camera_peaks_at_its_speed_and_can_stop(speed):
    camera = Camera(speed, 2.0, np.random.default_rng(0))
    centres = np.array([camera.homography(t)[:, 2] for t in range(0, 2_100_000, 1000)])
    speeds = 1000 * np.linalg.norm(np.diff(centres[:, :2] / centres[:, 2:], axis=0), axis=1)
    assert speeds.max() == pytest.approx(speed, rel=0.25)
    assert speeds[2000:].max() == 0


def test_corners_and_poses_agree_with_a_real_detector(tags):
    pytest.importorskip(april_tag_bindings())
    t, image = picture(tags, 10)
    found, corners = detectors.find_tags(image), tags.tag_corners(t)
    assert found.keys() == corners.keys()
    for tag, (rotation, centre) in tags.tag_poses(t).items():
        assert np.abs(found[tag].mean(0) - corners[tag].mean(0)).max() < 0.25
        top_left = MATRIX @ (centre + rotation @ [-tags.tag_size / 2, -tags.tag_size / 2, 0])
        assert top_left[:2] / top_left[2] == pytest.approx(corners[tag][0], abs=1e-3)


def test_flow_carries_one_truth_onto_the_next(tags):
    (begin, before), (end, after) = tags.clip.truth[2:8:5]
    y, x = np.indices(before.shape)[:, 40:-40, 40:-40]
    dx, dy = np.rint(tags.flow(begin, end)[y, x]).astype(int).transpose(2, 0, 1)
    assert mcc(after[y + dy, x + dx], before[y, x]) > 0.93 > mcc(after, before)


def test_loads_have_their_rates_and_sizes():
    clip = reference_load(2e6, 0.1)
    assert len(clip.events) == pytest.approx(200_000, rel=0.02)
    assert len(scaled(clip, 0.1).events) == round(len(clip.events) / 10)
    large = enlarged(clip, type(clip.size)(720, 1280))
    assert len(large.events) == 4 * len(clip.events)
    assert large.frames[0].image.shape == (720, 1280)
    assert 640 < large.events.x.max() < 1280
