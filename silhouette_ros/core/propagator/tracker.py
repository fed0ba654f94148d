"""Follows the flow from the present back to a keyframe, by Lucas and Kanade's method.

The keyframe plus the events since is a noisy image of the present. Each tick aligns some of its
rows of tiles with the keyframe. That corrects the global flow at once, and each tile's own once
all have had their turn. Both are predicted from their velocities, as in an alpha-beta filter.
"""

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array, PerEvent, PerPixel
from silhouette_ros.core.history import History, Window, count_until
from silhouette_ros.core.imaging.dipole import FEWEST, locate, run_before
from silhouette_ros.core.imaging.global_flow import DEGREES, add_terms, fit_terms
from silhouette_ros.core.imaging.lucas_kanade import EVENNESS, OUTLIER, solve
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import weighted_sums
from silhouette_ros.core.propagator.keyframe import MARGIN, Keyframe
from silhouette_ros.core.propagator.residuals import Track, measure_row

_TURNS = 8  # Ticks in which every row of tiles is measured once.
_TICK_US = 1000
_QUICK_TICK_US = 500  # For what is hard to predict: a vibration of 2 px at 200 Hz, or a body,
_BODY_SPEED, _BODY_SHARE = 1e-4, 0.01  # which gives this share of the local flow 100 px/s or more.
_ROUNDS, _SETTLED = 3, 0.4  # At most, until one moves the image by so few pixels.

# For the flow's constant, linear and quadratic terms: the inverse of a prediction's variance, per
# square pixel, and the share of a correction that goes into the velocity.
_STIFFNESS = np.array([4.0, 12.0, 60.0])[DEGREES]
_BETA = np.array([0.6, 0.45, 0.3])[DEGREES]
_X, _Y = np.flatnonzero(DEGREES == 0)

_LEAST_POWER = 0.01  # Of a residual, so that no tile claims a perfect fit.

_RUN_US = 4000  # The longest run of events that places the image,
_HALF_RUN = 100.0  # and the number of events at which one is half believed.
_LEAST_REACH, _REACH = 1.5, 10.0  # It may move the image by these pixels, plus times its travel.

# What `clock` holds: the time between ticks, the latest one's time, the next one's, their count,
# when the turns began, and when the latest run of events ended.
_TICK, _LAST, _NEXT, _COUNT, _TURNS_FROM, _LOCATED = range(6)


