"""A rate of fine images that suits a recording only milliseconds long."""

from dataclasses import replace
from typing import TypeVar

from silhouette_ros.core.data import Frame
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings.delivery import arrival_time
from silhouette_ros.recordings.recording import Recording

P = TypeVar("P", bound=Parameters)

_FEWEST_IMAGES = 3
_HIGHER_RATES = (1000.0, 10_000.0)


def with_fitting_fine_rate(parameters: P, recording: Recording) -> P:
    """`parameters`, with a higher `fine_rate` if the recording would give next to no image."""
    begin = end = None
    for item in recording:
        if begin is None:
            begin = item.start if isinstance(item, Frame) else int(item.t[0])
        end = arrival_time(item)
        if abs(end - begin) >= _FEWEST_IMAGES * parameters.fine_period_us:
            return parameters
    if begin is None or end is None:
        return parameters
    enough = (rate for rate in _HIGHER_RATES if (end - begin) * rate >= _FEWEST_IMAGES * 1e6)
    return replace(parameters, fine_rate=max(parameters.fine_rate, next(enough, _HIGHER_RATES[-1])))
