"""silhouette info: say what a recording holds."""

import argparse
import json
from typing import Any

import numpy as np

from silhouette_ros.cli.options import (
    STAMP_PARAMETERS,
    add_parameter_flags,
    add_reading_flags,
    open_from,
)
from silhouette_ros.core.data import Frame
from silhouette_ros.offline.progress import with_progress
from silhouette_ros.recordings import Recording
from silhouette_ros.support.printable import without_controls


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_parameter_flags(parser, only=STAMP_PARAMETERS)


def main(args: argparse.Namespace) -> None:
    with open_from(args) as recording:
        facts = _survey(recording)
    if args.json:
        details = {name.replace(" ", "_"): value for name, value in recording.details.items()}
        print(json.dumps({**facts, **details, "warnings": recording.warnings}))
    else:
        for name, value in {**_in_words(facts), **recording.details}.items():
            print(without_controls(f"{name:<19}{value}"))


def _survey(recording: Recording) -> dict[str, Any]:
    events = on = frames = 0
    times: list[int] = []
    exposures: list[int] = []
    for item in with_progress(recording, recording):
        if isinstance(item, Frame):
            frames += 1
            times = _extremes(*times, item.start, item.end)
            exposures = _extremes(*exposures, item.end - item.start)
        else:
            events += len(item)
            on += int(np.count_nonzero(item.p > 0))
            times = _extremes(*times, int(item.t.min()), int(item.t.max()))
    start, end = times or (0, 0)
    return {
        "format": recording.format,
        "width": recording.size.width,
        "height": recording.size.height,
        "start_us": start,
        "seconds": (end - start) / 1e6,
        "events": events,
        "on_events": on,
        "off_events": events - on,
        "frames": frames,
        "exposure_us": exposures,
        "truth_images": sum(1 for _ in recording.truth()),
        "calibrated": recording.camera_info is not None,
    }


def _extremes(*values: int) -> list[int]:
    return [min(values), max(values)]


def _in_words(facts: dict[str, Any]) -> dict[str, str]:
    events = "{events:,} ({on_events:,} ON, {off_events:,} OFF)".format(**facts)
    if facts["seconds"]:
        events += f", {facts['events'] / facts['seconds'] / 1e6:.3g} Mev/s"
    frames = f"{facts['frames']:,}"
    if exposures := sorted(set(facts["exposure_us"])):
        frames += f", exposed for {' to '.join(f'{each / 1000:g}' for each in exposures)} ms"
    return {
        "format": facts["format"],
        "sensor": "{width}x{height}".format(**facts),
        "duration": f"{facts['seconds']:.3f} s, from {facts['start_us'] / 1e6:.6f}",
        "events": events,
        "frames": frames,
        "truth images": f"{facts['truth_images']:,}",
        "calibration": "yes" if facts["calibrated"] else "none",
    }
