"""Finds the motion from events alone, where there is no keyframe to follow or it has been lost."""

from functools import lru_cache

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image, PerEvent, PerPixel, Size
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tally import count_events
from silhouette_ros.core.motion.mesh import TICK_US, Field, Mesh, Path

#: The events in a pair of pictures. About four pixels of travel fire this many.
EVENTS_PER_PIXEL = 0.5

_LEAST_EVENTS = 300  # The fewest in one picture.
_LEAST_TICKS = 0.2  # The least time between the two pictures of a pair.
_PAIRS = 3  # At most. The velocity is interpolated between them.
_SOFTNESS = 1.2  # Pixels of blur, which join single events into edges.
_GREYS = 40  # Grey levels for one standard deviation of a picture.
_WINDOW = (21, 21)
_MOST_POINTS = 200  # With more nodes, every second one each way is enough for a plane.
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03)
# For each round of the robust fit, the squared error in pixels at which a flow has half its weight.
_OUTLIERS = np.geomspace(2, 0.1, 6)
# The weight of the prior that each term is 0.
_PRIOR = np.diag([0.01, 0.01, 0.1, 0.1, 0.1, 0.1, 5, 5])


def find_path(events: Window, first_tick: int, ticks: int, sound: PerPixel, mesh: Mesh) -> Path:
    """The motion in each of so many ticks, from the flow between pictures of the events."""
    count, wanted = len(events.t), round(EVENTS_PER_PIXEL * sound.size)
    pairs = min(count // max(wanted, 1) + 1, _PAIRS)
    if pairs > 1:  # They may overlap, but must differ.
        wanted = min(wanted, 2 * count // 3)
    times, velocities = [], []
    for begin in np.linspace(max(count - wanted, 0), 0, pairs).astype(int)[::-1]:
        t, codes = (each[begin : begin + wanted] for each in events)
        if (half := len(t) // 2) < _LEAST_EVENTS:
            continue
        early, late = (
            (each - first_tick * TICK_US).mean() / TICK_US for each in np.split(t, [half])
        )
        if late - early > _LEAST_TICKS:
            flow = _flow(_picture(codes[half:], sound), _picture(codes[:half], sound), mesh)
            velocities.append(flow / f32(early - late))
            times.append((early + late + 1) / 2)
    if not times:
        return mesh.zeros(ticks)
    shares = np.array([np.interp(range(ticks), times, row) for row in np.eye(len(times))], f32)
    return np.tensordot(shares.T, np.array(velocities), 1)


def _picture(codes: PerEvent, sound: PerPixel) -> Image:
    net = count_events(codes, Size(*sound.shape)).net.astype(f32) * sound
    soft = cv2.GaussianBlur(net, (0, 0), _SOFTNESS)
    mean, deviation = (float(each[0, 0]) for each in cv2.meanStdDev(soft))
    gain = _GREYS / (deviation + 1e-6)
    return np.asarray(cv2.addWeighted(soft, gain, soft, 0, 128 - gain * mean, dtype=cv2.CV_8U))


@lru_cache(maxsize=2)
def _inner_nodes(mesh: Mesh) -> tuple[Array, Array, Array]:
    """The places of the nodes that are followed, the basis there, and the whole basis."""
    places, basis = mesh.places().reshape(2, -1).T, mesh.basis()
    inside = ((places > 0) & (places < (mesh.width - 4, mesh.height - 4))).all(axis=1)
    if np.count_nonzero(inside) > _MOST_POINTS:
        inside &= (places // mesh.spacing % 2 == 1).all(axis=1)
    rows = basis.reshape(len(basis), 2, -1)[:, :, inside].astype(float)
    return np.ascontiguousarray(places[inside]), rows, basis


def _flow(late: Image, early: Image, mesh: Mesh) -> Field:
    """The motion of a plane that best fits the flow at the nodes."""
    points, rows, basis = _inner_nodes(mesh)
    if not len(points):
        return mesh.zeros()
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        late, early, points, points.copy(), winSize=_WINDOW, maxLevel=2, criteria=_STOP
    )
    flows, (x, y) = (moved - points).T.astype(float), points.T.astype(int)
    power = np.square(cv2.blur(np.abs(late.astype(f32) - 128), _WINDOW)[y, x])
    weights = found.ravel() * power / (power.mean() + 1e-6)
    fitted, design = np.median(flows, axis=1, keepdims=True), rows.reshape(len(rows), -1)
    for outlier in _OUTLIERS:
        errors = np.square(flows - fitted).sum(axis=0)
        weighted = (rows * (weights / (1 + errors / outlier))).reshape(design.shape)
        terms = np.linalg.solve(weighted @ design.T + _PRIOR, weighted @ flows.ravel())
        fitted = (terms @ design).reshape(flows.shape)
    return np.tensordot(terms.astype(f32), basis, 1)
