"""The mapper's and the drawing's kernels, each against a plain numpy reference."""

import cv2
import numpy as np
import pytest

from silhouette_ros.core import drawing
from silhouette_ros.core.data import Size
from silhouette_ros.core.history import Window
from silhouette_ros.core.mapping import canvas, events, exposure, frames, pictures, reading, splat
from silhouette_ros.core.mapping.sensor import Sensor
from silhouette_ros.core.motion.mesh import TICK_US, Mesh

SIZE = HEIGHT, WIDTH = Size(45, 70)
MESH, SHAPE, TILES = Mesh.over(SIZE), (64, 88), (8, 11)
INNER, INNER_TILES = np.s_[..., 8:-8, 8:-8], np.s_[..., 1:-1, 1:-1]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def random(rng):
    return lambda *shape: rng.random(shape, np.float32)


def close(got, expected, where=..., tolerance=1e-4):
    return np.allclose(np.asarray(got)[where], np.asarray(expected)[where], 0, tolerance)


def tile_means(*canvases, rows=slice(None)):
    return np.reshape(canvases, (-1, TILES[0], 8, TILES[1], 8))[:, :, rows].mean(axis=(2, 4))


def by_pixel(tiles):
    return tiles.repeat(8, -2).repeat(8, -1)


def surface(tiles):
    """Bilinear between the tiles' corners, each of which is the mean of four tiles."""
    corners = cv2.blur(np.pad(tiles, ((0, 1), (0, 1))), (2, 2))
    return sampled(corners, *(np.indices(SHAPE) + 0.5) / 8)


def sampled(image, y, x, weigh=lambda distance: np.maximum(1 - distance, 0)):
    top, left, result = np.floor(y).astype(int), np.floor(x).astype(int), 0
    for row in (top + step for step in range(-1, 3)):
        for column in (left + step for step in range(-1, 3)):
            value = image[row.clip(0, len(image) - 1), column.clip(0, image.shape[1] - 1)]
            result += value * weigh(abs(y - row)) * weigh(abs(x - column))
    return result


def keys(distance, a=canvas._KEYS):
    near, far = (
        np.polyval([a + 2, -a - 3, 0, 1], distance),
        a * np.polyval([1, -5, 8, -4], distance),
    )
    return np.where(distance < 1, near, far * (distance < 2))


def with_margin(image):
    return np.pad(image, ((8, SHAPE[0] - HEIGHT - 8), (8, SHAPE[1] - WIDTH - 8)), "edge")


def turned(angle, shift):
    """As a field on the mesh, and as the y and x at which each pixel then looks."""
    matrix, shift = np.array([[0, -angle], [angle, 0]]), np.reshape(shift, (2, 1, 1))
    pixels = np.indices(SIZE)[::-1]
    field = np.float32(np.tensordot(matrix, MESH.places(), 1) + shift)
    return field, (pixels + np.tensordot(matrix, pixels, 1) + shift)[::-1]


def test_the_margin_repeats_the_border(random):
    got = random(*SHAPE)
    expected = with_margin(canvas.on_sensor(got, MESH))
    canvas.fill_margin(got, MESH)
    assert np.array_equal(got, expected)


@pytest.mark.parametrize(
    ("angle", "shift"), [(0, (0.3, -0.6)), (0, (-11.5, 7.25)), (0, (500, -500)), (0.2, (1.1, 2.7))]
)
def test_a_warp_is_cubic_sampling(random, angle, shift):
    image, got, (field, (y, x)) = random(*SIZE), np.empty(SHAPE, np.float32), turned(angle, shift)
    canvas.warp(with_margin(image), field, MESH, got)
    beyond = np.maximum(abs(y - 22) - 22, abs(x - 34.5) - 34.5)
    clear = (beyond < 0) | (not angle)  # Just outside, the two kinds of row clamp differently.
    assert close(canvas.on_sensor(got, MESH), sampled(image, y, x, keys), clear)


def test_grids_and_tiles_are_sampled_bilinearly(random):
    grid, tiles, shift = random(MESH.rows, MESH.columns), random(1, *TILES), 9 * random(2, *TILES)
    y, x = np.indices(TILES) * 8 - 4.5 + shift[::-1]
    at_nodes = sampled(grid, y / 16 + 1, x / 16 + 1)
    assert close(canvas.at_tiles(grid, MESH, shift), at_nodes, INNER_TILES)
    moved = sampled(tiles[0], (y + 4.5) / 8, (x + 4.5) / 8)
    assert close(canvas.shifted(tiles, shift)[0], moved, tolerance=2e-3)
    inside = np.min([x + 0.5, WIDTH - x - 0.5, y + 0.5, HEIGHT - y - 0.5], axis=0)
    assert close(canvas.in_view(shift, MESH), (inside / 8 + 0.5).clip(0, 1), INNER_TILES)


