"""There is no map to compare a first frame with, so the events of its exposure judge it."""

import cv2
import numpy as np

from silhouette_ros.core.data import Frame
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.edi import BLACK_OFFSET, gains_during
from silhouette_ros.core.imaging.firing_edges import FiringEdges
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.smear import remove_smear
from silhouette_ros.core.imaging.tally import count_events
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.mapping.sensor import Sensor
from silhouette_ros.core.mapping.track import Stretch

# Motion leaves at least this share of the events uncancelled. Vibration and flicker do not.
_UNCANCELLED = 0.5
_BRIGHT = 240  # Grey levels. Pixels that clip often fire at random.
_SOFTNESS = 0.7  # Pixels of blur, which join single events into strokes.


def prepare(stretch: Stretch, frame: Frame, sensor: Sensor) -> Stretch:
    """Guess the contrast of an event, and put a sharp frame in the place of a smeared one."""
    tally = count_events(stretch.exposed.codes, frame.size)
    counts = sensor.sound * (frame.image < _BRIGHT)
    net = tally.net.astype(f32) * counts
    if np.abs(net).sum() < _UNCANCELLED * (tally.total * counts).sum():
        return stretch
    edges = FiringEdges.of(frame.image, net)
    sensor.guess_contrast(edges.event_contrast)
    if not edges.is_smeared:
        return stretch
    # No path explains such a frame. Its events moved by a pixel or two, which is neglected.
    everywhere = np.ones([-(-side // TILE) for side in frame.size], f32)
    image, c = remove_smear(frame.image, net, everywhere), sensor.contrast
    mean = gains_during(frame, stretch.exposed, c / sensor.tilt, c * sensor.tilt).mean
    sharp = cv2.GaussianBlur(
        (image + f32(BLACK_OFFSET)) / np.where(counts, mean, 1), (0, 0), _SOFTNESS
    )
    image = (sharp - BLACK_OFFSET).clip(0, 255).astype(np.uint8)
    none = Window(stretch.events.t[:0], stretch.events.codes[:0])
    return stretch._replace(frame=Frame(image, frame.end, frame.end), events=none, exposed=none)
