"""What users saved with an earlier release still opens whole."""

import numpy as np
import pytest

from silhouette_ros.calibration.tags import load_layout
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.recordings import open_output
from silhouette_ros.ros.settings import BinarizerSettings

KNOWN = {"a962a8c": (51_020, 26_885, 3)}  # Events, of which ON, frames.


def test_everything_that_a_release_wrote(released, load, contents, tmp_path, caplog):
    releases = [path for path in released.iterdir() if path.is_dir()]
    assert releases
    for release in releases:
        clips = []
        for path in release.iterdir():
            if path.name == "bundles.yaml":
                assert load_layout(TagSettings(tag_bundles=str(path))).bundles
            elif path.suffix == ".yaml":
                check_parameters(path)
            elif path.stem in ("images", "grey"):
                check_images(path, tmp_path / "images.npz")
            else:
                clips.append(load(path))
        if not clips:  # That release changed no format of recordings.
            continue
        for clip in clips:
            assert contents(clip) == contents(clips[0])
            assert clip.camera_info is not None
        counts = len(clips[0].events), np.sum(clips[0].events.p > 0), len(clips[0].frames)
        assert counts == KNOWN.get(release.name, counts)
    # That bundle keeps its meaning, which differs from apriltag_ros's.
    assert all("tag 8 has no qw" in message for message in caplog.messages)


def check_parameters(path):
    (node,) = pytest.importorskip("yaml").safe_load(path.read_text()).values()
    values = node["ros__parameters"]
    assert vars(BinarizerSettings(**values)).items() >= values.items()


def check_images(path, again):
    """Results are read with numpy, so today's must have the same arrays."""
    with np.load(path) as old:
        with open_output(again) as output:
            for t, image in zip(old["t"], old["frames"], strict=True):
                output.write(t, image)
        with np.load(again) as new:
            assert set(new) == set(old)
            for key in old:
                assert new[key].dtype == old[key].dtype
                assert np.array_equal(new[key], old[key])
