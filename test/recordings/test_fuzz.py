"""Damaged files give a recording or a RecordingError. SILHOUETTE_FUZZ multiplies the cases."""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.recordings import RecordingError, write_recording

CASES = 80 * int(os.environ.get("SILHOUETTE_FUZZ", "1"))


@pytest.mark.parametrize("name", ["a.npz", "a.mcap", "a.txt"])
def test_damaged_files(noise_clip, load, tmp_path, name):
    path, events = tmp_path / name, noise_clip.events[:200]
    if name == "a.txt":
        np.savetxt(path, np.c_[events.t, events.x, events.y, events.p], "%d", header="t x y p")
    else:
        write_recording(replace(noise_clip, events=events), path)
    data = np.fromfile(path, np.uint8)

    rng = np.random.default_rng(0)
    outcomes = Counter()
    for _ in range(CASES):
        damaged = data.copy()
        places = rng.integers(0, len(data), rng.integers(0, 4))
        damaged[places] = rng.choice([*b"\0\xff,.-e9 \n", *rng.integers(0, 256, 4)], len(places))
        damaged[: rng.integers(0, 3 * len(data))].tofile(path)
        try:
            load(path)
            outcomes["read"] += 1
        except RecordingError as error:
            outcomes["refused" if name in str(error) else f"no file named in: {error}"] += 1
    assert outcomes.keys() == {"read", "refused"}
