import pytest

from silhouette_ros.ros.binarizer.exposure_pairs import Exposures


def pairs_of(*arrivals):
    """Each arrival is milliseconds, then letters for images and numbers for exposures."""
    exposures, pairs = Exposures(), []
    for at, *messages in arrivals:
        images = [each for each in messages if isinstance(each, str)]
        values = [each for each in messages if isinstance(each, int)]
        pairs += [(*pair, at) for pair in exposures.pair(images, values, at / 1000)]
    return pairs


@pytest.mark.parametrize(
    "arrivals",
    [
        [(0, 1), (1, "a"), (40, 2), (41, "b")],
        [(0, "a"), (1, 1), (40, "b"), (41, 2)],
        [(1, "a", 1), (41, "b", 2)],
        [(-40, 9), (-20,), (0, "a"), (1, 1), (40, "b"), (41, 2)],
    ],
    ids=["before", "after", "together", "after one whose image was missed"],
)
def test_each_image_gets_its_own(arrivals):
    assert pairs_of(*arrivals) == [("a", 1, 1), ("b", 2, 41)]


def test_a_queue_is_paired_in_order():
    assert pairs_of((0, "a", "b", "c", 1, 2), (1, 3)) == [("a", 1, 0), ("b", 2, 0), ("c", 3, 1)]


def test_only_one_image_waits_for_a_camera_that_sends_none():
    assert pairs_of((0, "a"), (10,), (20,), (40, "b")) == [("a", 0, 20), ("b", 0, 40)]


def test_waiting_resumes_after_a_lost_exposure():
    pairs = pairs_of((0, "a"), (20,), (40, "b"), (41, 2), (60,), (80, "c"), (81, 3))
    assert pairs[-1] == ("c", 3, 81)


def test_a_lost_exposure_does_not_keep_an_image_waiting_for_ever():
    """The node holds its input while one waits, and here each exposure brings the next image."""
    exposures, waits = Exposures(), []
    exposures.pair(["lost its exposure"], [], 0.0)
    for i in range(1, 30):
        pairs = exposures.pair([i], [i], i / 100)
        waits.append(exposures.waiting)
    assert not any(waits[10:])
    assert pairs == [(29, 29)]
