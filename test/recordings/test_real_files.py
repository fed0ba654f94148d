import numpy as np
import pytest

from silhouette_ros.recordings import RecordingError, write_recording

DAVIS, VGA = (260, 346), (480, 640)
KNOWN = {  # Events, of which ON, frames, size.
    "book-title.npz": (116_148, 39_981, 1, DAVIS),
    "keyboard.npz": (24_988, 10_664, 1, DAVIS),
    "dark-model.npz": (47_356, 26_111, 1, DAVIS),
    "newtons-cradle.aedat4": (319_512, 166_736, 13, DAVIS),
    "static-lab.aedat4": (117_667, 72_363, 3, DAVIS),
    "road.aedat4": (6_676, 3_563, 4, DAVIS),
    "test_events_1": (343_474, 125_183, 0, VGA),
    "test_events_1.bag": (343_474, 125_183, 0, VGA),
    "test_events_2": (571_266, 211_043, 0, DAVIS),
    "evt2.raw": (539_481, 367_855, 0, VGA),
    "evt3.raw": (219_596, 115_532, 0, (720, 1280)),
    "dvs128-board.aedat": (487_390, 328_222, 0, (128, 128)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_values_survive_conversion(recordings, load, contents, tmp_path, caplog, name):
    clip = load(recordings / name)
    assert (len(clip.events), np.sum(clip.events.p > 0), len(clip.frames), clip.size) == KNOWN[name]
    write_recording(clip, tmp_path / "bag")
    assert contents(load(tmp_path / "bag")) == contents(clip)
    assert not caplog.records


@pytest.mark.parametrize(
    ("name", "x_sum", "end"),
    [("evt2.raw", 171_811_022, 1_367_888), ("evt3.raw", 159_113_225, 11_727_457)],
)
def test_raw_places_and_times(recordings, load, contents, tmp_path, name, x_sum, end):
    clip = load(recordings / name)
    assert (clip.events.x.sum(dtype=int), clip.events.t[-1]) == (x_sum, end)
    write_recording(clip, tmp_path / "fast.npz")
    assert contents(load(tmp_path / "fast.npz")) == contents(clip)


def test_aedat4_gives_the_exposure_and_not_the_readout(recordings, load):
    assert {frame.end - frame.start for frame in load(recordings / "road.aedat4").frames} == {500}


@pytest.mark.parametrize(
    "name",
    ["static-lab.aedat4", "test_events_1/test_events_1.db3", "test_events_2/test_events_2_0.mcap"],
)
def test_a_cut_off_file_gives_its_start(recordings, load, tmp_path, caplog, name):
    data = (recordings / name).read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) * 2 // 3])
    whole, cut = load(recordings / name).events, load(tmp_path / "cut").events
    assert len(whole) // 3 < len(cut) < len(whole)
    assert np.array_equal(cut.t, whole.t[: len(cut)])
    assert "cut off" in caplog.text


def test_an_aedat4_file_with_a_damaged_header_is_refused(recordings, load, tmp_path):
    data = (recordings / "road.aedat4").read_bytes()
    for damaged in (data[:20], data[:500], data[:312] + b"\xe2" + data[313:]):
        (tmp_path / "cut").write_bytes(damaged)
        with pytest.raises(RecordingError, match="cut off or damaged"):
            load(tmp_path / "cut")
