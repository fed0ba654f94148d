"""What a file or its name holds never steers the terminal."""

from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.cli.main import main
from silhouette_ros.recordings import write_recording

CLEAR = "\x1b[2J\x9b"


@pytest.fixture
def said(capsys):
    def run(*words):
        main([str(word) for word in words])
        text = "".join(capsys.readouterr())
        assert all(line.isprintable() for line in text.split("\n"))
        return text

    return run


def test_file_names(said, noise_clip, tmp_path):
    path = tmp_path / f"a{CLEAR}.npz"
    write_recording(replace(noise_clip, events=noise_clip.events[:9]), path)
    assert r"a\x1b[2J\x9b.npz: no frame lies" in said("info", path)
    assert r"b\x1b[2J\x9b.npz" in said("convert", path, tmp_path / f"b{CLEAR}.npz")
    assert r"c\x1b[2J\x9b: No such file" in said("info", tmp_path / f"c{CLEAR}")


@pytest.mark.parametrize("chip", ["DVS128", "Cochlea"])
def test_chip_names(said, tmp_path, chip):
    header = f"#!AER-DAT2.0\r\n# AEChip: {chip}{CLEAR}\r\n".encode("latin-1")
    (tmp_path / "a.aedat").write_bytes(header + np.array([2, 9], ">u4").tobytes())
    assert rf"{chip}\x1b[2J\x9b" in said("info", tmp_path / "a.aedat")


def test_hdf5_keys(said, tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file[f"davis/left{CLEAR}/events"] = [[1, 1, 0.5, 1], [2, 2, 0.6, 1]]
    assert r"davis/left\x1b[2J\x9b" in said("info", tmp_path / "a.h5")
    assert r"davis/left\x1b[2J\x9b" in said("info", tmp_path / "a.h5", "--events-topic", "up")
