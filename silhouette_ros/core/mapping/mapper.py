"""One step of the map: carry it along the path, and correct it by a frame and by the events."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Frame, PerTile, Size
from silhouette_ros.core.imaging.maps import limited, softened
from silhouette_ros.core.imaging.pixels import f32, within
from silhouette_ros.core.imaging.tiles import TILE, blur, mean_of
from silhouette_ros.core.mapping import events, first_frame, frames, reading
from silhouette_ros.core.mapping.canvas import Canvas, at_tiles, blend, in_view, warp
from silhouette_ros.core.mapping.events import Comparison
from silhouette_ros.core.mapping.exposure import expose
from silhouette_ros.core.mapping.reading import Activity, Misfit
from silhouette_ros.core.mapping.scene import UNKNOWN, Scene
from silhouette_ros.core.mapping.sensor import Sensor
from silhouette_ros.core.mapping.splat import travel_at_tiles
from silhouette_ros.core.mapping.standstill import stood_still
from silhouette_ros.core.mapping.track import Stretch, Track, TrackCheck
from silhouette_ros.core.motion import slip
from silhouette_ros.core.motion.edges import Edges, survey
from silhouette_ros.core.motion.mesh import TICK_US, Mesh, backward

_FRAMES_LAST_US = 200_000  # The map counts as having frames for this long after the last one.
_LOCKED = 0.5  # The track is in doubt if the events agree with the map less than this.
_AGREEMENT_MEMORY = 0.5  # Per step.
_FIRM, _FIRM_STEPS = 0.7, 10  # A map that reached this agreement is kept for so many steps.
# A tile's motion is believed by degrees, as its correlation rises through this range.
_CONFIRMED = (0.3, 0.6)
_REFUTED = 0.1  # The share of the view that a frame must refute, for the track to be in doubt.
_MOSTLY_REFUTED = 0.5  # From this share on, the frame is taken as if it were the first.
_WEAK_SIGNAL = 0.2  # Below this signal, the reading's shift starts to correct the tracker.
_NO_SIGNAL = 0.1  # At this signal, the reading's shift counts in full.
_WEAK_VARIANCE = 0.02  # The variance that each such step adds to the map.
_READING_VARIANCE = 0.05  # The variance that a tile gains when the reading replaces it.
_FEW_TILES = 3.0  # If no more tiles than this fail, that is chance, and they are left alone.
_SHARP_ENOUGH = 4.0  # Pixels of blur, at which a frame overrules the events by half.
_FIRST_ROUNDS = 3  # How often a frame's correction is repeated when there is no map yet.
# The contrast is fitted where a frame has given the map its scale: where `unframed` is under the
# first, and over the second share of the pixels do not clip. Clipping would make it seem smaller.
_FRAMED, _UNCLIPPED = 0.9, 0.7
_BLIND = 0.05  # With a smaller share of unclipped pixels, a frame does not even show the ink.
_AT_REST = 2.0  # Pixels of travel in a step. Stray events can move the track by this much.
_FIRING_SHARE = 0.6  # The mean share of an edge's slope that lies along any one direction.


class Keyframe(NamedTuple):
    """All that a step gives. Later steps change none of it."""

    t: int
    mesh: Mesh
    track: Track
    brightness: Canvas
    noise: PerTile  # The variance of the brightness's noise.
    edges: Edges
    lag_us: float
    agreement: float  # The correlation of the events with those that the map predicts.
    refuted: float  # The share of the view that the latest frame refuted.
    signal: float  # The tracker's signal before this keyframe.
    has_frames: bool  # A frame has corrected the map lately.
    is_lost: bool  # Neither the events nor the frame confirmed the track.
    is_idle: bool  # The events show no motion.
    is_held: bool  # The frames show a camera at rest, so it is drawn unmoved.
    tiles: dict[str, PerTile]  # Residuals and weights by name, for a person to look at.


class _Motion(NamedTuple):
    """Per tile, what a step has found of the motion."""

    travel: Array  # T, while the tile was in view.
    unconfirmed: PerTile  # 1 where nothing confirms the motion.
    untracked: PerTile  # 1 where it is also refuted, and the reading has replaced the map.


class Mapper:
    def __init__(self, size: Size) -> None:
        self.mesh, self.sensor, self.scene = Mesh.over(size), Sensor(size), Scene.unknown(size)
        self.agreement = 0.0  # The correlation of the events with those that the map predicts.
        self._check, self._lead = TrackCheck(self.mesh), self.mesh.zeros()
        self._spare = np.zeros((4, *self.scene.brightness.shape), f32)
        self._moments, self._firm_for, self._refuted = np.zeros(3), 0, 1.0
        self._is_new, self._is_held, self._framed_until = True, False, -np.inf
        self._image = np.zeros(size, np.uint8)  # The latest frame.
        self._unclipped = np.zeros_like(self.scene.variance)  # The share that does not clip.

    def step(self, stretch: Stretch) -> Keyframe:
        sensor, scene, frame = self.sensor, self.scene, stretch.frame
        has_frames = stretch.t < self._framed_until
        sensor.count(stretch.events.codes, stretch.stride)
        if frame and self._is_new:
            stretch = first_frame.prepare(stretch, frame, sensor)
            frame = stretch.frame
        c, seen = sensor.contrast * stretch.stride, self._spare[3]
        activity = reading.read(scene.brightness, sensor, c, self.mesh, seen)
        track, steadiness = self._settle_track(stretch, activity, has_frames)
        track, motion = self._carry(stretch, track, steadiness, activity, seen, has_frames)
        tiles = {"reading": motion.untracked}
        if frame:
            motion = self._add_frame(stretch, frame, track, motion, activity, has_frames, tiles)
            self._framed_until = stretch.t + _FRAMES_LAST_US
        trust = self._add_events(stretch, motion, activity, has_frames or bool(frame), tiles)
        self._is_held &= has_frames
        if self._is_held:
            track = Track.of(0 * track.path, 0 * track.velocity, 0 * track.lead, self.mesh, True)
        self._is_new, self._lead = False, track.lead
        is_lost = self._is_lost(has_frames or bool(frame))
        is_idle = self._check.focus < _CONFIRMED[0] / 2
        return Keyframe(
            stretch.t, self.mesh, track, scene.brightness, scene.noise, self._edges(trust),
            sensor.lag_us, self.agreement, self._refuted, stretch.signal,
            has_frames or bool(frame), is_lost, is_idle, self._is_held, tiles,
        )  # fmt: skip

    def _is_lost(self, has_frames: bool) -> bool:
        if has_frames:
            return max(self.agreement, self._check.focus) < _LOCKED and self._refuted > _REFUTED
        return self.agreement < _LOCKED

    def _settle_track(
        self, stretch: Stretch, activity: Activity, has_frames: bool
    ) -> tuple[Track, Array]:
        check, sensor = self._check, self.sensor
        track = check.follow(stretch, sensor)
        is_adrift = check.focus < _CONFIRMED[0] and stretch.signal < _NO_SIGNAL
        if self._is_new or ((is_adrift or self._is_lost(has_frames)) and not stretch.is_swinging):
            has_map = has_frames or bool(stretch.frame) or self._firm_for > 0
            track, is_clear = check.acquire(stretch, sensor, track, has_map)
            if is_clear and not has_frames:
                self.scene.variance = np.full_like(self.scene.variance, UNKNOWN)
        else:
            check.note_lock()
        return check.mend(stretch, sensor, track, activity.events * stretch.stride)

    def _carry(
        self, stretch: Stretch, track: Track, steadiness: Array, activity: Activity, seen: Canvas,
        has_frames: bool,
    ) -> tuple[Track, _Motion]:  # fmt: skip
        """Warp the map, and put the reading `seen` in its place where that fails."""
        mesh, scene, c = self.mesh, self.scene, self.sensor.contrast * stretch.stride
        since = [-self._lead[None], track.path[-stretch.ticks :], track.lead[None]]
        back, moved = backward(np.concatenate(since), mesh), np.empty_like(seen)
        warp(scene.brightness, back, mesh, moved)
        shift = at_tiles(back, mesh)
        known, travel = in_view(shift, mesh), travel_at_tiles(self._check.splat, shift, mesh)
        scene.carry(moved, shift, known, travel[0] + travel[2], stretch.ticks * TICK_US)

        misfit = Misfit.between(seen, moved)
        weakness = within((_WEAK_SIGNAL - stretch.signal) / (_WEAK_SIGNAL - _NO_SIGNAL), (0, 1))
        if weakness and not (track.is_revised or stretch.is_swinging):
            missed = weakness * reading.net_shift(misfit, activity, known, c)[:, None, None]
            # The map stays as it was warped, and so lies that much less far ahead.
            path, rate = track.path.copy(), missed / stretch.ticks
            path[-stretch.ticks :] += rate
            track = Track.of(path, track.velocity + rate, track.lead - missed, mesh, True)
            scene.variance += _WEAK_VARIANCE * weakness * bool(stretch.frame)

        confirmation = at_tiles(steadiness, mesh)
        untracked, light = reading.unexplained(misfit, activity, known, c)
        untracked *= not self._is_new
        if untracked.sum() > _FEW_TILES:
            gradients = self._check.splat.gradients
            confirmation = np.maximum(
                confirmation, Comparison.of(moved, gradients, travel).correlation
            )
        low, high = _CONFIRMED
        unconfirmed = limited((high - confirmation) / (high - low), 0.0, 1.0)
        untracked *= unconfirmed
        # Events added to a scene that was not seen well would draw the negative of what they cover.
        # There, a change with no motion only shows that the map's detail is gone.
        is_seen = self._unclipped > _BLIND if has_frames else self.agreement > _LOCKED
        gone = untracked * np.logical_not(is_seen) * (travel[0] + travel[2] < _AT_REST)
        if gone.sum() > _FEW_TILES:
            scene.erase(gone, mesh)
        untracked *= is_seen
        untracked *= untracked.sum() > _FEW_TILES
        if untracked.any():
            seen -= light
            blend(moved, seen, untracked, mesh)
            scene.variance += _READING_VARIANCE * untracked
        if not has_frames:
            scene.flatten_new(known, mesh)
        return track, _Motion(travel, unconfirmed, untracked)

    def _add_frame(
        self, stretch: Stretch, frame: Frame, track: Track, motion: _Motion, activity: Activity,
        has_frames: bool, tiles: dict[str, PerTile],
    ) -> _Motion:  # fmt: skip
        mesh, scene, sensor, spare = self.mesh, self.scene, self.sensor, self._spare
        origin = (stretch.tick - len(track.path)) * TICK_US - TICK_US // 2
        first, last = (
            max(t - origin + sensor.lag_us, 0) / TICK_US for t in (frame.start, frame.end)
        )
        path = np.concatenate([track.path, track.lead[None]])
        exposure = expose(frame, first, last, path, track.places, mesh, spare[2:])
        fit = frames.compare(scene, exposure, mesh, spare)
        self._unclipped = blur(fit.unclipped, 1)
        self._refuted = mean_of(fit.refuted) if has_frames else 1.0
        before, self._image, expected = self._image, frame.image, spare[0]
        self._is_held = (
            has_frames
            and self._refuted > _REFUTED / 4
            and self.agreement < _LOCKED
            and stood_still(before, frame.image, exposure.moved, expected, mesh)
        )
        is_steady = stretch.signal > _WEAK_SIGNAL and self.agreement > _LOCKED
        if has_frames and is_steady and not stretch.is_swinging and sensor.wants_lag():
            ahead = frames.ahead_of_path(exposure, fit, 1 - motion.unconfirmed, expected)
            sensor.fit_lag(ahead * (frame.end - frame.start))
        tiles["frame gain"] = frames.correct(scene, exposure, fit, mesh, spare)
        for _ in range(0 if has_frames else _FIRST_ROUNDS - 1):
            fit = frames.compare(scene, exposure, mesh, spare)
            frames.correct(scene, exposure, fit, mesh, spare)
        tiles["refuted"], tiles["frame residual"] = fit.refuted, np.sqrt(fit.excess)

        if self._is_held:
            motion = motion._replace(untracked=np.ones_like(motion.untracked))
        elif self._refuted > _MOSTLY_REFUTED:
            motion = motion._replace(untracked=motion.unconfirmed)
        share = np.maximum(fit.refuted * motion.unconfirmed, motion.untracked)
        if share.sum() > _FEW_TILES:
            frames.replace(
                scene, share, frame, stretch.exposed, exposure, fit,
                sensor, activity, mesh, spare[0],
            )  # fmt: skip
        # Where the scene has changed, the step's earlier events would bring the old one back.
        overruled = fit.refuted * has_frames / (1 + np.square(exposure.length / _SHARP_ENOUGH))
        return motion._replace(untracked=np.maximum(motion.untracked, overruled))

    def _add_events(
        self, stretch: Stretch, motion: _Motion, activity: Activity, has_frames: bool,
        tiles: dict[str, PerTile],
    ) -> PerTile:  # fmt: skip
        """Correct the map by the events.

        Returns the trust that motion caused each tile's events.
        """
        scene, gradients, travel = self.scene, self._check.splat.gradients, motion.travel
        comparison = Comparison.of(scene.brightness, gradients, travel)
        clutter, trust = events.find_clutter(comparison, travel, activity.events)
        moments = [np.vdot(trust, each) for each in comparison.moments]
        predicted, product, seen = self._moments = _AGREEMENT_MEMORY * self._moments + moments
        self.agreement = float(product / np.sqrt(predicted * seen + 1e-9))
        self._firm_for = _FIRM_STEPS if self.agreement > _FIRM else self._firm_for - 1
        is_measured = (self._unclipped > _UNCLIPPED) & (scene.unframed < _FRAMED)
        if has_frames and (fit := comparison.broad_fit(trust * is_measured)):
            self.sensor.fit_contrast(fit[0], fit[1] * stretch.stride)
        c = self.sensor.contrast * stretch.stride
        gain = events.find_gain(scene, comparison, travel, activity.events, clutter, c)
        tiles["event gain"], tiles["trust"] = gain * (1 - motion.untracked), trust
        tiles["event residual"] = 1 - comparison.correlation
        events.correct(scene, gradients, travel, tiles["event gain"], c, self.mesh, self._spare)
        return trust

    def _edges(self, trust: PerTile) -> Edges:
        soft, c = softened(self.scene.brightness), self.sensor.contrast
        chance, *tensor, power = survey(soft)
        firing = np.array([blur(each, 1) for each in tensor]) / f32(c)
        events = _FIRING_SHARE * TILE**2 * float(firing[0].sum() + firing[2].sum())
        return Edges(
            soft,
            self.sensor.sound,
            trust,
            chance,
            firing,
            1 / (events + 1),
            2 * c / (TILE**2 * float(power.sum()) + 1),
        )


def warm_up() -> None:
    """Compile or load the kernels that only some scenes call."""
    mapper = Mapper(Size(TILE, TILE))
    scene, spare, gradients = mapper.scene, mapper._spare, mapper._check.splat.gradients
    ones = np.ones_like(scene.variance)
    blend(scene.brightness, spare[0], ones, mapper.mesh)
    events.correct(scene, gradients, np.array([ones] * 3), ones, 1.0, mapper.mesh, spare)
    slip.warm_up()
