import os
import time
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


@pytest.fixture
def fuzz_seeds(capsys):
    """Yields at least so many seeds, and under dev/fuzz as many as there is time for."""
    seconds = float(os.environ.get("SILHOUETTE_FUZZ_SECONDS", "0"))
    first = int(os.environ.get("SILHOUETTE_FUZZ_SEED", "0"))

    def seeds(fewest):
        seed, deadline = first, time.monotonic() + seconds
        while seed < first + fewest or time.monotonic() < deadline:
            capsys.readouterr()
            print(f"seed {seed}")  # For the report of a failure.
            yield seed
            seed += 1
        if seconds:
            with capsys.disabled():
                print(f"{seed - first:,} cases", end=" ")

    return seeds


@pytest.fixture
def mutated():
    """Damages bytes in a few places: `mutated(data, rng)`, with a `random.Random`."""
    limits = [2**bits + step for bits in (0, 7, 8, 12, 15, 16, 24, 31, 32, 63) for step in (-1, 0)]
    words = [b"\0", b"\xff", b"9" * 30, *(bytes([letter]) for letter in b",.-e9 \n%#x")]

    def mutate(data, rng):
        data = bytearray(data)
        for _ in range(rng.randrange(5)):
            at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
            size = rng.choice([1, 1, 2, 4, 8])
            limit = (rng.choice([*limits, -1]) % 256**size).to_bytes(
                size, rng.choice(["little", "big"])
            )
            new = rng.choice([rng.randbytes(size), limit, rng.choice(words)])
            if rng.random() < 0.8:  # The fields after it stay in step.
                data[at : at + len(new)] = new
            else:
                data[at : at + size] = rng.choice([b"", new, data[other : other + 64] * size])
        return bytes(data[: rng.randrange(4 * len(data) + 1)])

    return mutate
