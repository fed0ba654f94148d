"""Counts a simulated shelf, beside bare zxing-cpp on our grey images and on the camera's frames."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from silhouette_eval.simulator.shelf import Shelf
from silhouette_eval.table import Table
from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image
from silhouette_ros.offline.items import Item
from silhouette_ros.offline.reader import Reader, ReadSettings
from silhouette_ros.support.extras import require

BAYS = 34  # Of three items each.
FIRST_SEED = 600  # The method and the reader were tuned on lower ones.
PASSES = {
    f"{name}, {speed:,} px/s": (light, float(speed))
    for name, light in (("Good", "gentle"), ("Poor", "low"))
    for speed in (300, 600, 1000)
}

_DELAY = 0.025  # The longest exposure, which `silhouette read` would choose.


class Stocktake(NamedTuple):
    """The counts from one pass along a shelf."""

    items: int
    found: int  # Items that were confirmed with the right value in the right place.
    values: int
    right_counts: int  # The values for which as many items are confirmed as there are.
    wrong: int  # Confirmed items whose value is not the one at their place.
    codes: int
    codes_read: int  # At least once, by us,
    codes_in_grey: int  # by bare zxing-cpp in our grey images,
    codes_in_frames: int  # and by bare zxing-cpp in the camera's frames.


def count_pass(name: str) -> Stocktake:
    light, speed = PASSES[name]
    return count_shelf(
        Shelf(BAYS, light=light, speed=speed, seed=FIRST_SEED + [*PASSES].index(name))
    )


def count_shelf(shelf: Shelf, recording: Iterable[Events | Frame] | None = None) -> Stocktake:
    """Raises MissingExtraError."""
    in_grey, in_frames = set[int](), set[int]()

    def watched(items: Iterable[Events | Frame]) -> Iterator[Events | Frame]:
        for item in items:
            if isinstance(item, Frame):
                in_frames.update(_bare(shelf, (item.start + item.end) // 2, item.image, 1))
            yield item

    reader = Reader(ReadSettings(delay=_DELAY), ("code", "text"))
    reader.on_image = lambda t, grey, _: in_grey.update(_bare(shelf, t, grey, FINE_SCALE))
    items = reader.read(watched(recording or (x for part, _ in shelf.record() for x in part)))
    confirmed = [item for item in items if item.confirmed]
    truth, counts = (Counter(each.value for each in x) for x in (shelf.items, confirmed))
    places = [_right_place(shelf, item) for item in confirmed]
    return Stocktake(
        len(shelf.items),
        len({*places} - {None}),
        len(truth),
        sum(counts[value] == count for value, count in truth.items()),
        places.count(None),
        sum(each.kind == "code" for each in shelf.items),
        len({_right_place(shelf, item) for item in items if item.kind == "code"} - {None}),
        len(in_grey),
        len(in_frames),
    )


def table_of(stocktakes: dict[str, Stocktake]) -> Table:
    note = (
        "Simulated. An item is found if it is confirmed with the right value in the right place. "
        "The last three columns are the share of the codes that were read at least once."
    )
    table = Table("Counting a shelf", note, corner="Light, speed")
    total = Stocktake(*map(sum, zip(*stocktakes.values(), strict=True)))
    for name, each in {**stocktakes, "All": total}.items():
        table.rows[name] = {
            "Items": each.items,
            "Found %": 100 * each.found / each.items,
            "Counts right %": 100 * each.right_counts / each.values,
            "Wrong values": each.wrong,
            "Ours %": 100 * each.codes_read / each.codes,
            "zxing-cpp on our grey %": 100 * each.codes_in_grey / each.codes,
            "zxing-cpp on frames %": 100 * each.codes_in_frames / each.codes,
        }
    return table


def _right_place(shelf: Shelf, item: Item) -> int | None:
    index = shelf.item_at(item.best.t, item.best.corners.mean(axis=0))
    return index if index is not None and shelf.items[index].value == item.value else None


def _bare(shelf: Shelf, t: int, image: Image, scale: int) -> Iterator[int]:
    for code in require("zxingcpp", "read").read_barcodes(image):
        one, other = code.position.top_left, code.position.bottom_right
        index = shelf.item_at(t, np.array([one.x + other.x, one.y + other.y]) / (2 * scale))
        if index is not None and shelf.items[index].value == code.text:
            yield index
