"""silhouette play: publish a recording over DDS in real time."""

import argparse
import sys
import time
from collections.abc import Callable

from silhouette_ros.cli.options import (
    STAMP_PARAMETERS,
    add_parameter_flags,
    add_reading_flags,
    open_from,
)
from silhouette_ros.cli.progress import with_progress
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.ros import require_ros
from silhouette_ros.wire.events import warm_up

_DISCOVERY_SECONDS = 1.0  # For a new subscriber to find our other topics, and its own listeners.
_LINGER_SECONDS = 0.5  # For the last best-effort messages to leave before the publishers go.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    flag = parser.add_argument
    flag("--rate", type=float, default=1.0, metavar="N", help="times real speed. Default: 1.")
    flag("--loop", action="store_true", help="start again at the end, until interrupted")
    flag("--no-wait", action="store_true", help="start before anything subscribes to the events")
    flag("--wait-for", metavar="NODE", help="start only once the node of this name subscribes")
    flag("--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings and the like; last")
    add_parameter_flags(parser, only=STAMP_PARAMETERS)


def main(args: argparse.Namespace) -> None:
    try:
        _play(args)
    except KeyboardInterrupt:
        # That is how a launched replay ends, and launch reports any other status as an error.
        if not args.wait_for:
            raise


def _play(args: argparse.Namespace) -> None:
    if not 0.001 <= args.rate <= 1000:
        raise ParameterError(f"--rate must be from 0.001 to 1000, not {args.rate:g}")
    require_ros()
    from silhouette_ros.nodes.player import Player, paced
    from silhouette_ros.ros.runtime import ros_context

    with open_from(args) as recording, ros_context(["--ros-args", *args.ros_args]) as context:
        player = Player(context=context, start_parameter_services=False)
        player.calibration = recording.camera_info
        warm_up()  # Otherwise the first packets would be late, and then come in a burst.
        if args.wait_for or not args.no_wait:
            topic = player.resolve_topic_name("events")
            print(f"waiting for a subscriber to {topic}", file=sys.stderr)
            _wait_until_steady(lambda: player.has_listener(args.wait_for))
        while True:
            for item in paced(with_progress(recording, recording), args.rate):
                player.send(item)
            if not args.loop:
                break
        player.flush()
        time.sleep(_LINGER_SECONDS)


def _wait_until_steady(has_listener: Callable[[], bool]) -> None:
    since = time.monotonic()
    while time.monotonic() - since < _DISCOVERY_SECONDS:
        time.sleep(0.05)
        if not has_listener():
            since = time.monotonic()
