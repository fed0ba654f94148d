"""Outlines and labels on an image."""

import numpy as np
import pytest

from silhouette_ros.detectors.overlay import overlay
from silhouette_ros.detectors.sighting import Sighting

SQUARE = np.array([[0.0, 0], [20, 0], [20, 20], [0, 20]])


def coloured(picture):
    return np.ptp(picture, axis=2) > 50


@pytest.mark.parametrize("scale", [1, 2])
def test_the_outline_is_where_the_thing_is_and_the_label_above_it(scale):
    image = np.full((80 * scale, 100 * scale), 255, np.uint8)
    ink = coloured(overlay(image, [Sighting("tag", "7", SQUARE + 40)], scale))
    assert image.min() == 255
    crossed = np.flatnonzero(ink[50 * scale]) / scale
    assert (crossed.min(), crossed.max()) == pytest.approx((40, 60), abs=1.5)
    assert not ink[50 * scale, 50 * scale]
    assert ink[: 40 * scale - 3].any()
    assert not ink[63 * scale :].any()


@pytest.mark.parametrize("place", [(0, 0), (330, 250)])
def test_a_label_stays_in_the_picture_whatever_it_says(place):
    sighting = Sighting("code", "出口\0\n" * 500, SQUARE + place)
    ink = coloured(overlay(np.zeros((260, 346, 3), np.uint8), [sighting]))
    assert 150 < ink.sum(axis=1).max() < 300
