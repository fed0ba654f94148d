"""The tracker's kernels, each against a plain numpy reference."""

import numpy as np
import pytest

from silhouette_ros.compiling.jit import numba
from silhouette_ros.core.data import Size
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.lanes import largest, repeat_8
from silhouette_ros.core.motion import aperture, batch, edges, mesh, nodes, plane, slip, swing
from silhouette_ros.core.motion.mesh import TICK_US, Mesh

MESH = Mesh.over(Size(70, 101))
CANVAS = (88, 120)
COUNT = 64


def compiled(helper):
    """Only a kernel can call a helper."""
    return numba.njit(lambda *arguments: helper(*arguments))


def affine(matrix, shift):
    return np.float32(np.tensordot(matrix, MESH.places(), 1) + np.reshape(shift, (2, 1, 1)))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def events(rng):
    record = np.zeros(1, batch.BATCH_TYPE)[0]
    record["x"], record["y"] = (rng.integers(0, side, batch.BATCH) for side in (101, 70))
    record["polarity"] = rng.choice([-1, 1], batch.BATCH)
    return record


@pytest.fixture
def matches(rng):
    record, angles = np.zeros(1, edges.MATCHES_TYPE)[0], rng.uniform(0, 7, batch.BATCH)
    record["normal_x"], record["normal_y"] = np.cos(angles), np.sin(angles)
    for name in ("distance", "weight", "rise", "chance"):
        record[name] = rng.random(batch.BATCH)
    return record


def test_a_path_composes_as_its_affine_maps_do(rng):
    steps = [(rng.normal(0, 0.004, (2, 2)), rng.normal(0, 0.5, 2)) for _ in range(9)]
    path = np.array([affine(*step) for step in steps])
    ahead = back = MESH.places()
    for (matrix, shift), (last_matrix, last_shift) in zip(steps, steps[::-1], strict=True):
        ahead = ahead + np.tensordot(matrix, ahead, 1) + shift[:, None, None]
        back = back - np.tensordot(last_matrix, back, 1) - last_shift[:, None, None]
    assert np.allclose(mesh.backward(path, MESH), back - MESH.places(), atol=1e-3)
    # A tick's motion is given at its end, which differs from its start in the second order.
    assert np.allclose(mesh.forward(path, MESH)[0], ahead - MESH.places(), atol=0.1)


def test_a_batch_is_sampled_and_moved_along_the_mesh(rng):
    matrix, shift, velocity = [[0.02, -0.01], [0.03, 0.01]], (1.5, -2.0), np.array([0.4, -0.2])
    x, y, is_on = (rng.integers(0, most, 3 * COUNT) for most in (101, 70, 2))
    t = np.sort(rng.integers(9 * TICK_US + 1, 10 * TICK_US, 3 * COUNT))
    window = Window(t, np.uint32(2 * (y * 101 + x) + is_on))
    sound = np.uint8(rng.random((70, 101)) > 0.2)
    record, packed = np.zeros(1, batch.BATCH_TYPE)[0], MESH.zeros(2)
    compiled(batch.pack)(affine(matrix, shift), affine(np.zeros((2, 2)), velocity), packed)
    compiled(batch.take)(window, 0.0, 3.0, COUNT, 10, sound, record)
    compiled(batch.move)(record, COUNT, packed, MESH)

    places, ticks = np.array([x, y])[:, ::3], t[::3] / TICK_US - 9.5
    expected = places + matrix @ places + np.c_[list(shift)] - np.outer(velocity, ticks)
    assert np.allclose([record["to_x"][:COUNT], record["to_y"][:COUNT]], expected, atol=1e-3)
    assert np.array_equal(record["polarity"][:COUNT], ((2 * is_on - 1) * sound[y, x])[::3])


def edge_terms(soft):
    """At each pixel: the slope, its direction, and the distance from the edge."""
    soft = np.float64(soft)
    down, across = np.gradient(soft)
    slope = np.hypot(across, down)
    laplacian = sum(np.roll(soft, step, axis) for step in (-1, 1) for axis in (0, 1)) - 4 * soft
    return slope, across / slope, down / slope, -edges._SPREAD * laplacian / (slope + edges._FLAT)


