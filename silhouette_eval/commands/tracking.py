"""silhouette tracking: measure how fast and how well tags are followed."""

import argparse
import logging
from itertools import product

import cv2
import numpy as np

from silhouette_eval import landing
from silhouette_eval.simulator import simulate
from silhouette_eval.simulator.descent import Landing
from silhouette_eval.table import Table, json_of, markdown_of
from silhouette_eval.tracking import Footage, Scores, film, setups
from silhouette_ros.core.data import FINE_SCALE, Image
from silhouette_ros.core.errors import MissingExtraError, ParameterError
from silhouette_ros.offline.progress import counted
from silhouette_ros.ros import require_ros
from silhouette_ros.ros.settings import MarkerSettings

_LOG = logging.getLogger(__name__)

_FLIGHTS = 3
_NEW_TAG_RATE = 500
# Images between a tag's appearances: long enough to be forgotten, and a prime, so that they fall
# at every phase of the searches.
_NEW_TAG_CYCLE = 173
_NEW_TAG_SHOWN = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    flag("--seed", type=int, default=100, metavar="N", help="of the first scene. Default: 100.")
    flag("--seconds", type=int, default=10, metavar="N", help="of each live trial. Default: 10.")
    flag("--json", action="store_true", help="print the tables as JSON")
    flag = parser.add_mutually_exclusive_group().add_argument
    flag("--landing", action="store_true", help="measure poses in landings; takes five minutes")
    flag("--touchdown", action="store_true", help="land in a closed loop; takes half an hour")


def main(args: argparse.Namespace) -> None:
    if not 1 <= args.seconds <= 60:
        raise ParameterError("--seconds must be from 1 to 60")
    if args.landing:
        tables = [landing_table(args.seed)]
    elif args.touchdown:
        tables = [touchdown_table(args.seed)]
    else:
        tables = _tables(args.seed, args.seconds)
    print(json_of(tables) if args.json else markdown_of(tables))


def landing_table(seed: int) -> Table:
    outcomes = {}
    for index, (name, descent) in enumerate(counted([*landing.DESCENTS.items()], "landings")):
        world = Landing(descent, seed=seed + index, vibration=1.0, duration=landing.SECONDS)
        outcomes[name] = landing.land(world, MarkerSettings().search_period)
    return landing.table_of(outcomes)


def touchdown_table(seed: int) -> Table:
    """Raises MissingExtraError and RigError."""
    require_ros()
    from silhouette_eval.live.touchdown import WEATHERS, land_on

    note = (
        f"Simulated, with {_FLIGHTS} flights in each row, and the same gusts for both sources. "
        "Blind is the longest time with no pose."
    )
    table = Table("Landing in a closed loop", note, corner="Weather, source")
    sources = {"target/pose": False, landing.FRAMES: True}
    for weather, source in counted([*product(WEATHERS, sources)], "landings"):
        flights = [land_on(sources[source], *WEATHERS[weather], seed + n) for n in range(_FLIGHTS)]
        misses, blind = np.array(flights).T
        figures = {"Miss cm, mean": 100 * misses.mean(), "Miss cm, worst": 100 * misses.max()}
        table.rows[f"{weather}, {source}"] = figures | {"Blind s": blind.max()}
    return table


def _tables(seed: int, seconds: int) -> list[Table]:
    scores, first = Scores(MarkerSettings().search_period), None
    for setup in counted(setups(seed), "scenes"):
        footage = film(simulate(setup))
        scores.add(footage)
        first = first or footage
    assert first
    tables = [scores.table()]
    try:
        require_ros()
    except MissingExtraError as error:
        _LOG.warning("the node is not measured: %s", error)
    else:
        tables.append(live_table(first, seconds))
    return tables


def live_table(footage: Footage, seconds: int) -> Table:
    """Raises RigError."""
    from silhouette_eval.live.marker_trial import run_tracking

    note = (
        "The marker node on one core, with subscribers to its three topics. Latency runs from "
        "sending an image to receiving its detections. A new tag's wait runs from the first image "
        "that shows it."
    )
    table = Table("The node over DDS", note, corner="Input")
    simulation, plain, fine, frames = footage
    info = simulation.clip.camera_info
    assert info
    trials = {
        "Plain images, 100 Hz": (plain, 10, 100, info),
        "Plain images, 500 Hz": (plain, 2, 500, info),
        "Plain images, 1,000 Hz": (plain, 1, 1000, info),
        "Fine images, 50 Hz": (fine, 1, 50, info.scaled(FINE_SCALE)),
        "The camera's frames, 25 Hz": (frames, 1, 25, info),
    }
    for name in counted([*trials], "trials"):
        images, step, rate, calibration = trials[name]
        times = _back_and_forth([*images][::step], seconds * rate)
        result = run_tracking([images[t] for t in times], rate, calibration)
        figures = (*result.rates(), *1e3 * np.percentile(result.latencies(), (50, 99)))
        for column, value in zip(("Images/s", "Poses/s", "p50 ms", "p99 ms"), figures, strict=True):
            table.put(name, column, value)
        table.put(name, "CPU %", 100 * result.cpu_share)

    tag = _steadiest_tag(footage)
    times = _back_and_forth([*plain][::2], seconds * _NEW_TAG_RATE)
    hidden = _NEW_TAG_CYCLE - _NEW_TAG_SHOWN
    shown = [
        plain[t] if index % _NEW_TAG_CYCLE >= hidden else _covered(footage, t, tag)
        for index, t in enumerate(times)
    ]
    result = run_tracking(shown, _NEW_TAG_RATE, info)
    appearances = range(hidden, len(shown) - _NEW_TAG_SHOWN, _NEW_TAG_CYCLE)
    waits = [1e3 * result.wait_for(tag, index) for index in appearances]
    table.put("Plain images, 500 Hz", "New tag ms", float(np.median(waits)))
    table.put("Plain images, 500 Hz", "New tag ms, worst", max(waits))
    return table


def _back_and_forth(times: list[int], count: int) -> list[int]:
    """So that a short scene goes on without a cut."""
    return [int(t) for t in np.resize(times + times[-2:0:-1], count)]


def _steadiest_tag(footage: Footage) -> int:
    """The one that is in sight for longest, and of those the smallest."""
    plates = [p for t in footage.plain for p in footage.simulation.plates(t) if p.kind == "tag"]
    values = [plate.value for plate in sorted(plates, key=lambda plate: plate.size)]
    return int(max(dict.fromkeys(values), key=values.count))


def _covered(footage: Footage, t: int, tag: int) -> Image:
    image, corners = footage.plain[t].copy(), footage.simulation.tag_corners(t)[tag]
    cv2.fillConvexPoly(image, np.rint(corners).astype(np.int32), (255,))
    return image
