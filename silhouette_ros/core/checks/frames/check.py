"""Decides, frame by frame, whether to use it as it is, correct it or set it aside."""

from collections import deque

from silhouette_ros.core.checks.frames.agreement import Agreement, compare, mean_score
from silhouette_ros.core.checks.frames.alignment import AS_IT_IS, FLIPS, Alignment, Timing
from silhouette_ros.core.checks.frames.consistency import FITTING, PAIRS, Consistency
from silhouette_ros.core.checks.frames.diagnosis import Diagnosis
from silhouette_ros.core.checks.frames.event_quality import EventMonitor
from silhouette_ros.core.checks.frames.flicker import FlickerMonitor
from silhouette_ros.core.checks.frames.penalties import Penalties
from silhouette_ros.core.checks.frames.probes import MEMORY_US, Probes
from silhouette_ros.core.checks.frames.realign import MOST_LATE_US, best_alignment
from silhouette_ros.core.data import Frame, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Report

# Slow pixels may trail a sound frame by these times. Without this allowance, one false verdict at
# the start of a vibration sets aside every frame until the events stop cancelling.
_LAGS_US = (4000, 8000)
_ALIKE_US = 4000  # Two searches concur if their times differ by no more than this.
_THOROUGH_SEARCHES = 2  # After these, each tries only one flip, so as to be short.
# With a larger error in the score, chance alone could outweigh a correction's penalty.
_ROUGH = 0.065
_RECENT_US = 100_000


class FrameCheck:
    """Each verdict rests on the events up to its frame's end, whenever that frame came."""

    def __init__(self, size: Size, origin: int, parameters: Parameters, report: Report) -> None:
        self.parameters = parameters
        self.verifies = False  # The latest frame or the one before it was seen to show the scene.
        self._alignment = self._proposed = AS_IT_IS
        self._counts = report.counts
        self._probes = Probes(size, origin)
        self._consistency = Consistency()
        self._flicker = FlickerMonitor(self._probes, report.notify)
        self._events = EventMonitor(self._probes, report.notify)
        self._diagnosis = Diagnosis(report.notify, lambda: self.parameters.correct_frames)
        self._frames: deque[Frame] = deque(maxlen=PAIRS + 2)

    @property
    def admits_frames(self) -> bool:
        return self._consistency.trusted or not self.parameters.correct_frames

    @property
    def applied(self) -> Alignment:
        """What will be done to the next frame."""
        return self._alignment if self.parameters.correct_frames else AS_IT_IS

    def span(self, frame: Frame) -> tuple[int, int]:
        """When a frame was exposed, as it will be used."""
        return self.applied.timing.span(frame)

    def watch(self, history: History, until: int) -> None:
        """Take note of events, before the history forgets them."""
        self._probes.follow(history, until)
        self._flicker.check()

    def review(self, frame: Frame, history: History) -> Frame | None:
        """The next frame as it should be used, or None to set it aside."""
        applied, now = self.applied, self.span(frame)[1]
        assumed = frame.end - frame.start == self._penalties.assumed_exposure
        self._consistency.unsure = assumed or any(self._alignment.timing)
        self.watch(history, now)
        self._frames.append(frame)
        frames = self._comparable(now)
        self.verifies, admitted = False, self._consistency.trusted
        agreement = self._compare(frames[-2:]) if len(frames) > 1 else None
        if agreement:
            confirmed, refuted = self._consistency.add(agreement)
            self.verifies = confirmed or agreement.earlier_fits or agreement.frozen
            admitted = self._consistency.trusted and not refuted
            if refuted:
                self._diagnosis.doubt(agreement)
            if self._consistency.wants_search(now, self._diagnosis.in_doubt):
                # If frames are early, the last one's events are yet to come.
                self._search(frames[:-1] if len(frames) > PAIRS else frames, now)
        if admitted and len(frames) > 1:
            self._events.check(agreement, frames[-2:], (self.span(frames[-2])[0], now))
        self._diagnosis.tell_if_overdue(now)
        if self.parameters.correct_frames and not admitted:
            self._counts.frames_set_aside += 1
            return None
        return applied.apply(frame)

    def finish(self) -> None:
        """Tell a doubt that no search came to, unless the frames have stopped since."""
        if self._frames and self._probes.until - self.span(self._frames[-1])[1] < _RECENT_US:
            self._diagnosis.tell_doubt()

    def status(self) -> dict[str, float | str]:
        """Times are in seconds. Nothing, until there has been a frame."""
        if not self._frames:
            return {}
        timing, place = self._alignment
        start, end = timing.span(self._frames[-1])
        return {
            "frame_agreement": min(self._consistency.score, 1.0),  # Noise can lift it beyond.
            "frames_trusted": int(self._consistency.trusted),
            "frame_offset": timing.late / 1e6,
            "frame_exposure": (end - start) / 1e6,
            "frame_shift_x": place.right,
            "frame_shift_y": place.down,
            "frame_flip_x": int(place.mirrored),
            "frame_flip_y": int(place.upside_down),
            **self._diagnosis.status(),
        }

    @property
    def _penalties(self) -> Penalties:
        return Penalties(self._alignment, round(self.parameters.exposure_time * 1e6))

    def _comparable(self, now: int) -> list[Frame]:
        """The recent frames whose events are all known."""
        since = max(now - MEMORY_US + MOST_LATE_US, self._probes.unbroken_since)
        spans = ((frame, *self._alignment.timing.span(frame)) for frame in self._frames)
        return [frame for frame, start, end in spans if since <= start and end <= now]

    def _compare(self, pair: list[Frame]) -> Agreement | None:
        """A pair that falls short gets the benefit of the doubt that its pixels were slow."""
        (late, exposure), place = self._alignment
        agreement = compare(self._probes, pair, self._alignment)
        if agreement and self._consistency.refutes(agreement):
            for lag in _LAGS_US:
                lagged = compare(self._probes, pair, Alignment(Timing(late - lag, exposure), place))
                if lagged and not self._consistency.refutes(lagged):
                    return lagged
        return agreement

    def _search(self, frames: list[Frame], now: int) -> None:
        if (present := mean_score(self._probes, frames, self._alignment)) is None:
            return
        flips = list(dict.fromkeys([self._alignment.place.flip, *FLIPS]))
        if (turn := self._consistency.fruitless_searches - _THOROUGH_SEARCHES) >= 0:
            flips = [flips[turn % len(flips)]]
        found, score = best_alignment(
            self._probes, frames, self._penalties, flips, self._consistency.worst
        )
        proposed, self._proposed = self._proposed, found
        is_revision = _alike(found, self._alignment)
        is_slight = not is_revision and score < present.mean + present.error / 2
        by_chance = is_slight and present.error > _ROUGH
        if score <= FITTING or found == self._alignment or by_chance:
            hopeless = not self._consistency.trusted and present.mean <= FITTING
            self._diagnosis.fail_to_explain(swapped=score < -FITTING, hopeless=hopeless)
            watchful = self._diagnosis.in_doubt or bool(self._alignment.timing.exposure)
            self._consistency.carry_on(now, watchful)
        elif self._consistency.trusted and not (_alike(found, proposed) or is_revision):
            self._consistency.ask_again(now)  # One search can be wrong about a fault this slight.
        else:
            self._alignment = found
            self._consistency.start_over(score, now)
            self._diagnosis.explain(found, frames[-1])


def _alike(one: Alignment, other: Alignment) -> bool:
    same_faults = all(bool(a) == bool(b) for a, b in zip(one.timing, other.timing, strict=True))
    return same_faults and one.is_near(other, _ALIKE_US)