def edge_weight(slope, distance):
    return slope**2 / (slope**2 + edges._CLEAR_SLOPE**2) / (1 + (distance / edges._REACH) ** 2)


def test_events_are_matched_to_the_edges(rng, events):
    soft, tiles = rng.random(CANVAS, np.float32), np.ones((11, 15), np.float32)
    offsets = rng.uniform(-0.45, 0.45, (2, batch.BATCH))
    events["to_x"], events["to_y"] = np.array([events["x"], events["y"]]) + offsets
    got = np.zeros(1, edges.MATCHES_TYPE)[0]
    keyframe = edges.Edges(soft, tiles, tiles / 2, tiles, tiles, 1.0, 1.0)
    compiled(edges.match)(events, batch.BATCH, keyframe, MESH, got)

    at = np.int64(events["y"]) + 8, np.int64(events["x"]) + 8
    slope, x, y, distance = (each[at] for each in edge_terms(soft))
    distance += x * offsets[0] + y * offsets[1]
    assert np.allclose([got["normal_x"], got["normal_y"]], [x, y], atol=1e-3)
    assert np.allclose(got["distance"], distance, atol=1e-3)
    assert np.allclose(got["weight"], edge_weight(slope, distance) / 2, atol=1e-4)


def test_the_survey_averages_three_rows_of_each_tile(rng):
    soft = rng.random(CANVAS, np.float32)
    slope, x, y, distance = edge_terms(soft)
    weight = edge_weight(slope, distance)
    terms = np.array([weight, *(weight * slope * each for each in (x * x, x * y, y * y)), slope**2])
    expected = terms.reshape(5, 11, 8, 15, 8)[:, :, 1::3].mean(axis=(2, 4))
    assert np.allclose(edges.survey(soft)[:, 1:-1, 1:-1], expected[:, 1:-1, 1:-1], atol=1e-4)


def covariance(state):
    cross = state["cross_covariance"]
    blocks = [[state["position_covariance"], cross], [cross.T, state["velocity_covariance"]]]
    return np.float64(np.block(blocks))


def test_the_plane_is_a_kalman_filter(events, matches):
    state, unit = plane.new_plane()[0], np.eye(8)
    state["velocity"][0] = 1.0  # So fast that the process noise is at its most.
    transition = np.block([[unit, unit], [0 * unit, unit]])
    expected = transition @ covariance(state) @ transition.T
    expected += np.kron([[0.25, 0.5], [0.5, 1]], plane._MOST_AGILITY * state["process_noise"])
    expected[:8, :8] += plane._DRIFT * unit
    compiled(plane.predict)(state, 5.0)
    assert np.allclose(covariance(state), expected, atol=1e-6)

    x, y = (events["x"] - 50) * 4 / 171, (events["y"] - 34.5) * 4 / 171
    u, v, distances = matches["normal_x"], matches["normal_y"], matches["distance"][:COUNT].copy()
    outward = u * x + v * y
    rows = np.array([u, v, u * x, u * y, v * x, v * y, outward * x, outward * y]).T[:COUNT]
    rows, noise = np.pad(rows, ((0, 0), (0, 8))), plane._VARIANCE / matches["weight"][:COUNT]
    gain = expected @ rows.T @ np.linalg.inv(rows @ expected @ rows.T + np.diag(noise))
    compiled(plane.update)(state, events, matches, COUNT, np.float32(1), MESH)
    step = gain @ distances
    assert np.allclose(
        [state["correction"], state["velocity"] - unit[0]], step.reshape(2, 8), 0, 1e-4
    )
    assert np.allclose(covariance(state), expected - gain @ rows @ expected, atol=1e-5)
    assert np.allclose(matches["distance"][:COUNT], distances - rows @ step, atol=1e-4)


