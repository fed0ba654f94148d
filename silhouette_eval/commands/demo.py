"""silhouette demo: run silhouette.launch.py's nodes on a simulated bag, and save their view."""

import argparse
import logging
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_eval import legibility
from silhouette_eval.simulator import Setup, Simulation, simulate
from silhouette_eval.simulator.camera import DISTANCE, FOCAL_LENGTH
from silhouette_eval.simulator.poster import Plate
from silhouette_ros.core.data import FINE_SCALE, Image
from silhouette_ros.core.errors import MissingExtraError, SilhouetteError
from silhouette_ros.detectors.overlay import overlay
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.launching.arguments import Variant
from silhouette_ros.launching.direct import replay
from silhouette_ros.launching.plan import Plan
from silhouette_ros.recordings import SideBySide, open_output, write_recording
from silhouette_ros.ros import require_ros

_LOG = logging.getLogger(__name__)

_SETUP = Setup(scene="clutter", light="low", exposure=0.03, seed=2, truth_rate=1.0)
_READ_EVERY = 3  # Frames. Reading text takes about half a second an image.
_KINDS = {"tag": "tags", "code": "QR codes", "text": "words"}
_DEPTH = 1000


class _Look(NamedTuple):
    """The plates in sight at one time, and those of them that were read."""

    t: int
    there: list[Plate]
    read: list[Plate]


class _Result(NamedTuple):
    """What the nodes published, by stamp."""

    views: dict[int, Image]
    values: dict[int, set[str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("out"), help="a folder. Default: out.")


def main(args: argparse.Namespace) -> None:
    require_ros()
    args.out.mkdir(parents=True, exist_ok=True)
    bag, animation, picture = (args.out / f"demo.{suffix}" for suffix in ("mcap", "gif", "png"))

    print("Simulating a camera that shakes before small print, in low light", flush=True)
    simulation = simulate(_SETUP)
    clip = simulation.clip
    write_recording(clip, bag)
    print("Reading the camera's own frames, to compare", flush=True)
    in_frames = _read_frames(simulation)

    given = _arguments(simulation, bag, text=bool(in_frames))
    words = " ".join(f"{name}:={value}" for name, value in given.items())
    print(
        f"Starting the nodes of\n  ros2 launch silhouette_ros silhouette.launch.py {words}\n",
        flush=True,
    )
    result = _run_nodes(given)
    in_images = [_look_at(simulation, result, look.t) for look in in_frames]
    _save(simulation, result, in_frames, animation, picture)

    print(f"\nIn:   {len(clip.events):,} events and {len(clip.frames)} frames")
    print(f"Out:  {len(result.views)} fine images\nSee:  {picture} and {animation}\n")
    for name, looks in {"camera's frames": in_frames, "fine images": in_images}.items():
        if looks:
            print(f"Read in the {name + ':':<17}{_totals(looks)}")


def _arguments(simulation: Simulation, bag: Path, text: bool) -> dict[str, str]:
    plates = (plate for frame in simulation.clip.frames for plate in simulation.plates(frame.end))
    sides = {plate.value: plate.size for plate in plates if plate.kind == "tag"}
    return {
        "bag": str(bag),
        **dict.fromkeys(("tags", *["text"] * text, "codes", "view", "fine"), "true"),
        "tag_ids": ",".join(sides),
        "tag_sizes": ",".join(f"{side * DISTANCE / FOCAL_LENGTH:.3f}" for side in sides.values()),
    }


def _run_nodes(given: dict[str, str]) -> _Result:
    from rclpy.node import Node
    from sensor_msgs import msg

    from silhouette_ros.ros.detection.detections import DETECTIONS_TYPE, stamp_of
    from silhouette_ros.ros.inbox import message_class
    from silhouette_ros.ros.runtime import fastest_executor, ros_context

    result = _Result({}, defaultdict(set))

    def keep_view(view: Any) -> None:
        result.views[stamp_of(view)] = np.asarray(view.data).reshape(view.height, view.width, 3)

    def keep_values(array: Any) -> None:
        result.values[stamp_of(array)] |= {
            e.results[0].hypothesis.class_id for e in array.detections
        }

    namespace = f"/demo_{os.getpid()}"  # Clear of any camera that is running.
    with ros_context() as context:
        node = Node("demo", context=context, namespace=namespace)
        executor = fastest_executor(context)
        node.create_subscription(msg.Image, "view/image", keep_view, _DEPTH)
        for topic in ("detections", "readings"):
            node.create_subscription(message_class(DETECTIONS_TYPE), topic, keep_values, _DEPTH)
        executor.add_node(node)
        try:
            plan = Plan(given | {"namespace": namespace}, Variant())
            replay(plan, lambda: executor.spin_once(timeout_sec=0.05))
        finally:
            executor.shutdown()
            node.destroy_node()
    if not result.views:
        raise SilhouetteError("the nodes gave no picture; see their log above")
    return result


def _read_frames(simulation: Simulation) -> list[_Look]:
    looks = []
    try:
        for frame in simulation.clip.frames[1::_READ_EVERY]:
            middle = (frame.start + frame.end) // 2
            there = simulation.plates(middle)
            found = legibility.read(legibility.enlarged(frame.image), there)
            looks.append(_Look(middle, there, [plate for plate in there if plate.value in found]))
    except MissingExtraError as error:
        _LOG.warning("no text is read: %s", error)
    return looks


def _look_at(simulation: Simulation, result: _Result, near: int) -> _Look:
    t = min(result.views, key=lambda t: abs(t - near))
    there, words = simulation.plates(t), " ".join(result.values[t]).split()  # A line may join two.
    return _Look(t, there, [plate for plate in there if plate.value in words])


def _totals(looks: Sequence[_Look]) -> str:
    read = [plate.kind for look in looks for plate in look.read]
    there = [plate.kind for look in looks for plate in look.there]
    return ", ".join(
        f"{read.count(kind):>2} of {there.count(kind)} {name}" for kind, name in _KINDS.items()
    )


def _save(
    simulation: Simulation, result: _Result, in_frames: list[_Look], animation: Path, picture: Path
) -> None:
    panels = SideBySide()
    for item in simulation.clip:
        panels.add(item)
    # The picture shows a typical frame: the median, by the share of plates read in it. The
    # first is left out, since the reader has not voted by then.
    ranked = sorted(in_frames[1:], key=lambda look: len(look.read) / len(look.there))
    typical = ranked[len(ranked) // 2] if ranked else _Look(max(result.views), [], [])
    shown = _look_at(simulation, result, typical.t).t
    with open_output(animation) as output:
        for t, view in result.views.items():
            height, width, _ = view.shape
            row = panels.compose(t, view[..., 0])
            row[-height:, -width:] = view
            output.write(t, row)
            if t == shown:
                read = [Sighting(each.kind, each.value, each.corners) for each in typical.read]
                row[-height:, :width] = overlay(row[-height:, :width], read, FINE_SCALE)
                picture.write_bytes(cv2.imencode(".png", row)[1].tobytes())
