"""The kernels against a plain statement of the paper's equations."""

import math
import statistics
from itertools import product

import cv2
import numpy as np
import pytest

from silhouette_ros.core.paper import contrast, propagation, reshaping
from silhouette_ros.core.paper.activity import largest_sum, measure_activity
from silhouette_ros.core.paper.threshold import intensity_threshold
from silhouette_ros.core.paper.vote import majority

HEIGHT, WIDTH = 13, 19
PIXELS = list(product(range(HEIGHT), range(WIDTH)))


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def codes(rng):
    return rng.integers(0, 2 * HEIGHT * WIDTH, 2500, np.uint32)


@pytest.fixture
def frame(rng):
    blobs = cv2.GaussianBlur(rng.random((HEIGHT, WIDTH)), (0, 0), 1.2)
    return cv2.normalize(blobs, None, 20, 230, cv2.NORM_MINMAX).astype(np.uint8)


def unpacked(codes):
    return [(divmod(code // 2, WIDTH), 1 if code % 2 else -1) for code in codes.tolist()]


def dynamic_sums(codes):
    sums = dict.fromkeys(PIXELS, 0)
    for pixel, p in unpacked(codes):
        sums[pixel] += p
    return {pixel: total for pixel, total in sums.items() if total}


def vote(bright, y, x):
    window = bright[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
    return window.sum() > window.size / 2


def algorithm_1(bright, codes, c, theta_e, printed_vote):
    bright, residual = bright.copy(), dict.fromkeys(PIXELS, 0.0)
    for pixel, p in unpacked(codes):
        if bright[pixel] != (p > 0):
            residual[pixel] += p * c
            if abs(residual[pixel]) >= theta_e:
                bright[pixel], residual[pixel] = not bright[pixel], 0.0
                if printed_vote:
                    bright[pixel] = vote(bright, *pixel)
    return bright


def test_dynamic_pixels(codes):
    activity = measure_activity(codes, HEIGHT * WIDTH)
    got = {divmod(int(i), WIDTH): total for i, total in zip(*activity, strict=True)}
    assert got == dynamic_sums(codes)


def test_the_largest_sum_ignores_a_hot_pixel(codes):
    hot = np.concatenate([codes, np.ones(500, np.uint32)])
    sizes = sorted(abs(total) for total in dynamic_sums(hot).values())
    largest = largest_sum(measure_activity(hot, HEIGHT * WIDTH))
    assert largest == sizes[math.ceil(0.7 * len(sizes)) - 1] < 20


def test_variance_matching(codes, frame):
    sums = dynamic_sums(codes)
    logs = [math.log((int(frame[pixel]) + 1) / 255) for pixel in sums]
    expected = math.sqrt(statistics.pvariance(logs) / statistics.pvariance(sums.values()))
    got = contrast.match_variance(frame, measure_activity(codes, frame.size), largest=99)
    assert got == pytest.approx(expected, rel=1e-4)


def test_moving_average():
    assert contrast.blend(None, 0.5) == 0.5
    assert contrast.blend(0.3, 0.5) == pytest.approx(0.2 * 0.5 + 0.8 * 0.3)


def test_reshaping(codes, frame):
    weight = math.exp(-20 * (frame.mean() / 255 - 0.5) ** 2)
    assert reshaping.reliability(frame) == pytest.approx(weight)

    prior = {pixel: math.exp(0.3 * total) for pixel, total in dynamic_sums(codes).items()}
    low, high = min(prior.values()), max(prior.values())
    stretched = reshaping.stretch(frame)
    fused = reshaping.fuse(stretched, measure_activity(codes, frame.size), 99, 0.3, 0.4)
    for pixel in PIXELS:
        events_say = (prior[pixel] - low) / (high - low) if pixel in prior else 0.5
        assert fused[pixel] == pytest.approx(0.4 * stretched[pixel] + 0.6 * events_say, abs=1e-5)


@pytest.mark.parametrize("gradient_prior", [True, False])
def test_threshold(frame, gradient_prior):
    image = frame / 255
    g = [0.0] * 256
    for y, x in PIXELS:
        if 0 < x < WIDTH - 1:
            down = image[min(y + 1, HEIGHT - 1), x] - image[max(y - 1, 0), x]
            g[frame[y, x]] += math.hypot(image[y, x + 1] - image[y, x - 1], down) / 2

    def between_classes(theta):
        dark, light = image[frame <= theta], image[frame > theta]
        if not (dark.size and light.size):
            return 0
        return dark.size * light.size / image.size**2 * (dark.mean() - light.mean()) ** 2

    got = 255 * intensity_threshold(image.astype(np.float32), gradient_prior)
    if gradient_prior:
        best = max(range(256), key=lambda k: between_classes(k) * (1 + g[k]))
        assert int(got) == max(range(best - 5, best + 6), key=g.__getitem__)
    else:
        assert between_classes(got) == pytest.approx(max(map(between_classes, range(256))))


def test_seed_takes_each_pixels_first_crossing(codes, frame):
    expected, sums = frame > 128, dict.fromkeys(PIXELS, 0)
    state = (expected * propagation.BRIGHT).astype(np.uint8)
    for pixel, p in unpacked(codes):
        if abs(sums[pixel]) < 3:
            sums[pixel] += p
            if abs(sums[pixel]) == 3:
                expected[pixel] = p < 0
    propagation.seed_dynamic_pixels(codes, 3, state.ravel())
    assert np.array_equal(state >= propagation.BRIGHT, expected)


@pytest.mark.parametrize("theta_e", [0.2, 0.5, 0.9])
@pytest.mark.parametrize("printed_vote", [False, True])
def test_propagation(codes, frame, theta_e, printed_vote):
    seed, c = frame > 128, 0.25
    state = (seed * propagation.BRIGHT).astype(np.uint8)
    table = propagation.transitions(math.ceil(theta_e / c))
    if printed_vote:
        propagation.propagate_as_printed(codes, table, state.ravel(), WIDTH)
    else:
        propagation.propagate(codes, table, state.ravel())
    expected = algorithm_1(seed, codes, c, theta_e, printed_vote)
    assert np.array_equal(state >= propagation.BRIGHT, expected)


def test_vote(rng):
    state = rng.integers(0, 256, (HEIGHT, WIDTH), np.uint8)
    out, bright = np.empty_like(state), state >= 128
    majority(state, out)
    for y, x in PIXELS:
        inside = 0 < y < HEIGHT - 1 and 0 < x < WIDTH - 1
        assert out[y, x] == 255 * (vote(bright, y, x) if inside else bright[y, x])


@pytest.mark.parametrize(("light", "least"), [("gentle", 0.9), ("low", 0.82), ("glare", 0.7)])
def test_quality(play, scene, light, least):
    clip = scene(light=light)
    assert play(clip, method="paper", delay=0.03).score(clip) > least


@pytest.mark.parametrize(
    "switch",
    [
        {"fixed_contrast": 1.5},
        {"fixed_lambda": 1.0},
        {"gradient_prior": False},
        {"printed_vote": True},
    ],
)
def test_each_ablation_changes_the_images(play, scene, switch):
    clip = scene(light="glare", scene="text", reverse=True)
    assert not play(clip, method="paper", **switch).same_images(play(clip, method="paper"))
