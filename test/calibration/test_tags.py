"""The tags' settings, and the file of bundles."""

import random

import numpy as np
import pytest

from silhouette_ros.calibration.tags import load_layout
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.settings import TagSettings

pytest.importorskip("yaml")

FILE = """\
standalone_tags: [{id: 9, size: 0.05, name: door}]
tag_bundles:
  - name: pad
    layout:
      - {id: 0, size: 0.4}
      - {id: 1, size: 0.2, x: 1, y: 2, z: 3, qz: 0.707, qw: 0.707}
  - layout: [{id: 2, size: 1e-1, qx: 1}]
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text, **settings):
        (tmp_path / "tags.yaml").write_text(text)
        return load_layout(TagSettings(tag_bundles=str(tmp_path / "tags.yaml"), **settings))

    return from_text


@pytest.mark.parametrize(
    ("given", "family"),
    [
        *((name, "36h11") for name in ("tag36h11", "TAG36H11", "DICT_APRILTAG_36h11")),
        ("tagstandard41h12", "Standard41h12"),
        *((name, "5x5_100") for name in ("5X5_100", "DICT_5X5_100", "dict_5x5_100")),
        ("DICT_4X4_1000", "4x4_1000"),
        ("DICT_ARUCO_ORIGINAL", "aruco_original"),
    ],
)
def test_a_family_has_many_spellings(given, family):
    assert TagSettings(tag_family=given).tag_family == family


@pytest.mark.parametrize("ids", ["3,11", " [3, 11] ", [3, 11]])
def test_each_id_has_its_size_and_frame(ids):
    given = {"tag_sizes": "0.32,1", "tag_frames": "['pad', 007]", "tag_frame_prefix": "left/"}
    layout = load_layout(TagSettings(tag_ids=ids, **given))
    assert [layout.wants(tag) for tag in (3, 4, 11)] == [True, False, True]
    assert [(layout.size(tag), layout.frame(tag)) for tag in (3, 11)] == [
        (0.32, "left/pad"),
        (1.0, "left/007"),
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tag_family": "36h12"}, "must be one of 16h5"),
        ({"tag_ids": "3,x"}, "each of tag_ids must be an int, not 'x'"),
        ({"tag_ids": "3,3"}, "must not repeat"),
        ({"tag_ids": 587}, "36h11 has ids up to 586"),
        ({"tag_sizes": 0.1}, "it has 1, and tag_ids has 0"),
        ({"tag_ids": "1,2", "tag_sizes": "0,32"}, "each of tag_sizes must be from 0.001"),
        ({"tag_ids": "1,2", "tag_frames": "a,"}, "empty name"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(ParameterError, match=cause):
        load_layout(TagSettings(**settings))


def test_the_file_places_each_tag(load):
    layout = load(FILE, tag_ids=[5])
    pad, other = layout.bundles
    assert (pad.name, other.name, layout.frame(9)) == ("pad", "bundle_1", "door")
    assert layout.sizes == {9: 0.05, 0: 0.4, 1: 0.2, 2: 0.1}
    assert [tag for tag in range(12) if layout.wants(tag)] == [0, 1, 2, 5, 9]
    top_lefts = [pad.corners[0][0], pad.corners[1][0], other.corners[2][0]]
    np.testing.assert_allclose(top_lefts, [[-0.2, 0.2, 0], [0.9, 1.9, 3], [-0.05, -0.05, 0]])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.4", "0,4", "the key '4'; write decimals with a point"),
        ("0.4", "400", "size must be from 0.001 to 100 m, not 400"),
        (", size: 0.4", "", "tag 0's size must have a finite number, not nothing"),
        ("x: 1,", "X: 1,", "the key 'X'; the keys are id, size, x"),
        ("x: 1,", "x: 1, x: 2,", "gives 'x' again"),
        ("qz: 0.707", "qz: 90", "length of 1, not 90"),
        ("id: 1, size: 0.2", "id: 0, size: 0.4", "tag 0 has two places"),
        ("name: pad", "name: tag36h11:0", "2 frames are named tag36h11:0"),
        ("id: 9", "id: 0", "tag 0 has two sizes"),
        ("door", "pad", "2 frames are named pad"),
        ("[{id: 2, size: 1e-1, qx: 1}]", "[]", "bundle_1 has no tags"),
        (FILE, "tag_bundles: []", "lists no tags"),
    ],
    ids=range(12),
)
def test_a_bad_file_is_named_with_the_cause(load, old, new, cause):
    with pytest.raises(ParameterError, match=f"tag_bundles .*tags.yaml: .*{cause}"):
        load(FILE.replace(old, new))


def test_what_apriltag_ros_allows_is_allowed(load):
    layout = load(FILE.replace("id: 2, size: 1e-1, qx: 1", "id: 0, size: 0.4, qx: 0, qy: 0, qz: 0"))
    assert np.array_equal(*(each.corners[0] for each in layout.bundles))


def test_a_turn_without_qw_keeps_its_meaning_and_gets_a_warning(load, caplog):
    load(FILE)
    assert caplog.messages == ["tag 2 has no qw, which is 0 here and 1 in apriltag_ros; give it"]


def test_fuzzing_gives_a_layout_or_a_clear_error(load, damaged, fuzz_seeds):
    outcomes = set()
    for rng in map(random.Random, fuzz_seeds(200)):
        try:
            bundles = load(damaged(FILE, rng)).bundles
            outcomes |= {bool(np.isfinite([*each.corners.values()]).all()) for each in bundles}
        except ParameterError as error:
            outcomes.add("named" if str(error).isprintable() else error)
    assert outcomes == {True, "named"}
