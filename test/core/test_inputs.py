"""Bad values are refused where they enter, by name."""

import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame, sensor_size
from silhouette_ros.core.errors import InputError, MissingExtraError, ParameterError
from silhouette_ros.core.exposure import stamp_and_exposure, stamped_frame
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.support.extras import require

IMAGE = np.zeros((4, 6), np.uint8)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "magic"),
        ("output_rate", 0.0),
        ("output_rate", 1e9),
        ("output_rate", float("nan")),
        ("output_rate", "fast"),
        ("delay", -0.1),
        ("delay", True),
        ("invert_polarity", 1),
    ],
)
def test_bad_parameters(name, value):
    with pytest.raises(ParameterError, match=name):
        Parameters(**{name: value})


@pytest.mark.parametrize("x", [np.zeros(2, np.uint16), np.zeros(3), np.zeros((3, 1), np.uint16)])
def test_bad_event_columns(x):
    with pytest.raises(InputError, match="column x"):
        Events(np.zeros(3, np.int64), x, np.zeros(3, np.uint16), np.zeros(3, np.int8))


@pytest.mark.parametrize(
    ("image", "start", "end"),
    [(IMAGE * 1.0, 0, 1), (IMAGE[0], 0, 1), (IMAGE[:0], 0, 1), (IMAGE, 5, 4), (IMAGE, 0, 2**63)],
)
def test_bad_frames(image, start, end):
    with pytest.raises(InputError, match="frame"):
        Frame(image, start, end)


def test_sensor_sizes():
    assert str(sensor_size(260, 346)) == "346x260"
    assert sensor_size(0, 346) is None
    with pytest.raises(InputError, match="65535x65535"):
        sensor_size(65535, 65535)


@pytest.mark.parametrize(
    ("frame_stamp", "exposure", "span"),
    [
        ("start", 2000, (100_000, 102_000)),
        ("middle", 2000, (99_000, 101_000)),
        ("end", 2000, (98_000, 100_000)),
        ("end", 0, (92_000, 100_000)),
        ("end", -7, (92_000, 100_000)),
        ("end", 2**31 - 1, (92_000, 100_000)),
    ],
)
def test_exposure_from_a_stamp(frame_stamp, exposure, span):
    parameters = Parameters(frame_stamp=frame_stamp, exposure_time=0.008)
    frame = stamped_frame(IMAGE, 100_000, exposure, parameters)
    assert (frame.start, frame.end) == span


@pytest.mark.parametrize(
    ("span", "kept"), [((3, 10), (3, 10)), ((5, 5), (5, 6)), ((0, 3_000_000), (10**6, 2 * 10**6))]
)
def test_a_stated_exposure_is_never_taken_for_a_missing_one(span, kept):
    frame = stamped_frame(IMAGE, *stamp_and_exposure(Frame(IMAGE, *span)), Parameters())
    assert (frame.start, frame.end) == kept


def test_a_missing_library_is_named_with_its_install_command():
    with pytest.raises(MissingExtraError, match=r"no_such_library.*pip install.* no_such_library"):
        require("no_such_library", "evaluate")