class Tracker:
    """Its ticks depend on the keyframe and the events alone, and not on when it is asked."""

    def __init__(self, keyframe: Keyframe) -> None:
        self.keyframe, t = keyframe, keyframe.t
        inner = keyframe.brightness[MARGIN:-MARGIN, MARGIN:-MARGIN]
        image, maps = np.zeros(inner.size + 2, f32), np.zeros((7, *keyframe.threshold.shape), f32)
        image[1:-1].reshape(inner.shape)[:] = inner
        velocities = np.array([keyframe.global_velocity, keyframe.local_velocity])
        self.track = Track(image, np.zeros_like(velocities), velocities, maps[:5], *maps[5:])
        has_body = (np.abs(keyframe.local_velocity) > _BODY_SPEED).mean() > _BODY_SHARE
        tick = _QUICK_TICK_US if has_body or keyframe.edges.detail.size else _TICK_US
        first = -(-t // _QUICK_TICK_US) * _QUICK_TICK_US + _QUICK_TICK_US
        self._clock = np.array([tick, t, first, 0, t, t])
        self.time = t

    def advance(self, history: History, until: int) -> int:
        """Returns the time from the latest tick to `until`."""
        since, self.time = self.time, until
        events = history.between(max(since - _RUN_US, self.keyframe.t), until)
        return _advance(self.track, self._clock, self.keyframe, events, (since, until))


@kernel
def _advance(
    track: Track, clock: Array, keyframe: Keyframe, events: Window, span: tuple[int, int]
) -> int:
    (t, codes), image, begin = events, track.image[1:], count_until(events.t, span[0])
    while clock[_NEXT] <= span[1]:
        now, end = clock[_NEXT], count_until(t, clock[_NEXT])
        _add_events(codes[begin:end], keyframe.steps, keyframe.limits, image)
        begin, elapsed = end, now - clock[_LAST]
        flows, velocities = track.flows.ravel(), track.velocities.ravel()
        for i in range(len(flows)):
            flows[i] += f32(elapsed) * velocities[i]
        if keyframe.edges.detail.size and end - count_until(t, clock[_LOCATED]) >= FEWEST * 4 // 5:
            first = count_until(t, now - _RUN_US)
            _place(track, keyframe, Window(t[first:end], codes[first:end]), now)
            clock[_LOCATED] = now
        _align(track, keyframe, clock[_COUNT] % _TURNS, elapsed)
        clock[_LAST], clock[_COUNT] = now, clock[_COUNT] + 1
        if clock[_COUNT] % _TURNS == 0:
            _align_tiles(track, now - clock[_TURNS_FROM])
            clock[_TURNS_FROM] = now
        clock[_NEXT] = now - now % clock[_TICK] + clock[_TICK]
    _add_events(codes[begin:], keyframe.steps, keyframe.limits, image)
    return int(span[1] - clock[_LAST])


@helper
def _add_events(
    codes: PerEvent, steps: Array, limits: tuple[float, float], image: PerPixel
) -> None:
    """Keeping a pixel's last polarity in its lowest bit saves a second look-up."""
    bits = image.view(np.int32)
    for code in codes:
        pixel, on = code >> 1, np.int32(code & 1)
        moved = image[pixel] + steps[np.uint32(2 * on + (bits[pixel] & 1))]
        bits[pixel] = f32(clamp(moved, limits[0], limits[1])).view(np.int32) & np.int32(-2) | on


@helper
def _place(track: Track, keyframe: Keyframe, events: Window, now: int) -> None:
    """Shift the image to where the latest events fall."""
    (t, codes), flow, velocity = events, track.flows[0], track.velocities[0]
    if len(t) < FEWEST:
        return
    first = run_before(t, len(t))
    run, count = Window(t[first:], codes[first:]), len(t) - first
    is_clear, time, x, y = locate(run, keyframe.edges, flow, (now, 1.0, 0.0))
    # Print that repeats has many dipoles. The events' number says how far the image can have gone.
    travel = count * keyframe.steps[3] / (keyframe.edges.crossed + 1)
    if is_clear and np.hypot(x, y) < _LEAST_REACH + _REACH * travel:
        gain, terms = count / (count + _HALF_RUN), np.zeros(len(DEGREES))
        middle = velocity[:, flow.shape[1] // 2, flow.shape[2] // 2]
        terms[_X], terms[_Y] = gain * (x - time * middle[0]), gain * (y - time * middle[1])
        add_terms(flow, terms, 1.0)
        add_terms(velocity, terms, gain**4 / max(_QUICK_TICK_US, now - t[first]))


@helper
def _align(track: Track, keyframe: Keyframe, first: int, elapsed: int) -> None:
    """Correct the global flow by one turn's rows."""
    equations, local, (rows, columns) = track.equations, track.flows[1], track.noise.shape
    usual = weighted_sums(track.noise, track.noise)[1] / track.noise.size
    least = f32(_LEAST_POWER + EVENNESS * keyframe.lost * usual)
    weighted, sums, stiffness = np.empty_like(equations), np.zeros(len(_BETA)), _STIFFNESS.copy()
    for _ in range(_ROUNDS):
        for row in range(first, rows, _TURNS):
            measure_row(track, keyframe, keyframe.brightness.ravel(), row, least)
            for k in range(5):
                for x in range(columns):
                    apart = local[0, row, x] ** 2 + local[1, row, x] ** 2
                    weighted[k, row, x] = equations[k, row, x] / (f32(1) + apart / f32(OUTLIER**2))
        terms = fit_terms(weighted, first, _TURNS, stiffness)
        add_terms(track.flows[0], terms, 1.0)
        for i in range(len(terms)):
            sums[i] += _BETA[i] * terms[i]
        if abs(terms[_X]) + abs(terms[_Y]) < _SETTLED:
            break
    add_terms(track.velocities[0], sums, 1 / elapsed)
    step = np.zeros_like(local)
    add_terms(step, terms, 1.0)
    for row in range(first, rows, _TURNS):  # Leave the tiles only what is still to be done.
        for k in range(2):
            for x in range(columns):
                done = equations[k, row, x] * step[0, row, x]
                equations[3 + k, row, x] -= done + equations[k + 1, row, x] * step[1, row, x]


@helper
def _align_tiles(track: Track, elapsed: int) -> None:
    local, equations = track.flows[1], track.equations.reshape(5, -1)
    us, vs = local[0].ravel(), local[1].ravel()
    for k in range(2):
        for i in range(len(us)):
            equations[3 + k, i] += equations[k, i] * us[i] + equations[k + 1, i] * vs[i]
    solved = solve(track.equations, local).reshape(2, -1)
    velocity = track.velocities[1].reshape(2, -1)
    for i in range(len(us)):
        # A slight flow is mostly noise, which a velocity would carry further.
        apart = solved[0, i] ** 2 + solved[1, i] ** 2
        beta = apart / (apart + f32(OUTLIER**2)) / f32(elapsed)
        velocity[0, i] += beta * (solved[0, i] - us[i])
        velocity[1, i] += beta * (solved[1, i] - vs[i])
        us[i], vs[i] = solved[0, i], solved[1, i]
