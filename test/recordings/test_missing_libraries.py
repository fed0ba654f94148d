"""colcon installs none of the file libraries, though pip does."""

import sys

import pytest

from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.recordings import write_recording


@pytest.mark.parametrize("module", ["rosbags.rosbag2.storage_mcap", "ruamel.yaml"])
def test_a_missing_bag_library_is_named(load, noise_clip, tmp_path, monkeypatch, module):
    write_recording(noise_clip, tmp_path / "bag")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=r"run: .*pip install.* rosbags"):
        load(tmp_path / "bag")


def test_a_missing_aedat_is_named(load, tmp_path, monkeypatch):
    (tmp_path / "a.aedat4").write_bytes(b"#!AER-DAT4.0\r\n")
    monkeypatch.setitem(sys.modules, "aedat", None)
    with pytest.raises(MissingExtraError, match=r"run: .*pip install.* aedat"):
        load(tmp_path / "a.aedat4")
