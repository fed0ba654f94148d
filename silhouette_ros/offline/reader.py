"""Makes a recording's fine images, and reads their tags, codes and text."""

from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image
from silhouette_ros.core.errors import InputError
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.codes import not_among, read_codes
from silhouette_ros.detectors.reading import load_readers, read_print
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.symbologies import formats_named
from silhouette_ros.detectors.tally import Tally
from silhouette_ros.offline.items import Item, Seen, item_of
from silhouette_ros.offline.notices import Warnings
from silhouette_ros.offline.tags import TagReader
from silhouette_ros.ros.settings import ReaderSettings
from silhouette_ros.wire.camera_info import CameraInfo

KINDS = ("tag", "code", "text")
TEXT_EVERY = 10  # Images.

# Text is also read whenever the view has moved by this share of its width. A passing label then
# gets the three whole readings that confirm it.
_TEXT_TRAVEL = 1 / 10
_WAITING_FRAMES = 64  # More than the longest delay holds.


@dataclass(frozen=True, kw_only=True)
class ReadSettings(Parameters, ReaderSettings, TagSettings):
    """The stream's parameters, and those of the nodes that a Reader stands in for."""


#: The settings that a user can give.
SETTINGS = ReadSettings.specs().keys() - {"output_rate", "read_text", "read_codes"}


class Reader:
    """`sizes_all` says that the user gave `tag_size`. With no `text_every`, the motion decides.

    Raises ParameterError, InputError and MissingExtraError.
    """

    def __init__(
        self,
        settings: ReadSettings,
        kinds: Collection[str] = KINDS,
        info: CameraInfo | None = None,
        sizes_all: bool = False,
        text_every: int | None = None,
    ) -> None:
        self.tally = Tally()
        #: For each kind, the times of the images that it was looked for in.
        self.looks: dict[str, list[int]] = {kind: [] for kind in kinds}
        #: Gets each image's time, the image in grey, and what was read in it.
        self.on_image: Callable[[int, Image, list[Seen]], None] = lambda t, grey, seen: None
        self._settings, self._formats = settings, formats_named(settings.code_formats)
        warnings = Warnings()
        self._poses: dict[tuple[int, int], Seen] = {}  # By item and time.
        self._frames: deque[Frame] = deque(maxlen=_WAITING_FRAMES)
        self._tags = None
        if "tag" in kinds:
            period = settings.fine_period_us / 1e6
            self._tags = TagReader(settings, sizes_all, info, period, warnings.warn)
        load_readers(kinds, settings.text_model)
        self._stream = Stream(settings, self._examine, warnings.note, fine=True)
        self._stream.on_grey = self._keep_grey
        self._text_every, self._next_text, self._travel = text_every, 1, np.zeros(2)
        self._latest: int | None = None

    def read(self, items: Iterable[Events | Frame]) -> list[Item]:
        """Raises InputError if there is no image to read."""
        for item in items:
            if isinstance(item, Frame) and "code" in self.looks:
                self._frames.append(item)
            self._stream.add(item)
        self._stream.finish()
        if not self._stream.counts.images:
            raise InputError("no image came out to be read; `silhouette run --fine` says why")
        return [item_of(thing, self._poses) for thing in self.tally.things()]

    def _keep_grey(self, t: int, grey: Image) -> None:
        self._grey = grey

    def _examine(self, t: int, image: Image) -> None:
        """Tags are found in the binary image, and print in the grey one, as the nodes do."""
        grey, settings, before = self._grey, self._settings, self._latest
        flow = None if before is None else self._stream.flow_since(before)
        self.tally.move(t, grey, FINE_SCALE, [] if flow is None else [flow])
        self._travel += self.tally.velocity * (t - (before or t)) * FINE_SCALE / grey.shape[1]
        kinds, self._latest = self._kinds_due(), t
        for kind in kinds:
            self.looks[kind].append(t)
        tags = self._tags.read(t, image, self._stream.misplacement) if self._tags else []
        found = read_print(
            grey, FINE_SCALE, kinds, settings.min_score, [tag for tag, _ in tags], self._formats,
            settings.text_model,
        )  # fmt: skip
        found += not_among(self._codes_in_frames(t), [x for x in found if x.kind == "code"])
        placements = [placement for _, placement in tags] + [None] * (len(found) - len(tags))
        seen = [
            Seen(t, *each) for each in zip(found, self.tally.add(found), placements, strict=True)
        ]
        self._poses |= {(each.thing.item, t): each for each in seen if each.placement}
        self.on_image(t, grey, seen)

    def _codes_in_frames(self, t: int) -> list[Sighting]:
        """A sharp frame can show a code that our image does not. Each is moved to the time `t`."""
        codes, frames = [], self._frames
        while frames and (lead := t - (frames[0].start + frames[0].end) // 2) >= 0:
            for code in read_codes(frames.popleft().image, self._formats):
                codes.append(code._replace(corners=code.corners + self.tally.velocity * lead))
        return codes

    def _kinds_due(self) -> Collection[str]:
        """Text is slow, so it thins out: a short recording still gets several readings."""
        count = self._stream.counts.images
        has_moved = not self._text_every and np.linalg.norm(self._travel) >= _TEXT_TRAVEL
        if count < self._next_text and not has_moved:
            return self.looks.keys() - {"text"}
        self._next_text = count + min(1 + count // 5, self._text_every or TEXT_EVERY)
        self._travel[:] = 0
        return self.looks.keys()
