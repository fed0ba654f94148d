import zipfile
from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.core.data import Events, Size
from silhouette_ros.recordings import RecordingError, open_recording, write_recording


@pytest.fixture
def saved(noise_clip, tmp_path):
    """Saves the clip as numpy would, with some arrays changed or, if None, left out."""
    write_recording(noise_clip, tmp_path / "clip.npz")
    with np.load(tmp_path / "clip.npz") as file:
        arrays = dict(file)

    def save(**changes):
        changed = {key: change and change(arrays[key]) for key, change in changes.items()}
        kept = {key: value for key, value in (arrays | changed).items() if value is not None}
        np.savez(tmp_path / "changed.npz", **kept)
        return tmp_path / "changed.npz"

    return save


def test_numpy_finds_the_documented_layout(saved):
    with np.load(saved()) as file:
        layout = {key: (file[key].dtype.name, file[key].shape) for key in file}
    assert layout.items() >= {
        ("t", ("int64", (3000,))),
        ("x", ("uint16", (3000,))),
        ("y", ("uint16", (3000,))),
        ("p", ("int8", (3000,))),
        ("frames", ("uint8", (3, 24, 37))),
        ("exposure_start", ("int64", (3,))),
        ("exposure_end", ("int64", (3,))),
        ("truth", ("bool", (2, 24, 37))),
        ("truth_t", ("int64", (2,))),
        ("camera_matrix", ("float64", (3, 3))),
    }


@pytest.mark.parametrize("name", ["clip.npz", "bag", "one.mcap", "one.db3"])
@pytest.mark.parametrize("without", [{}, {"frames": []}])
def test_a_clip_reads_back_the_same(noise_clip, load, contents, tmp_path, name, without):
    clip = replace(noise_clip, **without)
    write_recording(clip, tmp_path / name)
    back = load(tmp_path / name)
    assert contents(back) == contents(clip)
    for matrix in "KDRP":
        assert np.array_equal(getattr(back.camera_info, matrix), getattr(clip.camera_info, matrix))


@pytest.mark.parametrize("name", ["clip.npz", "bag"])
def test_frames_with_no_events_read_back(noise_clip, load, contents, tmp_path, name):
    clip = replace(noise_clip, events=Events.join([]))
    write_recording(clip, tmp_path / name)
    assert contents(load(tmp_path / name)) == contents(clip)


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_truth_keeps_its_type(noise_clip, load, tmp_path, dtype):
    truth = [(t, (image * 200).astype(dtype)) for t, image in noise_clip.truth]
    write_recording(replace(noise_clip, truth=truth), tmp_path / "clip.npz")
    back = load(tmp_path / "clip.npz").truth
    assert [(t, i.dtype, i.tobytes()) for t, i in back] == [
        (t, i.dtype, i.tobytes()) for t, i in truth
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {"p": lambda p: p > 0},
        {"p": lambda p: (p > 0).astype(np.uint8)},
        {"x": lambda x: x.astype(">i4"), "y": lambda y: y.astype(np.float32)},
        {"frames": np.asfortranarray},
        {"frames": lambda frames: np.stack([frames] * 3, axis=-1)},
        dict.fromkeys(("t", "exposure_start", "exposure_end", "truth_t"), lambda t: t / 1e6),
    ],
)
def test_other_types_read_the_same(noise_clip, saved, load, contents, changes):
    assert contents(load(saved(**changes))) == contents(noise_clip)


@pytest.mark.parametrize(("dtype", "bits"), [("u2", 8), ("u2", 10), ("i4", 12), ("f4", 10)])
def test_frames_that_use_their_low_bits(noise_clip, saved, load, contents, dtype, bits):
    path = saved(frames=lambda frames: frames.astype(dtype) * 2 ** (bits - 8))
    assert contents(load(path)) == contents(noise_clip)


@pytest.mark.parametrize("far", [3000, 25], ids=["all over", "but for noise, in the middle"])
def test_swapped_axes_are_named_and_can_be_put_right(noise_clip, load, contents, tmp_path, far):
    x = noise_clip.events.x.copy()
    x[far:] %= 24
    x[:25] = 30
    clip = replace(noise_clip, events=replace(noise_clip.events, x=x))
    for name in ("a.npz", "bag"):
        write_recording(
            replace(clip, events=replace(clip.events, x=clip.events.y, y=x)), tmp_path / name
        )
        with pytest.raises(RecordingError, match=r"x and y are swapped.*--columns t,y,x,p"):
            load(tmp_path / name)
        assert contents(load(tmp_path / name, columns="t,y,x,p")) == contents(clip)


