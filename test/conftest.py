import os
from pathlib import Path

import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.recordings import CameraInfo, Clip

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Tests import the text reader's libraries themselves.


def named_folder(variable, holding):
    folder = os.environ.get(variable)
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"set {variable} to a folder of {holding}")
    return Path(folder)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which are other people's data and not in this repository."""
    return named_folder("SILHOUETTE_RECORDINGS", "real recordings")


@pytest.fixture(scope="session")
def released():
    """Files that earlier releases wrote, in a folder for each."""
    return named_folder("SILHOUETTE_RELEASED", "files that earlier releases wrote")


@pytest.fixture
def noise_clip():
    """100 ms of random events and frames, in which any misread value shows."""
    rng = np.random.default_rng(0)
    size, count = Size(24, 37), 3000
    events = Events(
        np.sort(rng.integers(1_000_000, 1_100_000, count)),
        rng.integers(0, size.width, count, np.uint16),
        rng.integers(0, size.height, count, np.uint16),
        rng.choice(np.array([-1, 1], np.int8), count),
        size,
    )
    spans = [(1_010_000, 1_015_000), (1_040_001, 1_047_778), (1_070_000, 1_082_000)]
    frames = [Frame(rng.integers(0, 256, size, np.uint8), *span) for span in spans]
    truth = [(t, rng.random(size) > 0.5) for t in (1_020_000, 1_060_000)]
    info = CameraInfo.pinhole([[50, 0, 18], [0, 51, 12], [0, 0, 1]], [-0.3, 0.1, 0, 0.002, 0])
    return Clip(events, frames, size, truth, info)
