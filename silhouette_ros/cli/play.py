"""silhouette play: publish a recording over DDS in real time."""

import argparse
import sys
import time
from collections.abc import Iterator

from silhouette_ros.cli.options import (
    STAMP_PARAMETERS,
    add_parameter_flags,
    add_reading_flags,
    open_from,
)
from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.offline.progress import with_progress
from silhouette_ros.ros import require_ros
from silhouette_ros.wire.events import warm_up

_SLACK_SECONDS = 0.25  # So that it does not race on after waiting for a node.
_LINGER_SECONDS = 0.5  # For the last best-effort messages to leave before the publishers go.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    flag = parser.add_argument
    flag("--rate", type=float, default=1.0, metavar="N", help="times real speed. Default: 1.")
    flag("--loop", action="store_true", help="start again at the end, until interrupted")
    flag("--no-wait", action="store_true", help="start before anything subscribes to the events")
    text = "start only once the node of this name takes the events or images; may be repeated"
    flag("--wait-for", action="append", default=[], metavar="NODE", help=text)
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
    from silhouette_ros.nodes.player import Player, looped, paced
    from silhouette_ros.ros.replay.flow_control import FlowControl
    from silhouette_ros.ros.runtime import ros_context

    with open_from(args) as recording, ros_context(["--ros-args", *args.ros_args]) as context:
        player = Player(context=context, start_parameter_services=False)
        player.calibration = recording.camera_info
        flow = FlowControl(player, args.loop, _say)
        warm_up()  # Otherwise the first packets would be late, and then come in a burst.
        if args.wait_for or not args.no_wait:
            _say(f"waiting for a subscriber to {player.resolve_topic_name('events')}")
            flow.start(lambda: player.missing(args.wait_for))

        def one_pass() -> Iterator[Events | Frame]:
            return paced(with_progress(recording, recording), args.rate, slack=_SLACK_SECONDS)

        for item in looped(one_pass) if args.loop else one_pass():
            player.send(item)
            flow.advance()
        player.flush()
        flow.end()
        time.sleep(_LINGER_SECONDS)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
