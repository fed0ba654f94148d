"""Damaged files give a recording or a RecordingError. dev/fuzz runs many more."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.core.data import Size
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.recordings import Clip, RecordingError, write_recording

LIBRARY_FORMATS = (".npz", ".mcap")


@pytest.mark.parametrize(
    "name", ["a.npz", "a.mcap", "a.txt", "a.csv", "evt2", "evt3", "dat", "aedat2", "aedat3"]
)
def test_damaged_files(noise_clip, camera_file, load, fuzz_seeds, mutated, tmp_path, name):
    path, events = tmp_path / name, noise_clip.events[:200]
    rows = np.c_[events.t, events.x, events.y, events.p]
    if name == "a.txt":
        np.savetxt(path, rows, "%d", header="t x y p")
    elif name == "a.csv":
        path.write_text("".join('"{:,}",{},{},{}\n'.format(*row) for row in rows))
    elif path.suffix:
        write_recording(replace(noise_clip, events=events), path)
    else:  # Small, so that damage often falls on a header.
        frames = [replace(frame, image=frame.image[:3, :4]) for frame in noise_clip.frames]
        path = camera_file(name, Clip(events[:9], frames, Size(3, 4)))
    data, outcomes = path.read_bytes(), Counter()
    for rng in map(random.Random, fuzz_seeds(80)):
        path.write_bytes(mutated(data, rng))
        try:
            load(path, sensor_size=None if rng.random() < 0.5 else Size(3, 4))
            outcomes["read"] += 1
        except RecordingError as error:
            outcomes["refused"] += 1
            assert name in str(error)  # noqa: PT017
            if not path.suffix.startswith(LIBRARY_FORMATS):  # Our parsers foresee every fault.
                assert isinstance(error.__cause__, SilhouetteError), error  # noqa: PT017
    assert outcomes.keys() == {"read", "refused"}
