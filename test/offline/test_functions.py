"""`silhouette_ros.binarize` and `silhouette_ros.read`, with the arrays that people have."""

import json

import numpy as np
import pytest

import silhouette_ros
from silhouette_eval.metrics import mcc
from silhouette_eval.shelf import count_shelf, table_of
from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.simulator.shelf import Shelf
from silhouette_eval.table import json_of
from silhouette_ros.core.errors import ParameterError, SilhouetteError
from silhouette_ros.recordings import write_recording


@pytest.fixture(scope="module")
def simulation():
    return simulate(Setup(scene="tags", speed=300.0, duration=0.15))


@pytest.fixture(scope="module")
def path(simulation, tmp_path_factory):
    write_recording(simulation.clip, path := tmp_path_factory.mktemp("tags") / "tags.npz")
    return path


@pytest.fixture(scope="module")
def arrays(path):
    return dict(np.load(path))


def same(images, others):
    return images.keys() == others.keys() and all((images[t] == others[t]).all() for t in images)


def test_a_file_and_arrays_of_other_types_give_the_same_images(simulation, path, arrays):
    images = dict(silhouette_ros.binarize(str(path)))
    assert min(mcc(images[t], truth) for t, truth in simulation.clip.truth[10:-1]) > 0.9
    assert same(images, dict(silhouette_ros.binarize(arrays)))

    t, x, y, p = arrays["t"] / 1e6, np.int64(arrays["x"]), np.float32(arrays["y"]), arrays["p"] > 0
    frames = {key: arrays[key] / 1e6 for key in ("exposure_start", "exposure_end")}
    frames["frames"] = list(arrays["frames"] / np.float32(255))
    for events in (
        (t, x, y, p),
        [np.column_stack([x, y, t, p])],
        [np.rec.fromarrays([x, y, t, p], names="x,y,t,p")],
    ):
        assert same(images, dict(silhouette_ros.binarize(*events, **frames)))


def test_frames_may_have_only_stamps_and_images_may_be_grey(arrays):
    start, end = arrays["exposure_start"], arrays["exposure_end"]
    options = {"frames": arrays["frames"], "exposure_time": (end - start)[0] / 1e6, "grey": True}
    events = {key: arrays[key] for key in "txyp"}
    images = dict(silhouette_ros.binarize(**events, frame_times=(start + end) // 2, **options))
    assert same(images, dict(silhouette_ros.binarize(arrays, grey=True)))
    assert images[1_100_000].shape == (520, 692)
    assert len(np.unique(images[1_100_000])) > 100


@pytest.mark.parametrize("unit", ["ms", "ns"])
@pytest.mark.parametrize("has_frames", [False, True])
def test_a_wrong_unit_of_time_is_named(arrays, unit, has_frames):
    given = {key: arrays[key] for key in "txyp"}
    given |= {
        key: arrays[key] for key in ("frames", "exposure_start", "exposure_end") if has_frames
    }
    for key in given.keys() & {"t", "exposure_start", "exposure_end"}:
        given[key] = given[key] // 1000 if unit == "ms" else given[key] * 1000
    with pytest.raises(SilhouetteError, match="time_unit"):
        list(silhouette_ros.binarize(given))
    assert 1_100_000 in dict(silhouette_ros.binarize(given, time_unit=unit))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"outptu_rate": 5}, "did you mean output_rate"),
        ({"time_unit": "min"}, "time_unit must be one of"),
        ({"x": [1, 2]}, "equally long"),
        ({"p": ["on"]}, "not numbers"),
        ({"frames": np.zeros((1, 260, 346))}, "frames need frame_times"),
    ],
)
def test_a_mistake_is_named_at_the_call(arrays, change, words):
    with pytest.raises(SilhouetteError, match=words):
        silhouette_ros.binarize(**{key: arrays[key] for key in "txyp"} | change)


def test_each_tag_is_one_item_with_poses(simulation, arrays):
    items = silhouette_ros.read(arrays, only="tag", tag_size=np.float32(simulation.tag_size))
    assert sorted(int(item.value) for item in items) == sorted(simulation.poster.tags)
    for item in items:
        last = item.sightings[-1]
        assert item.confirmed
        assert last.position == pytest.approx(
            simulation.tag_poses(last.t)[int(item.value)][1], abs=0.02
        )
    with pytest.raises(ParameterError, match="only must be among"):
        silhouette_ros.read(arrays, only="tags")


def test_long_work_shows_its_progress(path, capsys, monkeypatch):
    monkeypatch.setattr("silhouette_ros.offline.progress._LONG_SECONDS", 0.0)
    list(silhouette_ros.binarize(path, progress=False))
    assert "%" not in capsys.readouterr().err
    list(silhouette_ros.binarize(path))
    assert "%" in capsys.readouterr().err


def test_a_shelf_is_counted():
    pytest.importorskip("rapidocr")
    # Slowly, since at speed one item in a hundred is lost, and the processor's rounding says which.
    count = count_shelf(Shelf(2, speed=300.0, seed=1))
    assert count.values < count.items == count.found == 6
    assert (count.right_counts, count.wrong) == (count.values, 0)
    assert count.codes_read >= max(count.codes_in_grey, count.codes_in_frames)
    rows = json.loads(json_of([table_of({"one": count, "two": count})]))[0]["rows"]
    assert (rows["All"]["Items"], rows["All"]["Found %"]) == (12, 100)
