"""Where the whole image was at each moment of a step, which follows a vibration."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.dipole import FEWEST, RUN_US, Edges, edges_of, locate, run_before
from silhouette_ros.core.imaging.maps import Flow
from silhouette_ros.core.imaging.pixels import f32

_FEWEST_RUNS = 3  # With fewer in a step, the flow has made better use of the same events.
_SURVEY_US = 2500  # Between the runs of a first look, which is enough to find a vibration.
_NOISE = 0.3  # Pixels RMS. Smaller offsets are the runs' own errors.


class Offsets(NamedTuple):
    """Of the image from its steady flow. Times run from 0 at the step's beginning to its end."""

    t: Array
    xy: Array

    def at(self, t: Array) -> Array:
        """By time and axis."""
        return np.array([np.interp(t, self.t, each) for each in self.xy.T], f32).T


def track(events: Window, span: tuple[int, int], soft: PerPixel, flow: Flow) -> Offsets | None:
    """None if the flow is right as it is. It leads back to `soft`, the image as the span began."""
    if len(events.t) < _FEWEST_RUNS * FEWEST:
        return None
    edges, (begin, end) = edges_of(soft), span
    for apart in (_SURVEY_US, RUN_US):
        stops = np.searchsorted(events.t, np.arange(end, begin, -apart), "right")
        runs = _locate_runs(events, stops, span, edges, flow)[::-1]
        power = np.square(runs[:, 1:]).sum() / max(len(runs), 1)
        if power < _NOISE**2:
            return None
    t = np.append(runs[:, 0].min(initial=0) - RUN_US / 4, runs[:, 0])
    xy = np.vstack([[0, 0], runs[:, 1:]])
    # The last run ends at the stamp, so its middle lies before that.
    earlier = max(len(t) - 3, 0)
    ahead = min((end - begin - t[-1]) / max(t[-1] - t[earlier], 1), 1)
    xy = np.vstack([xy, xy[-1] + ahead * (xy[-1] - xy[earlier])])
    return Offsets(np.append(t, end - begin), xy * power**2 / (power**2 + _NOISE**4))


@kernel
def _locate_runs(
    events: Window, stops: Array, span: tuple[int, int], edges: Edges, flow: Flow
) -> Array:
    """The time and offset of each clear run of events before one of the falling `stops`."""
    (t, codes), share = events, (span[0], 0.0, 1 / (span[1] - span[0]))
    runs, count, first = np.zeros((len(stops), 3)), 0, len(t)
    for stop in stops:
        if FEWEST <= stop <= first + FEWEST // 5:  # Sparse runs may overlap a little.
            first = run_before(t, stop)
            is_clear, time, x, y = locate(
                Window(t[first:stop], codes[first:stop]), edges, flow, share
            )
            runs[count, 0], runs[count, 1], runs[count, 2] = time, x, y
            count += is_clear
    return runs[:count]
