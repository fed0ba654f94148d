"""Scores a method's images of one simulated recording: against the truth, and by detectors."""

from collections import defaultdict

import cv2
import numpy as np

from silhouette_eval import detectors
from silhouette_eval.contenders import Images
from silhouette_eval.metrics import confusion
from silhouette_eval.simulator import Simulation
from silhouette_ros.core.data import Array, Image

Samples = defaultdict[str, list[float]]

FLOW_US = 10_000

# Microseconds between the images that each detector gets. None is a multiple of the frame
# period, so that the samples fall at every age of the latest frame.
_QR_EVERY, _TAG_EVERY, _TEXT_EVERY, _FLOW_EVERY = 15_000, 35_000, 255_000, 135_000


def score_pixels(images: Images, truth: dict[int, Array], into: Samples) -> None:
    for t, image in images.items():
        counts = confusion(image, truth[t])
        for metric in ("mcc", "psnr", "nrm"):
            into[metric].append(getattr(counts, metric))


def score_tasks(images: Images, simulation: Simulation, into: Samples) -> None:
    """Run each detector that suits the scene. They are told when the print is light on dark."""
    poster, first = simulation.poster, min(images)
    for t, shown in images.items():
        image = 255 - shown if simulation.setup.reverse else shown
        if poster.tags and (t - first) % _TAG_EVERY == 0:
            _score_tags(image, simulation.tag_corners(t), into)
        if poster.qr_text and (t - first) % _QR_EVERY == 0:
            into["qr"].append(poster.qr_text in detectors.read_qr_codes(image))
        if poster.lines and (t - first) % _TEXT_EVERY == _TEXT_EVERY // 3:
            read = detectors.read_text(image)
            into["cer"].append(detectors.character_error_rate(read, " ".join(poster.lines)))
        if (t - first) % _FLOW_EVERY == 0 and t + FLOW_US in images:
            into["epe"].append(_flow_error(shown, images[t + FLOW_US], simulation, t))


def _score_tags(image: Image, truth: dict[int, Array], into: Samples) -> None:
    found = detectors.find_tags(image)
    for tag, corners in truth.items():
        into["tags"].append(tag in found)
        if tag in found:  # Each to its nearest, since detectors differ on which corner is first.
            squares = ((found[tag][:, None] - corners) ** 2).sum(axis=2)
            into["corner_squares"].append(float(squares.min(axis=1).mean()))


def _flow_error(before: Image, after: Image, simulation: Simulation, t: int) -> float:
    """Mean endpoint error near true edges, since blank paper shows no flow to anyone."""
    truth = dict(simulation.clip.truth)[t].astype(np.uint8)
    near_edge = cv2.morphologyEx(truth, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8)) > 0
    error = detectors.optical_flow(before, after) - simulation.flow(t, t + FLOW_US)
    return float(np.linalg.norm(error[near_edge], axis=1).mean())
