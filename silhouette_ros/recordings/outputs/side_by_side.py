"""The camera's frame, its events and the silhouette, in one picture."""

from collections import deque

import cv2
import numpy as np

from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image, Size

_TITLES = ("frame", "events", "silhouette")
_TITLE_HEIGHT = 22
_GAP = 4
_BACKGROUND = 32
_OFF_ON_COLOURS = np.array([(255, 120, 30), (40, 40, 230)], np.uint8)  # BGR: blue and red.
_MOST_FRAMES = 256
_MOST_EVENTS = 20_000_000


class SideBySide:
    """Give it the input with `add`, then ask for pictures at rising times with `compose`."""

    def __init__(self, window_us: int = 5000) -> None:
        self._window = window_us  # How far back the events panel looks.
        self._frames: deque[Frame] = deque(maxlen=_MOST_FRAMES)
        self._packets: deque[Events] = deque()
        self._held = 0
        self._shown: Frame | None = None
        self._size: Size | None = None

    def add(self, item: Events | Frame) -> None:
        self._size = item.size or self._size
        if isinstance(item, Frame):
            self._frames.append(item)
        elif len(item):
            self._packets.append(item)
            self._held += len(item)
            while self._held > _MOST_EVENTS:
                self._held -= len(self._packets.popleft())

    def compose(self, t: int, silhouette: Image) -> Image:
        """A BGR picture of sensor time `t`. A fine image has the other two enlarged to its size."""
        height, width = silhouette.shape
        scale = FINE_SCALE if self._size == (height / FINE_SCALE, width / FINE_SCALE) else 1
        shape = (height // scale, width // scale)
        panels = [self._frame_at(t, shape), self._events_at(t, shape)]
        if scale > 1:
            panels = [panel.repeat(scale, 0).repeat(scale, 1) for panel in panels]
        return _arrange((*panels, silhouette[..., None]), height, width)

    def _frame_at(self, t: int, shape: tuple[int, ...]) -> Image:
        begun = [index for index, frame in enumerate(self._frames) if frame.start <= t]
        for _ in range(begun[-1] + 1 if begun else 0):
            self._shown = self._frames.popleft()
        if self._shown is None or self._shown.size != shape:
            return np.full((*shape, 1), _BACKGROUND, np.uint8)
        return self._shown.image[..., None]

    def _events_at(self, t: int, shape: tuple[int, ...]) -> Image:
        since = t - self._window
        # Packets far ahead of `t` are from before a jump back in time.
        while self._packets and not since < self._packets[0].t[-1] < t + 5_000_000:
            self._held -= len(self._packets.popleft())
        panel = np.full((*shape, 3), 255, np.uint8)
        for packet in self._packets:
            if min(packet.t[0], packet.t[-1]) > t:
                break
            inside = (packet.x < shape[1]) & (packet.y < shape[0])
            shown = packet[inside & (packet.t > since) & (packet.t <= t)]
            panel[shown.y, shown.x] = _OFF_ON_COLOURS[(shown.p > 0).astype(np.intp)]
        return panel


def _arrange(panels: tuple[Image, ...], height: int, width: int) -> Image:
    shape = (_TITLE_HEIGHT + height, len(panels) * (width + _GAP) - _GAP, 3)
    picture = np.full(shape, _BACKGROUND, np.uint8)
    for index, (title, panel) in enumerate(zip(_TITLES, panels, strict=True)):
        left = index * (width + _GAP)
        picture[_TITLE_HEIGHT:, left : left + width] = panel
        font, white = cv2.FONT_HERSHEY_SIMPLEX, (255, 255, 255)
        cv2.putText(picture, title, (left + 6, 15), font, 0.45, white, 1, cv2.LINE_AA)
    return picture
