"""silhouette read: the tags, codes and text in a recording."""

import argparse
import json
import logging
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from silhouette_ros.cli.options import (
    add_parameter_flags,
    add_reading_flags,
    given,
    open_from,
    parameters_from,
)
from silhouette_ros.cli.progress import with_progress
from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image
from silhouette_ros.core.errors import InputError, ParameterError
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.printable import printable
from silhouette_ros.core.stream import Notice, Stream
from silhouette_ros.detectors.reading import load_readers, read_print
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.tag_libraries import best_search
from silhouette_ros.detectors.tags import TagTracker
from silhouette_ros.detectors.tally import Thing, tally
from silhouette_ros.recordings.delay import with_covering_delay
from silhouette_ros.recordings.rate import with_fitting_fine_rate
from silhouette_ros.ros.settings import MarkerSettings, ReaderSettings

_LOG = logging.getLogger(__name__)

_KINDS = ("tag", "code", "text")
_MOST_SPELLINGS = 2  # Beside the likeliest, in a row of the table.


@dataclass(frozen=True, kw_only=True)
class _Settings(Parameters, ReaderSettings, MarkerSettings):
    """The stream's parameters, and those of the nodes that this command stands in for."""


_FLAGS = {"tag_family", "min_score", *Parameters.specs()} - {"output_rate"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    flag = parser.add_argument
    flag("--json", action="store_true", help="print every sighting, as one JSON object a line")
    flag("--only", action="append", choices=_KINDS, help="read only this kind; may be repeated")
    text = "read text in one image of N, after a closer start. Default: 10."
    flag("--text-every", type=int, default=10, metavar="N", help=text)
    add_parameter_flags(parser, _FLAGS, _Settings, delay="enough to cover the recording's exposure")


def main(args: argparse.Namespace) -> None:
    parameters = parameters_from(args)
    if args.text_every < 1:
        raise ParameterError(f"--text-every must be at least 1, not {args.text_every}")
    with open_from(args) as recording:
        if args.delay is None:
            parameters = with_covering_delay(parameters, recording)
        if args.fine_rate is None:
            parameters = with_fitting_fine_rate(parameters, recording)
        reader = _Reader(args, parameters)
        # A bar and the lines would write over each other.
        lines_show = args.json and sys.stdout.isatty()
        sightings = reader.read(recording if lines_show else with_progress(recording, recording))
        if args.json:
            for t, sighting in sightings:
                print(_as_json(t, sighting))
        else:
            print(_as_table(tally(sightings), reader.looks))


class _Reader:
    """Makes a recording's fine images, and reads them."""

    def __init__(self, args: argparse.Namespace, parameters: Parameters) -> None:
        settings = _Settings(**given(args, _FLAGS))
        family, self._min_score = settings.tag_family, settings.min_score
        #: For each kind, the times of the images that it was looked for in.
        self.looks: dict[str, list[int]] = {kind: [] for kind in args.only or _KINDS}
        load_readers(self.looks)
        search, library = best_search(family)
        if "tag" in self.looks and library != "AprilTag 3":
            _LOG.warning("searching for tags with %s", library)
        self._tracker = TagTracker(family, parameters.fine_period_us / 1e6, search)
        self._stream = Stream(parameters, self._examine, self._note, fine=True)
        self._text_every, self._next_text = args.text_every, 1
        self._found: list[tuple[int, Sighting]] = []
        self._noted: set[str] = set()

    def read(self, items: Iterable[Events | Frame]) -> Iterator[tuple[int, Sighting]]:
        """Raises InputError if there is no image to read."""
        for item in items:
            self._stream.add(item)
            yield from self._found
            self._found.clear()
        self._stream.finish()
        yield from self._found
        if not self._stream.counts.images:
            raise InputError("no image came out to be read; `silhouette run --fine` says why")

    def _examine(self, t: int, image: Image) -> None:
        kinds = self._kinds_due()
        for kind in kinds:
            self.looks[kind].append(t)
        tags = [tag.sighting() for tag in self._tracker.track(t, image)] if "tag" in kinds else []
        found = read_print(image, FINE_SCALE, kinds, self._min_score, tags)
        self._found += [(t, sighting) for sighting in found]

    def _kinds_due(self) -> Collection[str]:
        """Text is slow, so it thins out: a short recording still gets several readings."""
        count = self._stream.counts.images
        if count < self._next_text:
            return self.looks.keys() - {"text"}
        self._next_text = count + min(1 + count // 5, self._text_every)
        return self.looks.keys()

    def _note(self, notice: Notice) -> None:
        if notice.is_error:
            raise InputError(notice.message)
        if notice.kind not in self._noted:
            self._noted.add(notice.kind)
            _LOG.warning(notice.message)


def _as_json(t: int, sighting: Sighting) -> str:
    rounded = {"corners": sighting.corners.round(2).tolist(), "score": round(sighting.score, 3)}
    named = {"kind": sighting.kind, "value": sighting.value}
    return json.dumps({"t": int(t), **named, **rounded})


def _as_table(things: list[Thing], looks: dict[str, list[int]]) -> str:
    if not things:
        return f"nothing was read in {max(map(len, looks.values())):,} image(s)"
    start = min(times[0] for times in looks.values())
    rows = [("kind", "from s", "to s", "images", "value")]
    for thing in things:
        span = (f"{(end(thing.times) - start) / 1e6:.3f}" for end in (min, max))
        often = f"{len(thing.times):,} of {len(looks[thing.kind]):,}"
        value, *others = map(printable, thing.values)
        if more := len(others[_MOST_SPELLINGS:]):
            others[_MOST_SPELLINGS:] = [f"and {more} more"]
        also = f"   (also read as {', '.join(others)})" if others else ""
        rows.append((thing.kind, next(span), next(span), often, value + also))
    a, b, c = (max(len(row[column]) for row in rows) for column in (1, 2, 3))
    return "\n".join(f"{r[0]:<4}  {r[1]:>{a}}  {r[2]:>{b}}  {r[3]:>{c}}  {r[4]}" for r in rows)
