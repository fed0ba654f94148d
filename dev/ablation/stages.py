"""What leaving each part out means: where it is, its name, and what takes its place."""

import numpy as np

from silhouette_ros.core import level
from silhouette_ros.core.checks.frames import agreement, check, consistency, penalties, realign
from silhouette_ros.core.filter import (
    counter,
    filter,
    flow,
    frames,
    integration,
    motion,
    pictures,
    priors,
    schedule,
    step,
    sweep,
    threshold,
    update,
)
from silhouette_ros.core.filter.sensor_estimator import SensorEstimator
from silhouette_ros.core.propagator import changes, propagator
from silhouette_ros.core.propagator.keyframe import NO_EDGES


def nothing(*_):
    pass


def zeros(first, *_):
    return 0 * first


def same(first, *_):
    return first


def errorless(events, *_):
    return 0 * events, 0 * events


FILTER = {
    "Trust in events": (integration, "_NOISE_POWER", -1e3),
    "… borrowed from tiles nearby": (integration, "_BORROWED", 0.0),
    "The limit on hot pixels": (counter, "_LONE_EVENTS", 1e3),
    "Brightness ahead of the count": (counter, "_LEAD", 0.0),
    "The variance of poor events": (integration, "_errors", errorless),
    "… of lost ones": (step, "add_loss_variance", nothing),
    "Deblurring frames": (frames, "_FURTHEST", 0.0),
    "A frame's word on what fired nothing": (frames, "_GATE", np.inf),
    "Removing a first frame's smear": (filter, "remove_smear", same),
    "Guessing the contrast": (SensorEstimator, "guess", lambda *_: np.inf),
    "Fitting the contrast": (SensorEstimator, "compare", nothing),
    "Learning polarity and noise": (SensorEstimator, "note_step", nothing),
    "Steps between keyframes": (schedule, "_SHORTEST_US", 40_000),
    "… uneven": (schedule, "_UNEVEN", 0.0),
    "Flow: each tile's own": (flow, "_NOISE_COST", 1e4),
    "… hiding the first image": (flow, "_GHOSTS", 0.0),
    "… weights where unseen": (motion, "_FIRING", 1e-9),
    "… a second round in noise": (motion, "_NOISY", np.inf),
    "… a wide round if sparse": (motion, "SPARSE", 2.0),
    "… even weights if sparse": (motion, "EVENNESS", 0.0),
    "Tracking vibration": (motion, "track", nothing),
    "Update: following the light": (update, "_change_of_light", zeros),
    "… the warp's variance": (update, "_SLIP", 0.0),
    "… a misfit's variance": (update, "_MISFIT", 0.0),
    "The sweep": (sweep, "add_shared_error", nothing),
    "Prior: a leak at the border": (priors, "leak_at_entry", nothing),
    "… no streaks": (priors, "_LEAK", 0.0),
    "… fading": (priors, "_FADING", 0.0),
    "Deconvolution": (step, "deconvolve", nothing),
    "Threshold: the map of the light": (threshold, "illumination", zeros),
    "… grain": (threshold, "_GRAIN", 0.0),
    "… expecting print": (threshold, "_EXPECTED", 0.0),
    "… plain areas as a whole": (threshold, "_DECIDED", 0.0),
    "… smoothing and sharpening": (threshold, "_smoothing", lambda _, __, noise: 0 * noise),
    "Propagator: the keyframe's lag": (level, "LAG_US", 0),
    "… drawing changes": (changes, "ROUNDING_VARIANCE", np.inf),
    "… placing by dipole": (pictures, "edges_of", lambda _: NO_EDGES),
    "… the pixels' lag": (propagator, "PIXEL_LAG_US", 0),
}

CHECKS = {
    "Weighing probes by their events": (agreement, "_MANY_EVENTS", 1e3),
    "Balancing ON and OFF": (agreement, "_TILT", 0.0),
    "The error of drift": (agreement, "_DRIFT", 0.0),
    "Probes that clip in one frame": (agreement, "_NEW_GAIN", 0.0),
    "A lower bar for sparse events": (agreement, "_CLEAR_IF_SPARSE", 1.0),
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