def test_each_node_solves_the_normal_equations_of_the_matches_around_it(events, matches):
    own = nodes.nodes_in(np.zeros((nodes.GRIDS, MESH.rows, MESH.columns), np.float32))
    matches["distance"] *= 0.3  # Within what noise gives, so that every node stays calm.
    one = np.float32(1)
    compiled(nodes.gather)(own, events, matches, batch.BATCH, one, one, MESH)
    compiled(nodes.update)(own, MESH, MESH.zeros(), one, 0.0, aperture.EVEN)

    normals = np.array([matches["normal_x"], matches["normal_y"]])
    for row, column in ((2, 2), (3, 5), (4, 3)):
        cells = np.int64(np.array([events["y"], events["x"]]) / 16 + 1.5) - [[row], [column]]
        weighted = normals * matches["weight"] * np.prod(np.maximum(2 - abs(cells), 0) / 4, axis=0)
        information = weighted @ normals.T + np.eye(2) * 0.25 / nodes._CALM
        expected = np.linalg.solve(information, weighted @ matches["distance"])
        assert np.allclose(own.correction[:, row, column], expected, atol=1e-5)


@pytest.mark.parametrize(("ticks_a_swing", "belief"), [(12, 1), (10**6, 0)])
def test_polarities_give_the_velocity_and_are_believed_in_a_swing(matches, ticks_a_swing, belief):
    state, tracked = np.zeros(1, swing.SWING_TYPE)[0], plane.new_plane()[0]
    follow, rise = compiled(swing.follow), matches["rise"].copy()
    for tick in range(300):
        matches["rise"] = rise * np.cos(2 * np.pi * tick / ticks_a_swing)
        follow(state, tracked, matches, COUNT, np.float32(0.1))
    sums = [(matches["rise"] * matches[name])[:COUNT].sum() for name in ("normal_x", "normal_y")]
    assert np.allclose(state["latest"], np.multiply(sums, -0.1), atol=1e-5)
    assert state["belief"] == belief


def test_the_halves_correlate_in_their_detail(rng):
    pictures = np.int16(rng.integers(-3, 4, (2, 40, 56)) + rng.integers(-3, 4, (40, 56)))
    around = sum(np.roll(pictures, step, axis) for step in (-2, 2) for axis in (1, 2)) / 4
    a, b = (pictures - around)[:, 8:-8, 8:-8].reshape(2, -1)
    assert slip.correlation(pictures) == pytest.approx(a @ b / np.sqrt((a @ a) * (b @ b)), 1e-4)


@pytest.mark.parametrize("shift", [(0, 0), (2, -1)])
def test_a_slip_is_twice_the_shift_between_the_halves(rng, shift):
    early = np.int16(rng.integers(-5, 6, (44, 60)))
    pictures = np.array([early, np.roll(early, shift[::-1], (0, 1))])
    steadiness, missed = slip.check(pictures, np.ones((11, 15), np.float32), MESH)
    assert steadiness[3, 4] > 0.85
    if any(shift):
        assert np.allclose(missed[:, 3, 4], np.multiply(shift, 2 * slip.SCALE), atol=0.3)
    else:
        assert missed is None


@pytest.mark.parametrize(("evenness", "share"), [(0.05, 1), (0.3, 0.5), (0.5, 0)])
def test_the_motion_along_edges_that_all_lie_one_way_is_unseen(evenness, share):
    across, along, velocity = np.array([0.8, 0.6]), np.array([-0.6, 0.8]), np.array([1.0, 2.0])
    (xx, xy), (_, yy) = 30 * (np.outer(across, across) + evenness * np.outer(along, along))

    @numba.njit
    def unseen(xx, xy, yy, u, v):
        each = repeat_8(xx), repeat_8(xy), repeat_8(yy), repeat_8(u), repeat_8(v)
        x, y = aperture.unseen_part(*each, 0.4)
        return largest(x), largest(y)

    assert unseen(xx, xy, yy, *velocity) == pytest.approx(
        share * along * (along @ velocity), abs=1e-4
    )


@pytest.mark.parametrize("speed", [0.5, -1.0, 0.0])
def test_an_unseen_zoom_that_was_once_missed_is_then_expected_in_proportion_to_the_speed(speed):
    planes, zoom = plane.new_plane(), np.eye(plane.TERMS)[5]
    planes["velocity"][0, 0] = 0.5
    plane.learn_coupling(planes, 0.02 * zoom)
    planes["velocity"][0, 0], planes["spare"][0, 0, 0] = speed, 100  # All edges are upright.
    damp = compiled(plane._damp_unseen)
    for _ in range(100):
        damp(planes[0])
    assert planes["velocity"][0, 5] == pytest.approx(0.075 * speed, abs=1e-3)