def test_a_blend_is_smooth_between_tiles(random):
    got, other, share = random(*SHAPE), random(*SHAPE), random(*TILES)
    expected = got + (other - got) * surface(share)
    canvas.blend(got, other, share, MESH)
    assert close(canvas.on_sensor(got, MESH), canvas.on_sensor(expected, MESH))


def test_events_are_counted_and_read_without_the_hot_pixels(rng, random):
    codes = np.uint32(rng.integers(0, 2 * HEIGHT * WIDTH, 6000))
    codes = np.concatenate([codes, np.full(60, 2 * (20 * WIDTH + 30), np.uint32)])
    sensor, old, got = Sensor(SIZE), random(*SHAPE), np.empty(SHAPE, np.float32)
    sensor.count(codes, 2.0)
    assert np.argwhere(sensor.sound == 0).tolist() == [[20, 30]]

    counts = np.bincount(codes[::2], minlength=2 * HEIGHT * WIDTH).reshape(*SIZE, 2)
    off, on = counts.transpose(2, 0, 1) * sensor.sound
    activity = reading._read(old, sensor.tally, sensor.sound, 0.2, 0.3, MESH, got)
    assert close(got, with_margin(canvas.on_sensor(old, MESH) + 0.3 * on - 0.2 * off))
    totals = np.pad([on + off, 2 * np.minimum(on, off)], ((0, 0), (8, 11), (8, 10)))
    assert close(activity, tile_means(totals))


def test_a_misfit_has_the_moments_of_the_difference(random):
    seen, expected = random(*SHAPE), random(*SHAPE)
    d, (y, x) = seen - expected, np.gradient(expected)
    power, rows = d * (np.roll(d, -1, 0) + np.roll(d, -1, 1)) / 2, slice(0, 8, 2)
    means = tile_means(d, power, x * x, x * y, y * y, x * d, y * d, rows=rows)
    means[5:] -= means[0] * tile_means(x, y, rows=rows)
    assert close(reading.Misfit.between(seen, expected), means, INNER_TILES)


def test_events_are_splatted_where_the_path_takes_them(rng):
    velocity, ticks, count = np.array([0.3, -0.2]), 10, 900
    t = np.sort(rng.integers(1, ticks * TICK_US + 1, count))
    x, y, is_on = (rng.integers(0, most, count) for most in (WIDTH, HEIGHT, 2))
    places = np.array([turned(0, velocity * (ticks - k))[0] for k in range(ticks + 1)])
    window, got = Window(t, np.uint32(2 * (y * WIDTH + x) + is_on)), splat.Splat.empty(MESH)
    splat.splat(window, 1.0, ticks, places, Sensor(SIZE), MESH, got)

    to_x, to_y = np.array([x, y]) + 8 + np.outer(velocity, ticks - 0.5 - t / TICK_US)
    shares = [
        np.maximum(1 - abs(np.c_[:n] - to), 0) for n, to in zip(SHAPE, (to_y, to_x), strict=True)
    ]
    direction = velocity / np.hypot(np.hypot(*velocity), splat._STILL)
    expected = ((shares[0] * (1 - 2 * is_on)) @ shares[1].T)[..., None] * direction
    assert close(got.gradients.reshape(*SHAPE, 2), expected)
    travel = ticks * np.outer(direction, velocity)[[0, 0, 1], [0, 1, 1]]
    at_tiles = splat.travel_at_tiles(got, np.zeros((2, *TILES), np.float32), MESH)
    assert close(at_tiles[:, 3, 4], travel)
    assert got.halves.sum(axis=(1, 2)).tolist() == [
        (2 * is_on - 1)[(t > 5 * TICK_US) == late].sum() for late in (False, True)
    ]


def test_the_events_are_compared_with_the_maps_gradient(random):
    brightness, seen, travel = random(*SHAPE), random(*SHAPE, 2), random(3, *TILES)
    derivative = np.outer([events._BESIDE, 1 - 2 * events._BESIDE, events._BESIDE], [-0.5, 0, 0.5])
    x, y = (cv2.filter2D(brightness, -1, each) for each in (derivative, derivative.T))
    (xx, xy, yy), (a, b) = by_pixel(travel), seen.transpose(2, 0, 1)
    u, v, gradients = xx * x + xy * y, xy * x + yy * y, seen.reshape(SHAPE[0], -1)
    means = tile_means(u, v, a, b, u * u + v * v, u * a + v * b, a * a + b * b, abs(a) + abs(b))
    assert close(events._compare(brightness, gradients, travel), means, INNER_TILES)

    weights, got = random(2, *TILES), random(2, *SHAPE)
    events._residuals(brightness, gradients, travel, 0.3, weights, *got)
    assert close(got, np.array([0.3 * a - u, 0.3 * b - v]) * by_pixel(weights), INNER)


