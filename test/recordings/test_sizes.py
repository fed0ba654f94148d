"""The sensor's size, where the frames have another or there are none."""

from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.core.data import Size
from silhouette_ros.recordings import RecordingError, write_recording


@pytest.fixture
def saved(noise_clip, tmp_path):
    """The clip as npz, with some arrays changed; None leaves one out."""
    write_recording(replace(noise_clip, truth=[]), tmp_path / "a.npz")
    arrays = dict(np.load(tmp_path / "a.npz"))

    def save(zoom=(1, 1), **changes):
        frames = arrays["frames"].repeat(zoom[0], 1).repeat(zoom[1], 2)
        changed = arrays | {"frames": frames} | changes
        np.savez(tmp_path / "b.npz", **{k: v for k, v in changed.items() if v is not None})
        return tmp_path / "b.npz"

    return save


@pytest.mark.parametrize("stated", [{}, {"width": 37, "height": 24}])
def test_large_frames_are_scaled_to_the_events(noise_clip, saved, load, contents, caplog, stated):
    large = noise_clip.camera_info.scaled(2)
    for matrix in (large.K, noise_clip.camera_info.K):
        clip = load(saved((2, 2), camera_matrix=matrix, **stated))
        assert contents(clip) == contents(noise_clip)
        assert np.allclose(clip.camera_info.K, noise_clip.camera_info.K)
    assert "frames are 74x48 but the events 37x24, so the frames are scaled" in caplog.text
    assert load(saved((2, 2)), sensor_size=Size(48, 74)).size == (48, 74)


def test_small_frames_are_scaled_too(noise_clip, saved, load):
    x, y = (2 * each + np.arange(3000) % 2 for each in (noise_clip.events.x, noise_clip.events.y))
    clip = load(saved(x=x, y=y))
    assert clip.size == clip.frames[0].size == (48, 74)


def test_frames_of_another_shape_are_named_and_can_be_left_out(saved, load, caplog):
    assert load(saved((2, 3))).size == (48, 111)
    assert "frames are 111x48 but the events 37x24 in size; --image-topic none" in caplog.text
    clip = load(saved((2, 3)), image_topic="none")
    assert (clip.size, clip.frames) == ((24, 37), [])


def test_a_small_moving_thing_is_no_small_sensor(noise_clip, saved, load, caplog):
    clip = load(saved((3, 3), x=noise_clip.events.x + 37, y=noise_clip.events.y + 24))
    assert (clip.size, caplog.text) == ((72, 111), "")


@pytest.mark.parametrize("width", [346, [346], 346.0, np.uint16(346)])
def test_width_and_height_give_the_size(saved, load, caplog, width):
    assert load(saved(frames=None, width=width, height=260)).size == (260, 346)
    assert "size" not in caplog.text


@pytest.mark.parametrize("width", [-1, 3.5, np.nan, [1, 2], "wide"])
def test_a_width_that_is_none_is_refused(saved, load, width):
    with pytest.raises(RecordingError, match="'width' must be one whole number"):
        load(saved(frames=None, width=width, height=260))


def test_a_choice_of_camera_is_not_passed_over_quietly(saved, load, caplog):
    load(saved(), events_topic="right")
    assert "--events-topic has no effect" in caplog.text
