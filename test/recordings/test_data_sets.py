"""HDF5 and MATLAB files, built to the layouts of the public data sets."""

import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest

from silhouette_ros.core.data import Frame
from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.recordings import RecordingError

h5py = pytest.importorskip("h5py")
savemat = pytest.importorskip("scipy.io").savemat


def event_utils_file(path, events, scale):
    file = h5py.File(path, "w")
    file["events/ts"], file["events/ps"] = events.t * scale, events.p > 0
    file["events/xs"], file["events/ys"] = events.x.astype("i2"), events.y.astype("i2")
    file.attrs["sensor_resolution"] = (180, 240)
    return file


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("axis", [0, 2])
def test_reblur(noise_clip, load, contents, tmp_path, scale, axis):
    with event_utils_file(tmp_path / "a.h5", noise_clip.events, scale) as file:
        for index, frame in enumerate(noise_clip.frames):
            name = f"image{index:09d}"
            file[f"images/{name}"] = np.stack([frame.image] * 3, axis)
            file[f"sharp_images/{name}"] = np.stack([255 - frame.image] * 3, axis)
            times = {"exposure_start": frame.start * scale, "exposure_end": frame.end * scale}
            file[f"images/{name}"].attrs.update(times)
    clip = load(tmp_path / "a.h5")
    assert contents(clip) == contents(noise_clip)
    for (t, sharp), frame in zip(clip.truth, noise_clip.frames, strict=True):
        assert t == (frame.start + frame.end) // 2
        assert np.array_equal(sharp, 255 - frame.image)


def test_hqf_has_only_stamps(noise_clip, load, tmp_path, caplog):
    with event_utils_file(tmp_path / "a.h5", noise_clip.events, 1e-6) as file:
        file["images/image000000000"] = noise_clip.frames[0].image[..., None]
        file["images/image000000000"].attrs["timestamp"] = 1.05
    (frame,) = load(tmp_path / "a.h5").frames
    assert (frame.start, frame.end, caplog.text) == (1_047_500, 1_052_500, "")

    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["images/image000000000"].attrs["timestamp"] = 1_050_000
    load(tmp_path / "a.h5")
    assert "their units may differ" in caplog.text


def test_hdf5_with_no_frames_gives_its_resolution(noise_clip, load, tmp_path):
    event_utils_file(tmp_path / "a.h5", noise_clip.events, 1).close()
    assert load(tmp_path / "a.h5").size == (180, 240)


def test_a_huge_hdf5_image_is_refused_unread(noise_clip, load, tmp_path):
    with event_utils_file(tmp_path / "a.h5", noise_clip.events, 1) as file:
        file.create_dataset("images/image0", (10**6, 10**6), "u1", chunks=True).attrs[
            "timestamp"
        ] = 0
    with pytest.raises(RecordingError, match="beyond the limit"):
        load(tmp_path / "a.h5")


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("names", [("expStart", "expEnd"), ("timeStampStart", "timeStampEnd")])
def test_ebt(noise_clip, load, contents, tmp_path, count, names):
    events, frames = noise_clip.events, noise_clip.frames[:count]
    polarity = {"x": events.x, "y": events.y, "polarity": events.p > 0, "timeStamp": events.t}
    frame = {
        "samples": np.array([np.dstack([frame.image] * 3) for frame in frames]),
        names[0]: [frame.start for frame in frames],
        names[1]: [frame.end for frame in frames],
    }
    savemat(tmp_path / "a.mat", {"aedat": {"data": {"polarity": polarity, "frame": frame}}})
    assert contents(load(tmp_path / "a.mat")) == contents(replace(noise_clip, frames=frames))


def test_rnd_takes_the_picture_beside_it_or_the_one_named(noise_clip, load, contents, tmp_path):
    events, image = noise_clip.events, noise_clip.frames[0].image
    savemat(tmp_path / "a.mat", {"events": np.c_[events.t, events.x, events.y, events.p > 0]})
    expected = contents(replace(noise_clip, frames=[Frame(image, events.t[0], events.t[-1])]))
    cv2.imwrite(str(tmp_path / "a.png"), image)
    assert contents(load(tmp_path / "a.mat")) == expected
    assert (
        contents(load(tmp_path / "a.mat", image=(tmp_path / "a.png").rename(tmp_path / "b")))
        == expected
    )


def test_other_layouts_say_what_is_missing(load, tmp_path):
    h5py.File(tmp_path / "a.h5", "w").close()
    savemat(tmp_path / "a.mat", {"other": 1})
    savemat(tmp_path / "b.mat", {"aedat": {"data": {"imu": 1}}})
    faults = {"a.h5": "lacks events/ts", "a.mat": "neither", "b.mat": "no aedat.data.polarity"}
    for name, fault in faults.items():
        with pytest.raises(RecordingError, match=fault):
            load(tmp_path / name)


def test_a_missing_library_is_named_with_its_install_command(load, tmp_path, monkeypatch):
    h5py.File(tmp_path / "a.h5", "w").close()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MissingExtraError, match=r"needs h5py.*pip install '\.\[formats\]'"):
        load(tmp_path / "a.h5")
