"""Follows the scene against a keyframe, by putting a sample of the events on the keyframe's edges.

A Kalman filter holds the motion of a plane. What that leaves, as at a nearer object or a moving
one, each node of the mesh follows by itself. Tick k holds the events after (k - 1) * TICK_US, up
to k * TICK_US, and its position is that at its middle.
"""

from typing import Any, NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel, lean
from silhouette_ros.core.data import Array, PerEvent
from silhouette_ros.core.history import History, Window, count_until
from silhouette_ros.core.imaging.lanes import element, load_8, repeat_8, store, total
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.motion import nodes as own
from silhouette_ros.core.motion import plane as kalman
from silhouette_ros.core.motion import swing
from silhouette_ros.core.motion.aperture import EVEN, EVEN_WITHOUT_FRAMES
from silhouette_ros.core.motion.batch import BATCH, BATCH_TYPE, move, pack, take
from silhouette_ros.core.motion.edges import MATCHES_TYPE, Edges, match
from silhouette_ros.core.motion.mesh import TICK_US, Field, Mesh, Path, add, backward, carry

PATH_TICKS = 512  # The path is kept for so many ticks, which limits the blur that is undone.

_SPEED_MARGIN = 10.0  # The speed limit, over the speed that the events on edges imply.
_LIMIT_RATE = 0.3  # Per tick: how fast that limit follows them.
_REST_LIMIT = 0.0025  # Pixels a tick. Under this limit, which is half a pixel a second, it rests.
_SIGNAL_RATE = 0.03  # Per tick: slow enough that one swing of vibration is not taken for clutter.
_CLEAR_SIGNAL = 0.25  # With this signal or more, events have their full weight.
_LEAST_TRUST = 0.1  # A poor signal lowers their weight, at most to the square of this.
_UNREST_MEMORY = 0.7  # Per keyframe.
_MUCH_PARALLAX = 0.02  # Pixels a tick. From here on, every node is quick to follow its own events.
_SWING_SHARE = 0.7  # The least weight that matches get in vibration, which lowers the signal.
_FIRING_TICKS = 16  # Between updates of which edges of the keyframe lie under each node.

_STATE_TYPE = np.dtype(
    [
        ("speed_limit", f32),  # Pixels a tick.
        ("weight", f32),  # The recent mean weight of a tick's matches.
        ("chance", f32),  # The weight that they would have if they fell at random.
        ("least_signal", f32),  # Since the latest keyframe.
        ("moved_at", np.int64),  # The latest tick at which it was not at rest.
    ]
)


class _Fields(NamedTuple):
    to_keyframe: Field  # From the sensor's pixels to the keyframe's.
    velocity: Field  # In pixels a tick,
    free_velocity: Field  # and what it would be if no node were at rest.
    places: Field  # As in `Mesh.centred_places`.
    spare: Field
    packed: Array


