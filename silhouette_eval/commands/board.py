"""silhouette board: measure this computer, and print the settings that fit it."""

import argparse
import sys

from silhouette_eval.loads import hard_hover, scaled
from silhouette_ros.core.errors import ParameterError, SilhouetteError
from silhouette_ros.ros import require_ros

_FILE = """\
/**/silhouette:
  ros__parameters:
    output_rate: {output_rate}
    effort: {effort}"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It prints a parameter file. Run it beside your robot's usual work."
    flag = parser.add_argument
    flag("--cores", type=float, default=1.0, metavar="N", help="that the node may use. Default: 1.")
    flag("--fine", action="store_true", help="with fine images too, as text and codes need")
    flag(
        "--event-rate",
        type=float,
        default=5.0,
        metavar="N",
        help="the camera's, in millions a second. Default: 5.",
    )
    flag("--seconds", type=int, default=6, metavar="N", help="of each trial. Default: 6.")
    flag("--node-prefix", default="", metavar="COMMAND", help="such as 'taskset -c 1'")


def main(args: argparse.Namespace) -> None:
    if not (args.cores > 0 and args.seconds >= 1 and 0.1 <= args.event_rate <= 20):
        raise ParameterError(
            "--cores must be above 0, --seconds at least 1, and --event-rate from 0.1 to 20"
        )
    require_ros()
    from silhouette_eval.live.board import attempts

    _say("simulating a hover behind a propeller")
    clip = hard_hover()
    clip = scaled(clip, 1e6 * args.event_rate / len(clip.events))
    for parameters, result, fault in attempts(
        clip, args.seconds, args.cores, args.fine, args.node_prefix
    ):
        settings = "{output_rate:g} images a second at effort {effort:g}".format(**parameters)
        late = f", 99% within {1e3 * result.latency(99):.0f} ms" if result.delivered else ""
        _say(f"{settings}: {result.cpu_share:.2f} cores{late}; {fault or 'fits'}")
    if fault:
        raise SilhouetteError(
            f"even at its lightest the node {fault}; raise the camera's thresholds and try a "
            "lower --event-rate, or allow more --cores"
        )
    print(_FILE.format(**parameters))


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
