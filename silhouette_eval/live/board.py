"""Finds the best settings that this computer holds, by running the real node on it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from silhouette_eval.live.binarizer_trial import Result, Trial, run_trial
from silhouette_ros.recordings import Clip

# Rates and efforts, from the best down. A lower rate costs less quality than a lower effort.
_LADDER = ((1000, 1.0), (500, 1.0), (200, 1.0), (100, 1.0), (100, 0.5), (100, 0.25))
_LEAST_IMAGES = 0.99  # The share of the due images that must arrive.
# If the mean effort is under this share of what was asked for, the node was overloaded.
_KEPT_EFFORT = 0.95


class Attempt(NamedTuple):
    parameters: dict[str, Any]
    result: Result
    fault: str  # Why the settings do not fit, or nothing.


def attempts(clip: Clip, seconds: int, cores: float, fine: bool, prefix: str) -> Iterator[Attempt]:
    """Try each setting in turn, until one fits in this many cores. Raises RigError."""
    for rate, effort in _LADDER:
        parameters = {"output_rate": float(rate), "effort": effort}
        result = run_trial(Trial(clip, seconds, parameters, prefix, fine=fine))
        yield Attempt(parameters, result, fault := judge(result, effort, cores))
        if not fault:
            return


def judge(result: Result, effort: float, cores: float) -> str:
    faults = {
        "loses events": result.lost_events > 0,
        "sheds images": result.delivered < _LEAST_IMAGES * result.due,
        "lowers its effort": result.effort < _KEPT_EFFORT * effort,
        "takes too much of the processor": result.cpu_share > cores,
    }
    return next((fault for fault, holds in faults.items() if holds), "")