def test_flattening_pulls_towards_the_neighbours(random):
    brightness, strength, got = random(*SHAPE), random(*TILES), random(*SHAPE)
    others = (np.roll(brightness, step, axis) for step in (-7, -3, -1, 1, 3, 7) for axis in (0, 1))
    pull = sum((each - brightness).clip(-events._FLAT, events._FLAT) for each in others)
    events._flatten(brightness, strength, got)
    assert close(got, brightness + pull * by_pixel(strength), INNER)


def test_a_sweep_integrates_along_each_tiles_slope(random):
    derivative, slope, decay = random(*SHAPE), 2 * random(*TILES) - 1, random(*TILES)
    got, expected, columns = np.zeros(SHAPE, np.float32), np.zeros(SHAPE), np.arange(SHAPE[1])
    for sign in (1, -1):
        carried = np.zeros(SHAPE[1])
        for y in range(8, SHAPE[0] - 8)[::sign]:
            came_from = columns - sign * by_pixel(slope)[y]
            arriving = np.interp(came_from, columns, carried) * by_pixel(decay)[y]
            carried[8:-8] = (arriving + derivative[y])[8:-8]
            expected[y] += sign * arriving / 2
    events._sweep(derivative, slope, decay, got)
    assert close(got, expected, INNER)


def test_a_frames_logarithm_is_evened_over_the_colour_filters():
    image, got = np.tile(np.uint8([[60, 90], [90, 140]]), (23, 35))[:HEIGHT], np.empty(SHAPE, "f")
    exposure._logarithm(image, 255, MESH, got)
    assert close(got, np.full(SHAPE, exposure._LOGS[image[:2, :2]].mean()), tolerance=0.01)


def test_a_blur_is_the_mean_over_each_tiles_offsets(random):
    image, offsets, got = random(*SHAPE), 8 * random(5, 2, *TILES) - 4, random(*SHAPE)
    moments = [sampled(image, *np.indices(SHAPE) - by_pixel(each)[::-1]) for each in offsets]
    exposure.blur_along(image, offsets, -1.0, got)
    assert close(got, np.mean(moments, axis=0), INNER)


def test_a_clipped_pixel_only_raises_the_map(random):
    (logs, expected, added, got), (broad, share), clip = random(4, *SHAPE), random(2, *TILES), 0.8
    unclipped = ((clip - logs) / frames._CLIP_WIDTH).clip(0, 1)

    def bounded(difference):
        return np.where(difference < 0, difference * unclipped, difference)

    means = tile_means(logs - expected, unclipped, logs, logs * logs)
    assert close(frames._survey(logs, expected, clip), means, INNER_TILES)
    residual = bounded(logs - expected - surface(broad))
    power = frames._residual(logs, expected, broad, clip, got)
    assert close(got, residual, INNER)
    assert close(power, tile_means(residual**2)[0], INNER_TILES)

    got = expected.copy()
    frames._add(got, added, share, broad)
    assert close(got, expected + added * by_pixel(share) + surface(broad), INNER)
    got = expected.copy()
    frames._replace(got, logs, added, broad, clip, share)
    step = bounded(logs + added * by_pixel(broad) - expected)
    assert close(got, expected + step * surface(share), INNER)


def test_a_picture_is_sharpened_and_stretched(random):
    light, (sharpening, black, gain) = random(*SHAPE), random(3, 32, 44)
    detail = light - cv2.GaussianBlur(light, (3, 3), 0, borderType=cv2.BORDER_REPLICATE)
    amount, least = (each.repeat(2, 0).repeat(2, 1) for each in (sharpening, black))
    expected = (light + amount * detail - least) * cv2.resize(300 * gain, SHAPE[::-1])
    got = pictures._stretch(light, sharpening, black, 300 * gain)
    assert close(got, expected.clip(0, 255), INNER, 0.01)


@pytest.mark.parametrize(("angle", "wrong"), [(0, 0), (0.05, 0.04), (0.2, 0.04), (0.4, 0.04)])
def test_a_plain_image_is_the_moved_picture_in_black_and_white(random, angle, wrong):
    """Blocks move as one and in thirds of a pixel, so a turn flips a few pixels at the edges."""
    picture = 128 + 2000 * (cv2.GaussianBlur(random(*SHAPE), (0, 0), 2.5) - 0.5)
    (field, (y, x)), velocity = turned(angle, (4 / 3, -2 / 3)), turned(0, (1, 0.5))[0]
    got = np.zeros(SIZE, np.uint8)
    drawing.draw_plain(drawing.phases_of(picture), field + 2 * velocity, velocity, 2.0, MESH, got)
    expected = 255 * (sampled(picture, y + 8, x + 8, keys) >= 128)
    is_in_view = (abs(y - 22) < 26) & (abs(x - 34.5) < 38)
    assert 0.2 < np.mean(got == 0) < 0.8
    assert np.mean((got != expected)[is_in_view]) <= wrong
