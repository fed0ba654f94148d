"""silhouette demo: play a simulated bag into the real node, and save what comes out."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import FINE_SCALE, Image
from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import warm_up
from silhouette_ros.evaluation import legibility
from silhouette_ros.evaluation.simulator import Setup, Simulation, simulate
from silhouette_ros.evaluation.simulator.poster import Plate, rectangle
from silhouette_ros.recordings import SideBySide, open_output, open_recording, write_recording
from silhouette_ros.ros import require_ros
from silhouette_ros.wire.image import decode_image

_LOG = logging.getLogger(__name__)

_SETUP = Setup(scene="clutter", light="low", exposure=0.03, seed=2, truth_rate=1.0)
_READ_EVERY = 3  # Frames. Reading text takes about half a second an image.
_KINDS = {"tag": "tags", "code": "QR codes", "text": "words"}
_GREEN, _WHITE, _GROUND = (60, 220, 60), (255, 255, 255), 32
_LINE_HEIGHT = 26
_ROOM = 10  # Pixels by which an outline is larger than what it goes round.


class _Look(NamedTuple):
    """The plates in sight at one time, and those of them that were read."""

    t: int
    there: list[Plate]
    read: list[Plate]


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
    print("Playing the bag into the node over DDS (a first start compiles it)", flush=True)
    images = _through_the_node(bag, int(clip.events.t[-1]))
    print("Reading the camera's frames, and the fine images of the same moments", flush=True)
    pairs = _read_both(simulation, images)
    _save(simulation, images, pairs, animation, picture)

    print(f"\nIn:   {len(clip.events):,} events and {len(clip.frames)} frames")
    print(f"Out:  {len(images)} fine images\nSee:  {picture} and {animation}\n")
    for name, looks in zip(
        ("camera's frames", "fine images"), zip(*pairs, strict=True), strict=False
    ):
        print(f"Read in the {name + ':':<17}{_totals(looks)}")


def _through_the_node(bag: Path, end: int) -> dict[int, Image]:
    from silhouette_ros.evaluation.live.rig import open_rig, ros_parameters

    images: dict[int, Image] = {}

    def keep(data: bytes) -> None:
        t, _, images[t] = decode_image(data)

    parameters = Parameters()
    warm_up(parameters, fine=True)  # The node would let input go while it compiled.
    with open_recording(bag) as recording, open_rig() as rig:
        rig.listen(keep, "silhouette/fine/image")
        # On a busy machine the demo would rather be late than shed images.
        settings = ros_parameters(max_lag=10, diagnostics_period=0.2)
        rig.start("binarizer", "--log-level", "error", *settings)
        rig.wait_for(
            lambda: rig.player.has_listener() and rig.count("fine_subscribers") > 0, "connect", 300
        )
        rig.player.calibration = recording.camera_info
        rig.play(recording)
        rig.wait_for(lambda: max(images, default=0) + parameters.fine_period_us >= end, "finish")
    return images


def _read_both(simulation: Simulation, images: dict[int, Image]) -> list[tuple[_Look, _Look]]:
    def look(t: int, image: Image) -> _Look:
        there = simulation.plates(t)
        found = legibility.read(image, there)
        return _Look(t, there, [plate for plate in there if plate.value in found])

    pairs = []
    try:
        for frame in simulation.clip.frames[1::_READ_EVERY]:
            middle = (frame.start + frame.end) // 2
            t = min(images, key=lambda t: abs(t - middle))
            pairs.append((look(middle, legibility.enlarged(frame.image)), look(t, images[t])))
    except MissingExtraError as error:
        _LOG.warning("nothing is read: %s", error)
    return pairs


def _totals(looks: Sequence[_Look]) -> str:
    read = [plate.kind for look in looks for plate in look.read]
    there = [plate.kind for look in looks for plate in look.there]
    return ", ".join(
        f"{read.count(kind):>2} of {there.count(kind)} {name}" for kind, name in _KINDS.items()
    )


def _save(
    simulation: Simulation,
    images: dict[int, Image],
    pairs: list[tuple[_Look, _Look]],
    animation: Path,
    picture: Path,
) -> None:
    panels = SideBySide()
    for item in simulation.clip:
        panels.add(item)
    # The picture shows a typical frame: the median, by the share of plates read in it.
    ranked = sorted(pairs, key=lambda pair: len(pair[0].read) / len(pair[0].there))
    typical = ranked[len(ranked) // 2] if ranked else ()
    with open_output(animation) as output:
        for t, image in images.items():
            view = panels.compose(t, image)
            output.write(t, view)
            if t == (typical[1].t if typical else max(images)):
                picture.write_bytes(
                    cv2.imencode(".png", _annotated(view, image, typical))[1].tobytes()
                )


def _annotated(view: Image, image: Image, looks: Sequence[_Look]) -> Image:
    """Outline what was read in the first panel and in the last, and list it underneath."""
    height, width = image.shape
    bottom, extra = len(view), len(_KINDS) * _LINE_HEIGHT + _LINE_HEIGHT // 2
    view = np.pad(view, ((0, extra), (0, 0), (0, 0)), constant_values=_GROUND)
    for look, left in zip(looks, (0, view.shape[1] - width), strict=False):
        origin = rectangle(left, bottom - height, _ROOM, _ROOM)
        outlines = [FINE_SCALE * plate.corners + origin for plate in look.read]
        cv2.polylines(
            view,
            [np.rint(each).astype(np.int32) for each in outlines],
            True,
            _GREEN,
            2,
            cv2.LINE_AA,
        )
        for row, (kind, name) in enumerate(_KINDS.items(), 1):
            values = ", ".join(plate.value for plate in look.read if plate.kind == kind)
            place = (left + 6, bottom + row * _LINE_HEIGHT)
            cv2.putText(
                view,
                f"{name}: {values or 'none'}",
                place,
                cv2.FONT_HERSHEY_SIMPLEX,
                0.7,
                _WHITE,
                1,
                cv2.LINE_AA,
            )
    return view