class Tracker:
    def __init__(self, mesh: Mesh, tick: int) -> None:
        self.mesh, self.tick = mesh, tick
        self.samples = BATCH  # Events a tick, whatever their rate.
        self._edges: Edges | None = None
        self._state, self._plane = np.zeros(1, _STATE_TYPE), kalman.new_plane()
        self._swing = np.zeros(1, swing.SWING_TYPE)
        self._batch, self._matches = np.zeros(1, BATCH_TYPE), np.zeros(1, MATCHES_TYPE)
        self._fields, self._path = mesh.zeros(7), mesh.zeros(PATH_TICKS)
        self._grids = np.zeros((own.GRIDS, mesh.rows, mesh.columns), f32)
        fields, self._nodes = _fields_in(self._fields), own.nodes_in(self._grids)
        self.to_keyframe, self.velocity = fields.to_keyframe, fields.velocity
        fields.places[:], self._nodes.moving[:] = mesh.centred_places(), 1
        self._basis = mesh.basis().reshape(kalman.TERMS, -1)
        self._fit = np.linalg.pinv(self._basis.T.astype(float)).astype(f32)
        self.moved_at = self._state["moved_at"] = tick
        self.unrest = 0.0  # 1 in much parallax, or when a path has just had to be mended.

    @property
    def signal(self) -> float:
        """The share of the matches' weight that is beyond chance. On the track it is 0.3 to 0.6."""
        weight, chance = self._state["weight"].item(), self._state["chance"].item()
        return float(_signal(weight, chance))

    @property
    def least_signal(self) -> float:
        """The lowest signal since the latest keyframe. It drops when the scene changes."""
        return float(self._state["least_signal"][0])

    @property
    def is_swinging(self) -> bool:
        return bool(self._swing["belief"][0] > 0.5)

    @property
    def parallax(self) -> float:
        """The nodes' own speed, beyond the plane's, as an RMS in pixels a tick."""
        own_velocity = self._nodes.velocity * self._nodes.moving
        return float(np.sqrt(2 * np.vdot(own_velocity, own_velocity) / own_velocity.size))

    def advance(self, history: History, tick: int) -> None:
        if tick <= self.tick:
            return
        if self._edges:
            t, codes = history.whole()
            soft, sound, trust, chance, firing, travel, per_rise = self._edges
            self.moved_at = _advance(
                self._state, self._plane, self._swing, self._batch, self._matches,
                self._fields, self._grids, self._path,
                soft, sound, trust, chance, firing, travel, per_rise,
                self.mesh, t, codes, self.tick + 1, tick, self.samples, self.unrest,
            )  # fmt: skip
        self.tick = tick

    def path(self, after: int, until: int) -> Path:
        """The motion during these ticks."""
        return self._path[np.arange(after + 1, until + 1) % PATH_TICKS]

    def follow(self, edges: Edges, tick: int, lead: Field, has_frames: bool) -> None:
        """Go on against a new keyframe, which lies `lead` ahead of the scene at `tick`."""
        self._edges = edges
        since = np.concatenate([-lead[None], self.path(tick, self.tick)])
        np.copyto(self.to_keyframe, backward(since, self.mesh))
        kalman.loosen(self._plane)
        self._plane["even"] = EVEN if has_frames else EVEN_WITHOUT_FRAMES
        self._state["least_signal"] = 1
        self.unrest = max(self.unrest * _UNREST_MEMORY, min(self.parallax / _MUCH_PARALLAX, 1.0))

    def retrace(self, edges: Edges, tick: int, to_keyframe: Field, velocity: Field) -> None:
        """Go back to `tick`, to follow a keyframe that lies after it."""
        self.restart(tick, self._path[:0], velocity)
        self._edges = edges
        np.copyto(self.to_keyframe, to_keyframe)

    def restart(self, tick: int, path: Path, velocity: Field) -> None:
        """Go back to `tick`, and replace the path up to there and the velocity there."""
        self.tick, self.unrest, self._state["moved_at"] = tick, 1.0, tick
        self._path[np.arange(tick + 1 - len(path), tick + 1) % PATH_TICKS] = path
        self._plane["velocity"] = terms = self._fit @ velocity.ravel()
        np.copyto(self.velocity, velocity)
        np.copyto(self._nodes.velocity, velocity - (terms @ self._basis).reshape(velocity.shape))
        limit = _SPEED_MARGIN / 2 * float(np.abs(velocity).mean())
        self._state["speed_limit"] = np.maximum(self._state["speed_limit"], limit)

    def learn(self, slip: Field) -> None:
        """Learn from a velocity that the tracker missed, so that it will miss less."""
        kalman.learn_coupling(self._plane, self._fit @ slip.ravel())


@helper
def _fields_in(fields: Array) -> _Fields:
    return _Fields(fields[0], fields[1], fields[2], fields[3], fields[4], fields[5:])


@lean
def _signal(weight: float, chance: float) -> float:
    return (weight - chance + 1) / (weight + 1)


