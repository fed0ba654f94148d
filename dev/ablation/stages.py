"""What leaving each part out means: where it is, its name, and what takes its place.

A constant that only a kernel's helper reads cannot be changed here.
"""

import numpy as np

from silhouette_ros.core import schedule
from silhouette_ros.core.checks.frames import agreement, check, consistency, penalties, realign
from silhouette_ros.core.mapping import (
    events,
    frames,
    mapper,
    pictures,
    reading,
    scene,
    sensor,
    splat,
    track,
)
from silhouette_ros.core.motion import slip, tracker


def nothing(*_):
    pass


METHOD = {
    "The nodes' higher gain in parallax": (tracker, "_MUCH_PARALLAX", np.inf),
    "… twice the effort in parallax": (schedule, "_RIGID", np.inf),
    "Damping motion along edges": (tracker, "EVEN", 1e-6),
    "Mending a slip": (slip, "_FEWEST", np.inf),
    "… and learning from it": (tracker.Tracker, "learn", nothing),
    "Finding a lost track": (
        track.TrackCheck,
        "acquire",
        lambda _, __, ___, old, ____: (old, False),
    ),
    "The shift that the reading shows": (reading, "net_shift", lambda *_: np.zeros(2, np.float32)),
    "The reading in place of the map": (reading, "_ROUNDING", 1e6),
    "The frame in place of the map": (frames, "replace", nothing),
    "Holding a camera at rest": (mapper, "stood_still", lambda *_: False),
    "Smoothing the direction of travel": (splat, "_SMOOTHING", 0.0),
    "Distrusting edges that fire nothing": (events, "_SILENCE", 0.0),
    "Flattening what no frame sees": (events, "_FLATTENING", 0.0),
    "… and what comes into view": (scene.Scene, "flatten_new", nothing),
    "Fitting the contrast": (sensor.Sensor, "fit_contrast", nothing),
    "Fitting the events' lag": (sensor.Sensor, "fit_lag", nothing),
    "Smoothing by the map's noise": (pictures, "_NOISE_MARGIN", 0.0),
    "Leaving out steps, which saves compute": (schedule, "_MATURE_STEPS", np.inf),
}

CHECKS = {
    "Weighing probes by their events": (agreement, "_MANY_EVENTS", 1e3),
    "Balancing ON and OFF": (agreement, "_TILT", 0.0),
    "The error of drift": (agreement, "_DRIFT", 0.0),
    "Probes that clip in one frame": (agreement, "_NEW_GAIN", 0.0),
    "Allowing for slow pixels": (check, "_LAGS_US", ()),
    "Doubting a rough score's gain": (check, "_ROUGH", np.inf),
    "Refuting the later frame alone": (consistency, "_ALIEN_SHARE", -np.inf),
    "Searching when the score slips": (consistency, "_SLIP", np.inf),
    "Searching more if timing is assumed": (consistency, "_FLAWLESS_IF_UNSURE", 0.95),
    "Searching everywhere": (realign, "_CLOSE", -1.0),
    "Penalties on corrections in time": (penalties.Penalties, "of_late", lambda *_: 0.0),
    "… of exposure": (penalties.Penalties, "of_exposure", lambda *_: 0.0),
    "… in place": (penalties, "_SHIFT", 0.0),
    "Ignoring slight corrections": (penalties.Penalties, "without_negligible", lambda _, a, __: a),
}
