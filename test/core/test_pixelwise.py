"""The default method: its kernels, its stages on scenes with a known answer, and its images."""

import cv2
import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.imaging import edi, tiles
from silhouette_ros.core.imaging.illumination import illumination
from silhouette_ros.core.imaging.pixels import quick_log, soften
from silhouette_ros.core.imaging.tally import Tally
from silhouette_ros.core.pixelwise import propagation
from silhouette_ros.core.pixelwise.activity import measure_activity
from silhouette_ros.core.pixelwise.grading import grade
from silhouette_ros.core.pixelwise.threshold import Sweep, find_thresholds

BINOMIAL = np.outer([1, 2, 1], [1, 2, 1]) / 16


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_quick_log():
    for value in np.geomspace(1e-4, 1e4, 500, dtype=np.float32):
        assert quick_log(value) == pytest.approx(np.log(value), abs=0.006)


def test_blurs_are_binomial(rng):
    image = rng.integers(0, 256, (11, 23), np.uint8)
    expected = cv2.filter2D(image.astype(np.float32), -1, BINOMIAL, borderType=cv2.BORDER_REPLICATE)
    assert np.allclose(tiles.blur(image.astype(np.float32), 1), expected, atol=1e-3)
    assert np.allclose(soften(image)[1:-1, 1:-1], expected[1:-1, 1:-1], atol=0.5)


def test_fill_keeps_sure_values_and_spreads_them():
    weights = np.zeros((20, 30), np.float32)
    values = weights.copy()
    weights[:, [0, -1]], values[:, 0], values[:, -1] = 100, 1, 3
    filled = tiles.fill(values * weights, weights, 50.0)
    assert filled[10, [0, -1]] == pytest.approx([1, 3], abs=0.01)
    assert np.all(np.diff(filled[10]) > 0)


def test_levels_step_and_clamp(rng):
    codes, steps = rng.integers(0, 40, 500, np.uint32), rng.integers(-127, 128, 40, np.int8)
    level = rng.integers(0, 256, 20, np.uint8)
    expected = level.tolist()
    for code in codes.tolist():
        expected[code // 2] = min(max(expected[code // 2] + int(steps[code]), 0), 255)
    propagation.propagate(codes, steps, level)
    assert level.tolist() == expected


def test_render_cuts_the_smoothed_level(rng):
    level, out = rng.integers(40, 256, (30, 70), np.uint8), np.empty((30, 70), np.uint8)
    propagation.render(level, 150, out)
    smooth = cv2.filter2D(level.astype(np.float32), -1, BINOMIAL)[1:-1, 1:-1]
    clear = np.abs(smooth - 150) > 2  # Byte averages round up.
    assert np.array_equal(out[1:-1, 1:-1][clear], 255 * (smooth > 150)[clear])


@pytest.mark.parametrize(("now", "gain"), [(0, 1), (500, 4), (1000, 2), (1300, 1)])
def test_the_double_integral(now, gain):
    zeros, size = np.zeros(4, np.uint16), Size(1, 1)
    history = History(size)
    events = Events(np.array([250, 250, 750, 1200]), zeros, zeros, np.int8([1, 1, -1, -1]))
    history.append(events, 0, invert=False)
    frame = Frame(np.zeros(size, np.uint8), 0, 1000)
    gains = edi.integrate(frame, history, now, np.log(2), np.log(2))
    assert np.ravel(gains) == pytest.approx([gain, 2, 0.25 * 1 + 0.5 * 4 + 0.25 * 2])


def test_edges_are_trusted_and_noise_is_not(rng):
    net = rng.integers(-1, 2, (64, 128)).astype(np.int8)
    net[:, 20:24], net[:, 28:32], net[30, 100] = 6, -6, 31
    activity = measure_activity(Tally(net, np.abs(net).view(np.uint8)), np.zeros((8, 16), "f4"))
    assert activity.trust[:, 2:4].min() > 0.9
    assert activity.trust[:, 8:].max() < 0.15
    assert activity.span[4, 3] == pytest.approx(6, rel=0.15)


def test_illumination_follows_a_slope_and_not_a_step():
    slope = np.tile(0.05 * np.arange(40, dtype=np.float32), (30, 1))
    scene, plain = slope.copy(), np.ones_like(slope)
    scene[10:20, 10:20] -= 2
    plain[9:21, 9:21] = 0
    error = illumination(scene, plain) - slope
    assert np.ptp(error) < 0.25


@pytest.mark.parametrize("blur", [0.3, 1.5])
def test_the_cut_is_half_way_in_linear_light(blur):
    board = (np.indices((96, 96)) // 12).sum(axis=0) % 2
    image = cv2.GaussianBlur(np.uint8(40 + 120 * board), (0, 0), blur)
    none, ones = np.zeros((12, 12), np.float32), np.ones(image.shape, np.float32)
    sharp = edi.sharpen(image, edi.Gains(ones, ones, ones), none)
    found = find_thresholds(sharp, grade(image, None, 0 * image), Sweep(none, none), True)
    assert np.exp(found.cut[3:-3, 3:-3]) - edi.BLACK_OFFSET == pytest.approx(100, abs=12)
