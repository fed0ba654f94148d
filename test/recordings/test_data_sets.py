"""HDF5 and MATLAB files, built to the layouts of the public data sets."""

import subprocess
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


@pytest.mark.parametrize("stated", [(23, 36), (23, 30), (24, 37)])
def test_a_largest_index_stored_as_the_resolution(noise_clip, load, tmp_path, stated):
    with event_utils_file(tmp_path / "a.h5", noise_clip.events, 1) as file:
        file.attrs["sensor_resolution"] = stated
    assert load(tmp_path / "a.h5").size == (24, 37)


def test_dsec_needs_no_import_of_its_compression(noise_clip, load, contents, tmp_path):
    blosc, events = pytest.importorskip("hdf5plugin").Blosc("zstd"), noise_clip.events
    columns = (events.t - 10**6).astype("u4"), events.x, events.y, (events.p > 0).astype("u1")
    with h5py.File(tmp_path / "events.h5", "w") as file:
        for name, column in zip("txyp", columns, strict=True):
            file.create_dataset(f"events/{name}", data=column, **blosc)
        file["t_offset"] = 10**6
    assert contents(load(tmp_path / "events.h5")) == contents(replace(noise_clip, frames=[]))

    with h5py.File(tmp_path / "rectify_map.h5", "w") as file:
        file.create_dataset("rectify_map", (480, 640, 2), "f4")
    code = "import sys; from silhouette_ros.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "info", tmp_path / "events.h5"]
    assert "640x480" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_mvsec(noise_clip, load, contents, tmp_path):
    origin, events = 1_504_645_177 * 10**6, noise_clip.events
    events = replace(events, t=events.t + origin)
    frames = [Frame(f.image, origin + f.start, origin + f.start + 5000) for f in noise_clip.frames]
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["davis/left/events"] = table = np.c_[events.x, events.y, events.t / 1e6, events.p]
        file["davis/right/events"] = table[:10]
        file["davis/left/image_raw"] = [frame.image for frame in frames]
        file["davis/left/image_raw_ts"] = [(frame.start + 2500) / 1e6 for frame in frames]
    expected = replace(noise_clip, events=events, frames=frames)
    assert contents(load(tmp_path / "a.hdf5")) == contents(expected)
    for name in ("right", "/davis/right/events"):
        assert len(load(tmp_path / "a.hdf5", events_topic=name).events) == 10
    with pytest.raises(RecordingError, match="not among its cameras: davis/left, davis/right"):
        load(tmp_path / "a.hdf5", events_topic="middle")


def test_m3ed(noise_clip, load, contents, tmp_path):
    events = replace(noise_clip.events, p=(noise_clip.events.p > 0).astype("i1"))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        camera = file.create_group("prophesee/left")
        for name in "txyp":
            camera.create_dataset(name, data=getattr(events, name), compression="lzf")
        camera["calib/resolution"], camera["calib/intrinsics"] = (37, 24), (50, 51, 18, 12)
        camera["calib/distortion_model"] = "radtan"
        camera["calib/distortion_coeffs"] = (-0.3, 0.1, 0, 0.002)
    clip = load(tmp_path / "a.h5")
    assert contents(clip) == contents(replace(noise_clip, frames=[]))
    assert clip.camera_info.model == "plumb_bob"
    assert np.array_equal(clip.camera_info.K, noise_clip.camera_info.K)
    assert np.array_equal(clip.camera_info.D, noise_clip.camera_info.D)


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
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["CD/events"] = 0
    faults = {"a.h5": "lacks events/ts", "a.mat": "neither", "b.mat": "no aedat.data.polarity"}
    faults["b.h5"] = "Prophesee's HDF5 is not read.*metavision_file_to_dat"
    for name, fault in faults.items():
        with pytest.raises(RecordingError, match=fault):
            load(tmp_path / name)


def test_a_missing_library_is_named_with_its_install_command(load, tmp_path, monkeypatch):
    h5py.File(tmp_path / "a.h5", "w").close()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MissingExtraError, match=r"needs h5py.*pip install.* h5py hdf5plugin"):
        load(tmp_path / "a.h5")


@pytest.mark.parametrize("is_structured", [False, True])
def test_one_table_of_events_as_v2e_writes_it(noise_clip, load, tmp_path, is_structured):
    events = noise_clip.events
    columns = np.uint32([events.t, events.x, events.y, events.p > 0])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["events"] = (
            np.rec.fromarrays(columns, names="ts,x,y,p") if is_structured else columns.T
        )
    read = load(tmp_path / "a.h5").events
    assert all(np.array_equal(getattr(read, name), getattr(events, name)) for name in "txyp")