@kernel
def _advance(
    states: Array, planes: Array, swings: Array, batches: Array, all_matches: Array,
    all_fields: Array, grids: Array, path: Path,
    soft: Array, sound: Array, trust: Array, chance: Array, firing: Array,
    travel_per_event: float, travel_per_rise: float,
    mesh: Mesh, t: PerEvent, codes: PerEvent, first: int, last: int, samples: int, unrest: float,
) -> int:  # fmt: skip
    """Track the ticks from `first` to `last`, and return the latest one with motion.

    The arguments come one by one, since numba is slow to unpack a tuple from Python.
    """
    state, plane, batch, matches = states[0], planes[0], batches[0], all_matches[0]
    fields, nodes = _fields_in(all_fields), own.nodes_in(grids)
    edges = Edges(soft, sound, trust, chance, firing, travel_per_event, travel_per_rise)
    begin = count_until(t, (first - 1) * TICK_US)
    for tick in range(first, last + 1):
        end = _end_of(t, begin, tick * TICK_US)
        count = min(end - begin, samples)
        stride, motion = f32(max((end - begin) / samples, 1.0)), path[tick % PATH_TICKS]
        if state.moved_at >= tick - 1:
            carry(fields.to_keyframe, fields.velocity, -1.0, mesh, fields.spare)
            add(fields.spare, fields.velocity, -1.0, fields.to_keyframe)
        pack(fields.to_keyframe, fields.velocity, fields.packed)
        spacing = (end - begin) / max(count, 1)
        take(Window(t, codes), float(begin), spacing, count, tick, sound, batch)
        move(batch, count, fields.packed, mesh)
        match(batch, count, edges, mesh, matches)
        share, begin = _assess(state, batch, matches, count, stride * travel_per_event), end
        if state.speed_limit < _REST_LIMIT:
            _rest(plane, fields, nodes, motion)
            continue
        state.moved_at = tick
        swing.follow(swings[0], plane, matches, count, stride * f32(travel_per_rise))
        share = max(share, swings[0].belief * f32(_SWING_SHARE))
        kalman.predict(plane, state.speed_limit)
        kalman.update(plane, batch, matches, count, share, mesh)
        own.gather(nodes, batch, matches, count, share, stride, mesh)
        if tick % _FIRING_TICKS == 0:
            own.find_firing(nodes, mesh, edges, fields.to_keyframe)
        if tick % own.TICKS == 0:
            own.update(nodes, mesh, fields.free_velocity, stride, unrest, plane.even)
        _apply(plane, fields, nodes, motion)
    return int(state.moved_at)


@lean
def _end_of(t: PerEvent, begin: int, time: int) -> int:
    """The index after the last event up to `time`. Searching nearby touches less memory."""
    reach = BATCH
    while begin + reach < len(t) and element(t, begin + reach) <= time:
        reach *= 4
    return begin + count_until(t[begin : begin + reach], time)


@lean
def _assess(state: Any, batch: Any, matches: Any, count: int, travel_per_match: f32) -> f32:
    """Note how many events lie on edges, and return the share of their weight that they get."""
    weights = chances = nets = repeat_8(0)
    for i in range(0, count, 8):
        weights, chances = weights + load_8(matches.weight, i), chances + load_8(matches.chance, i)
        nets += load_8(matches.weight, i) * load_8(batch.polarity, i)
    weight, chance, net = total(weights), total(chances), abs(total(nets))
    # Motion fires both polarities alike, and a change of light only one.
    balance = min(1.5 * (weight - net + 2) / (weight + net + 2), 1.0) ** 2
    implied = max(weight - chance, 0) * travel_per_match
    state.speed_limit += _LIMIT_RATE * (_SPEED_MARGIN * implied - state.speed_limit) + 1e-12
    state.weight += _SIGNAL_RATE * (weight - state.weight) + 1e-12
    state.chance += _SIGNAL_RATE * (chance - state.chance) + 1e-12
    signal = _signal(state.weight, state.chance)
    state.least_signal = min(state.least_signal, signal)
    return f32(balance * min(max(signal / _CLEAR_SIGNAL, _LEAST_TRUST), 1.0) ** 2)


@lean
def _rest(plane: Any, fields: _Fields, nodes: own.Nodes, motion: Field) -> None:
    store(plane.velocity, 0, repeat_8(0))
    for at in range(0, motion.size, 8):
        store(motion, at, load_8(fields.velocity, at))
        store(fields.velocity, at, repeat_8(0))
        store(nodes.velocity, at, repeat_8(0))


@lean
def _apply(plane: Any, fields: _Fields, nodes: own.Nodes, motion: Field) -> None:
    """Set the tick's `motion`, and the position and the velocity after it."""
    count = motion.size // 2
    for node in range(0, count, 8):
        x, y = load_8(fields.places, node), load_8(fields.places, count + node)
        corrections = kalman.motion_at(plane.correction, x, y)
        velocities, moving = kalman.motion_at(plane.velocity, x, y), load_8(nodes.moving, node)
        for axis in range(2):
            at = axis * count + node
            correction = (corrections[axis] + load_8(nodes.correction, at)) * moving
            velocity = velocities[axis] + load_8(nodes.velocity, at)
            store(motion, at, load_8(fields.velocity, at) + correction)
            store(fields.to_keyframe, at, load_8(fields.to_keyframe, at) - correction)
            store(fields.free_velocity, at, velocity)
            store(fields.velocity, at, velocity * moving)
            store(nodes.correction, at, repeat_8(0))
