"""silhouette demo: play a simulated bag into the real node, and save what comes out."""

import argparse
from bisect import bisect_right
from pathlib import Path
from statistics import fmean

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.evaluation.metrics import mcc
from silhouette_ros.evaluation.simulator import Setup, simulate
from silhouette_ros.nodes import require_ros
from silhouette_ros.nodes.tags import TagDetector
from silhouette_ros.recordings import (
    Clip,
    SideBySide,
    open_output,
    open_recording,
    write_recording,
)
from silhouette_ros.wire.image import decode_image

_SETUP = Setup(scene="tags", light="low", motion="shake", speed=1200.0, duration=1.0)
_GREEN = (60, 220, 60)

Tags = dict[int, Array]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("out"), help="a folder. Default: out.")


def main(args: argparse.Namespace) -> None:
    require_ros()
    args.out.mkdir(parents=True, exist_ok=True)
    bag, animation, picture = (args.out / f"demo.{suffix}" for suffix in ("mcap", "gif", "png"))

    print("Simulating a camera that shakes in front of AprilTags, in low light", flush=True)
    simulation = simulate(_SETUP)
    clip = simulation.clip
    write_recording(clip, bag)
    print("Playing the bag into the node over DDS (a first start compiles it)", flush=True)
    images = _through_the_node(bag)

    detector = TagDetector()
    in_images = {t: detector.detect(image) for t, image in images.items()}
    in_frames = [detector.detect(frame.image) for frame in clip.frames]
    _save(clip, images, in_frames, in_images, animation, picture)

    score = fmean(mcc(images[t], truth) for t, truth in clip.truth if t in images)
    print(f"\nIn:   {len(clip.events):,} events and {len(clip.frames)} frames")
    print(f"Out:  {len(images)} silhouettes, with a mean MCC of {score:.3f} against the truth")
    print(f"See:  {picture} and {animation}\n")
    printed = set(simulation.poster.tags)
    for name, found in (("camera's frames", in_frames), ("silhouettes", [*in_images.values()])):
        hits, chances = sum(len(printed & set(tags)) for tags in found), len(printed) * len(found)
        print(f"Tags found in the {name + ':':<17}{hits:>5} of {chances:<5}({hits / chances:.0%})")


def _through_the_node(bag: Path) -> dict[int, Image]:
    from silhouette_ros.nodes.rig import RigError, open_rig, ros_parameters

    received: list[bytes] = []
    with open_recording(bag) as recording, open_rig() as rig:
        rig.listen(received.append)
        # On a busy machine the demo would rather be late than shed images.
        settings = ros_parameters(max_lag=10, diagnostics_period=0.2)
        rig.start("binarizer", "--log-level", "error", *settings)
        rig.connect()
        rig.player.calibration = recording.camera_info
        rig.play(recording)
        rig.settle()
        if not received:
            raise RigError(f"no image came from the node: {rig.status['message']}")
    return {t: image for t, _, image in map(decode_image, received)}


def _save(
    clip: Clip,
    images: dict[int, Image],
    in_frames: list[Tags],
    in_images: dict[int, Tags],
    animation: Path,
    picture: Path,
) -> None:
    panels = SideBySide()
    for item in clip:
        panels.add(item)
    starts = [frame.start for frame in clip.frames]
    # The picture shows a typical frame: the median, by the number of tags found in it.
    typical = clip.frames[
        np.argsort([len(tags) for tags in in_frames], kind="stable")[len(in_frames) // 2]
    ]
    moment = min(images, key=lambda t: abs(2 * t - typical.start - typical.end))
    with open_output(animation) as output:
        for t, image in images.items():
            view = panels.compose(t, image)
            below_titles = view[-clip.size.height :]
            _outline(below_titles, in_frames[bisect_right(starts, t) - 1], 0)
            _outline(below_titles, in_images[t], view.shape[1] - clip.size.width)
            output.write(t, view)
            if t == moment:
                picture.write_bytes(cv2.imencode(".png", view)[1].tobytes())


def _outline(view: Image, tags: Tags, left: int) -> None:
    outlines = [np.rint(np.add(each, (left, 0))).astype(np.int32) for each in tags.values()]
    cv2.polylines(view, outlines, True, _GREEN, 2, cv2.LINE_AA)
