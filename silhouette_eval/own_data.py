"""Evaluation on a user's own recording."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np

from silhouette_eval import detectors
from silhouette_eval.contenders import (
    DEFAULT,
    FIBAR,
    FINE,
    FINE_GREY,
    GREY,
    NAMES,
    Images,
    contender,
)
from silhouette_eval.figures import Sheet
from silhouette_eval.table import Table, mean
from silhouette_eval.tasks import Samples, score_pixels
from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings import Clip

_MOMENTS = 14  # Images of each contender that the detectors get.
_MOST_TRUTH = 1000
_SLOPE_STEP = 6  # Pixels: far enough to rise above the rounding of grey levels.
_RINGS = 6
_WITHOUT_FRAMES = (DEFAULT, "pixelwise", FIBAR)


def withhold_frames(clip: Clip, every: int) -> Clip:
    """Make every so many frames the truth at their middle, and take them from the methods."""
    sharp = clip.frames[every - 1 :: every]
    if not sharp:
        raise InputError(f"withholding one frame in {every} needs more than {len(clip.frames)}")
    kept = [frame for index, frame in enumerate(clip.frames, 1) if index % every]
    truth = [((frame.start + frame.end) // 2, frame.image) for frame in sharp]
    return replace(clip, frames=kept, truth=truth)


def binary_truth(clip: Clip) -> dict[int, Array]:
    """Sharp grey images are evened out for the lens's vignette, and cut at one Otsu threshold.

    Both are the same for all the images, so that motion cannot shift them.
    """
    truth = dict(clip.truth[:: len(clip.truth) // _MOST_TRUTH + 1])
    grey = [image for image in truth.values() if image.dtype != bool]
    if not grey:
        return truth
    gain = 1 / vignette(np.maximum.reduce(grey))
    gain *= 255 / max(float((image * gain).max()) for image in [*grey, np.ones(1)])
    even = {t: cv2.convertScaleAbs(image * gain) for t, image in truth.items()}
    threshold = cv2.threshold(np.vstack(list(even.values())), 0, 255, cv2.THRESH_OTSU)[0]
    return {t: image > threshold for t, image in even.items()}


def vignette(image: Array) -> Array:
    """The light at each pixel, as a share of that at the centre.

    It is the median slope of plain areas towards the rim, which edges do not sway.
    """
    y, x = np.indices(image.shape) - (np.array(image.shape)[:, None, None] - 1) / 2
    radius = (x * x + y * y) / max(float((x * x + y * y).max()), 1)  # Squared, and 1 in a corner.
    logs = np.log(cv2.blur(image.astype(np.float32), (3, 3)) + 1)
    near, far = np.s_[:-_SLOPE_STEP], np.s_[_SLOPE_STEP:]
    rise, run, where = (
        np.concatenate([(each[far] + sign * each[near]).ravel() for each in (field, field.T)])
        for field, sign in ((logs, -1), (radius, -1), (radius / 2, 1))
    )
    rings, slopes = np.linspace(0, 1, _RINGS + 1), []
    for inner, outer in pairwise(rings):
        radial = np.abs(run) > 0.5 * np.abs(run[where <= outer]).max(initial=0)
        chosen = radial & (inner <= where) & (where <= outer)
        slopes.append(min(float(np.median(rise[chosen] / run[chosen])), 0) if chosen.any() else 0)
    return np.asarray(np.exp(np.interp(radius, rings, np.cumsum([0, *slopes]) / _RINGS)))


def evaluate_recording(
    clip: Clip,
    parameters: Parameters,
    light: str,
    text: str | None,
    downstream: bool,
    progress: Callable[[list[str]], Iterable[str]] = iter,
) -> tuple[Table, Sheet]:
    """Score every contender that can run. `light` picks the baselines' settings.

    Raises InputError if the recording gives no image.
    """
    truth = binary_truth(clip)
    moments = _moments(clip, parameters)
    note = f"Means over {len(moments)} moments"
    note += (
        f", and {len(truth)} truth images." if truth else ". MCC needs truth: see --sharp-every."
    )
    table, sheet = Table("This recording", note, corner="method"), Sheet()
    for name in progress([FINE, FINE_GREY, *([*NAMES, *GREY] if clip.frames else _WITHOUT_FRAMES)]):
        who = contender(name, light, parameters)
        if who.fine:  # At the same moments as the rest.
            who = who.changed(fine_rate=parameters.output_rate)
        images = who.images(clip, moments)
        if not images:
            raise InputError(f"{name} gave no image; a recording of one frame needs a --delay")
        samples: Samples = defaultdict(list)
        if truth and name not in (FINE_GREY, *GREY):
            # Truth times are arbitrary, so look at a rate that puts an image close to each.
            rate = max(parameters.output_rate, 5000.0)
            close = who.changed(output_rate=rate, fine_rate=rate)
            times = [t for t in truth if t >= moments[0]]
            score_pixels(_sensor_sized(close.images(clip, times), clip), truth, samples)
        if downstream:
            _detect(images, text, samples)
        table.rows[name] = {metric: mean(values) for metric, values in samples.items()}
        images = _sensor_sized(images, clip, who.grey)
        for t in moments[:: max((len(moments) - 1) // 2, 1)]:
            if t in images:
                sheet.setdefault(f"{(t - moments[0]) / 1000:g} ms", {})[name] = images[t]
    return table, sheet


def _sensor_sized(images: Images, clip: Clip, is_grey: bool = False) -> Images:
    """A binary fine image is brought down by the majority of each pixel's four; a tie is white."""
    sized = {}
    for t, image in images.items():
        small = np.asarray(cv2.resize(image, clip.size[::-1]), np.uint8)
        sized[t] = small if is_grey or image.shape == clip.size else (small > 127) * np.uint8(255)
    return sized


def _moments(clip: Clip, parameters: Parameters) -> list[int]:
    """Output times, evenly spread from when the first frame is usable to the end."""
    ends = [frame.end for frame in clip.frames[-1:]] + clip.events.t[-1:].tolist()
    if not ends:
        raise InputError("the recording holds no events and no frames")
    first = clip.frames[0] if clip.frames else None
    begin = max(first.start, first.end - parameters.delay_us) if first else int(clip.events.t[0])
    period = parameters.period_us
    times = range(-(-begin // period) * period, max(ends) + 1, period)
    return list(times[:: max(-(-len(times) // _MOMENTS), 1)])


def _detect(images: Images, text: str | None, into: Samples) -> None:
    for image in images.values():
        into["tags"].append(len(detectors.find_tags(image)))
        into["qr"].append(len(detectors.read_qr_codes(image)))
        if text:
            into["cer"].append(detectors.character_error_rate(detectors.read_text(image), text))
