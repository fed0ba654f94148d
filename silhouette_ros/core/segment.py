"""The way from one reset to the next: events and frames on a common clock in, images out."""

from silhouette_ros.core.checks.frames.check import FrameCheck
from silhouette_ros.core.checks.gaps import GapFinder
from silhouette_ros.core.data import Events, Frame, Image, Size
from silhouette_ros.core.history import MAX_EVENTS, History
from silhouette_ros.core.method import MethodFactory
from silhouette_ros.core.pacing.cursor import Audience
from silhouette_ros.core.pacing.pacer import Pacer
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice, Report

_BLACK, _WHITE = 2, 253  # Grey levels.


class Segment:
    def __init__(
        self,
        size: Size,
        origin: int,
        parameters: Parameters,
        make_method: MethodFactory,
        audience: Audience,
        report: Report,
    ) -> None:
        self._size, self._parameters, self._report = size, parameters, report
        self._history = History(size)
        self._gaps = GapFinder(size, self._history, origin)
        self._frame_check = FrameCheck(size, origin, parameters, report)
        self._pacer = Pacer(
            lambda: make_method(size, self._parameters),
            self._history,
            self._frame_check,
            origin,
            audience,
        )

    def retune(self, parameters: Parameters) -> None:
        previous, self._parameters = self._parameters, parameters
        self._pacer.method.parameters = self._frame_check.parameters = parameters
        if parameters.method != previous.method:
            self._pacer.renew()

    def add_events(self, events: Events) -> None:
        invert = self._parameters.invert_polarity
        if outside := self._history.append(events, self._pacer.cursor.time + 1, invert):
            why = f"they lie outside {self._size}"
            self._report.drop_events(outside, "events off the sensor", why)

    def add_frame(self, frame: Frame) -> None:
        if self._pacer.frames.has_had_any and _is_blank(frame.image):
            self._report.drop_frame(
                Notice("blank frame", "dropped an all-black or all-white frame")
            )
        elif not self._pacer.frames.add(frame):
            self._report.drop_frame(Notice("frame order", "dropped a repeated or overtaken frame"))

    def advance(self, now: int) -> None:
        """Give out the images that are due once input has reached `now`."""
        until = now - self._parameters.delay_us
        self._skip_gaps(until, now)
        self._pacer.advance(min(until, self._gaps.sure_until + 1))
        notices = self._pacer.method.notices
        while notices:
            self._report.notify(notices.pop(0))
        if shed := self._history.shed():
            why = f"over {MAX_EVENTS:,} are waiting (lower delay, or check that stamps advance)"
            self._report.drop_events(shed, "history full", why)

    def finish(self, now: int) -> None:
        """Give out the rest."""
        self._skip_gaps(now, now, last=True)
        self._pacer.advance(max(now, self._pacer.last_frame_end) + 1, last=True)
        self._frame_check.finish()

    def status(self, has_events: bool) -> dict[str, float | str]:
        pacer = self._pacer
        if not pacer.coasting and pacer.frames.has_had_any:
            mode = "frames and events" if has_events else "frames only"
        else:
            mode = "events only" if pacer.has_image else "waiting for a frame"
        return {"mode": mode, **pacer.method.status(), **self._frame_check.status()}

    def _skip_gaps(self, until: int, now: int, last: bool = False) -> None:
        while gap := self._gaps.find(until, now, self._pacer.frames.waiting, last):
            self._report.counts.gaps += 1
            self._report.notify(gap.notice())
            if gap.end is not None:
                self._pacer.skip(gap.begin, gap.end)


def _is_blank(image: Image) -> bool:
    if _BLACK < image.item(image.size // 2) < _WHITE:  # One pixel settles nearly every frame.
        return False
    return bool(image.max() <= _BLACK or image.min() >= _WHITE)
