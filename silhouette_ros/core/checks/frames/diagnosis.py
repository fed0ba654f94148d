"""What the user is told: each cause, with the setting that would fix it."""

from collections.abc import Callable, Iterator

from silhouette_ros.core.checks.frames.agreement import Agreement
from silhouette_ros.core.checks.frames.alignment import Alignment
from silhouette_ros.core.data import Frame
from silhouette_ros.core.report import Notice, Notify

_SLOWEST_PIXELS_US = 10_000  # Real pixels trail the frames by up to this, which is no fault.
_PATIENCE_US = 450_000  # Searches have found a cause by then, even in slow motion.
_OPPOSITE, _ALIEN = -0.6, 0.6  # Scores of agreement. A milder lapse is not worth a word.

_SWAPPED = Notice(
    "polarity", "events contradict the frames: ON and OFF seem swapped (see invert_polarity)"
)
_FROZEN = Notice(
    "frozen frames",
    "frames are frozen: they do not change while the events show motion (restart the driver)",
)
_UNRELATED = Notice(
    "unrelated frames",
    "frames disagree with the events, and no offset in time or place was found to explain it: "
    "they may be of another scene or camera (check that both topics come from one sensor)",
)


class Diagnosis:
    """Holds a doubt back until its cause is known, so that the first word on it is right."""

    def __init__(self, notify: Notify, correcting: Callable[[], bool]) -> None:
        self._notify, self._correcting = notify, correcting
        self._doubt: Notice | None = None
        self._tell_at: int | None = None
        self._failures = 0
        self._corrections: list[Notice] = []

    @property
    def in_doubt(self) -> bool:
        return self._doubt is not None

    def doubt(self, agreement: Agreement) -> None:
        """A pair of frames disagreed."""
        if agreement.score + agreement.error < _OPPOSITE:
            self._doubt = _SWAPPED
        elif agreement.frozen:
            self._doubt = _FROZEN
        elif agreement.score + 2 * agreement.error < _ALIEN:
            self._doubt = self._doubt or _UNRELATED

    def explain(self, alignment: Alignment, frame: Frame) -> None:
        """A search found this. Each kind of fault is told once."""
        told = {notice.kind for notice in self._corrections}
        self._corrections = list(_describe(alignment, frame))
        for notice in self._corrections:
            if notice.kind not in told:
                self._tell(notice, "corrected")
        self._doubt, self._failures = None, 0

    def fail_to_explain(self, swapped: bool, hopeless: bool) -> None:
        """A search changed nothing. The first may have had too little motion to go on."""
        if swapped:
            self._doubt = _SWAPPED
        elif hopeless:
            self._doubt = self._doubt or _UNRELATED
        self._failures = self._failures + 1 if self._doubt else 0
        if self._failures > 1 or self._doubt is not _UNRELATED:
            self.tell_doubt()

    def tell_if_overdue(self, now: int) -> None:
        """No search is possible once the scene is still, or if frames are few."""
        if self._doubt is None or self._tell_at is None:
            self._tell_at = now + _PATIENCE_US if self._doubt else None
        elif now >= self._tell_at:
            self.tell_doubt()

    def tell_doubt(self) -> None:
        notice, self._doubt, self._tell_at = self._doubt, None, None
        if notice:
            self._tell(notice, "frames are set aside until they agree")

    def status(self) -> dict[str, str]:
        faults = " | ".join(notice.message for notice in self._corrections)
        return {"frame_faults": faults} if faults else {}

    def _tell(self, notice: Notice, remedy: str) -> None:
        remedy = remedy if self._correcting() else "left as it is, since correct_frames is off"
        self._notify(notice._replace(message=f"{notice.message}; {remedy}"))


def _describe(alignment: Alignment, frame: Frame) -> Iterator[Notice]:
    """A notice for each way in which `frame` is off."""
    (late, exposure), place = alignment
    if place.mirrored or place.upside_down:
        ways = ["left to right"] * place.mirrored + ["upside down"] * place.upside_down
        yield Notice(
            "frame flip",
            f"frames are flipped {' and '.join(ways)} against the events "
            "(flip both or neither in the driver)",
        )
    if place.right or place.down:
        yield Notice(
            "frame shift",
            f"frames are shifted {place.right:+d} px in x and {place.down:+d} px in y from the "
            "events (crop and rectify both alike, or neither)",
        )
    if late > 0 or late <= -_SLOWEST_PIXELS_US:
        yield Notice(
            "frame offset",
            f"frames are stamped {abs(late) / 1e3:.0f} ms {'late' if late > 0 else 'early'}, an "
            "offset in time from the events (check frame_stamp, and stamp both with the camera's "
            "clock)",
        )
    if exposure:
        yield Notice(
            "frame exposure",
            f"frames are exposed for about {exposure / 1e3:.0f} ms, not "
            f"{(frame.end - frame.start) / 1e3:.3g} ms (set exposure_time, or publish `exposure`)",
        )