@pytest.mark.parametrize("has_frames", [False, True])
@pytest.mark.parametrize(("unit", "factor"), [("ms", 1e-3), ("ns", 1e3)])
def test_whole_times_in_another_unit_name_the_flag(saved, load, has_frames, unit, factor):
    def rescaled(t):
        return np.rint((t if has_frames else t / 10) * factor).astype(int)

    times = dict.fromkeys(("exposure_start", "exposure_end"), rescaled if has_frames else None)
    path = saved(
        **times, t=lambda t: rescaled(t // 10 * 10), **({} if has_frames else {"frames": None})
    )
    with pytest.raises(RecordingError, match="--time-unit"):
        load(path)
    span = np.ptp(load(path, time_unit=unit).events.t)
    assert span == pytest.approx(100_000 if has_frames else 10_000, abs=1000)


@pytest.mark.parametrize("spacing", [100, 6_000_000])
def test_what_we_saved_opens_however_odd_its_pace(noise_clip, load, tmp_path, caplog, spacing):
    starts = range(1_000_000, 1_000_000 + 3 * spacing, spacing)
    frames = [replace(noise_clip.frames[0], start=t, end=t + 50) for t in starts]
    write_recording(replace(noise_clip, frames=frames), tmp_path / "a.npz")
    assert [frame.start for frame in load(tmp_path / "a.npz").frames] == list(starts)
    assert "--time-unit" in caplog.text


def test_sparse_events_open_and_frames_vouch_for_their_unit(noise_clip, load, tmp_path, caplog):
    sparse = replace(noise_clip, events=noise_clip.events[::20])
    write_recording(sparse, tmp_path / "a.npz")
    assert (len(load(tmp_path / "a.npz").events), caplog.text) == (150, "")
    write_recording(replace(sparse, frames=[]), tmp_path / "a.npz")
    assert len(load(tmp_path / "a.npz").events) == 150
    assert "--time-unit" in caplog.text


@pytest.mark.parametrize(
    ("kept", "warning"),
    [
        (np.s_[:600], "the events cover only 1"),
        (np.s_[2200:], "the events cover only"),
        (np.s_[:0], "no events"),
        (np.s_[:1800], None),
    ],
)
def test_events_that_cover_little_of_the_frames_time(saved, load, caplog, kept, warning):
    load(saved(**dict.fromkeys("txyp", lambda column: column[kept])))
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_coordinates_never_wrap_onto_the_sensor(saved, load):
    events = load(
        saved(x=lambda x: x.astype(int) + 65536, y=lambda y: y.astype(int) - 65536)
    ).events
    assert min(events.x.min(), events.y.min()) == 65535


def test_with_no_frames_the_size_is_measured_or_given(saved, load, caplog):
    path = saved(frames=None)
    assert load(path, sensor_size=Size(180, 240)).size == (180, 240)
    assert not caplog.records
    assert load(path).size == (24, 37)
    assert "--sensor-size" in caplog.text


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"x": None}, "no array 'x'; it holds t, y, p"),
        ({"y": lambda y: y[:-1]}, "equally long"),
        ({"t": lambda t: t * np.nan}, "not a number"),
        ({"t": lambda t: t.astype(object)}, "holds object, not numbers"),
        ({"frames": lambda frames: frames[0]}, r"shape \(N, height, width\)"),
        ({"frames": lambda frames: np.zeros((0, 9000, 9000))}, "beyond the limit"),
        ({"exposure_end": lambda t: t[:2]}, "2 times for 3 images"),
        ({"exposure_end": lambda t: t - 10**6}, "cannot be exposed from"),
        ({"camera_matrix": lambda k: k[:2]}, "'camera_matrix' must have shape"),
    ],
)
def test_a_wrong_array_is_named(saved, load, changes, fault):
    with pytest.raises(RecordingError, match=fault):
        load(saved(**changes))


def test_a_shape_larger_than_the_file_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("t.npy", "w") as member:
        header = {"descr": "<i8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(RecordingError, match="shorter than its shape"):
        open_recording(tmp_path / "a.npz")
