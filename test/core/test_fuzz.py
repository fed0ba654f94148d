"""Any well-typed input, in any order: no exception, no flood, and only 0 and 255."""

import os

import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream

ROUNDS = int(os.environ.get("SILHOUETTE_FUZZ_ROUNDS", "20"))


def nonsense(rng, count):
    sizes = [Size(*rng.integers(1, 50, 2).tolist()) for _ in range(2)]
    now = int(rng.choice([0, -(10**7), 1_790_000_000 * 10**6]))
    for _ in range(count):
        size = sizes[rng.random() < 0.03]
        now += int(
            rng.choice([3000, 20_000, -50_000, 400_000, 10**9], p=[0.5, 0.4, 0.04, 0.04, 0.02])
        )
        if rng.random() < 0.3:
            low, high = np.sort(rng.choice([0, 3, 100, 250, 255], 2))
            start = now + int(rng.normal(0, 30_000))
            image = rng.integers(low, high, size, np.uint8, endpoint=True)
            yield Frame(image, start, start + int(rng.choice([0, 5000, 300_000])))
            continue
        length = rng.choice([0, 1, 20, 3000])
        t = now + np.sort(rng.integers(0, 3000, length))
        wild = rng.random(length) < rng.choice([0, 0.01, 1])
        t[wild] = rng.integers(-(2**63), 2**63 - 1, wild.sum())
        x, y = (rng.integers(0, side + 2, length, np.uint16) for side in size[::-1])
        p = (x % 8 < 4 if rng.random() < 0.5 else rng.integers(0, 2, length)).astype(np.int8)
        yield Events(t, x, y, p, size if rng.random() < 0.9 else None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["level", "paper"])
def test_the_stream_survives(play, method):
    images = 0
    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        delay = float(rng.choice([0, 0.02, 0.5]))
        outcome = play(nonsense(rng, 100), method=method, delay=delay, output_rate=100.0)
        assert all(np.isin(image, (0, 255)).all() for image in outcome.images)
        assert len(outcome.images) < 2000
        assert np.count_nonzero(np.diff(outcome.times) <= 0) <= outcome.counts.resets
        estimates = [value for key, value in outcome.stream.status().items() if key != "mode"]
        assert np.isfinite(estimates).all()
        images += len(outcome.images)
    assert images > 20 * ROUNDS


@pytest.mark.filterwarnings("error")
def test_fine_images_survive():
    values = set()
    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        parameters = Parameters(delay=float(rng.choice([0, 0.02])), fine_rate=rng.uniform(20, 150))
        stream = Stream(parameters, lambda t, image: values.update(np.unique(image)), fine=True)
        for item in nonsense(rng, 60):
            stream.add(item)
        stream.finish()
        assert np.isfinite([stream.status().get(key, 0) for key in ("c", "on_off_ratio")]).all()
    assert values == {0, 255}
