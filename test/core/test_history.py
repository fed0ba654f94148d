import numpy as np

from silhouette_ros.core.history import History


def test_a_kept_window_holds_while_the_history_moves_on(noise_clip):
    history, events = History(noise_clip.size), noise_clip.events
    history.append(events[:2000], 0, False)
    window = history.between(0, 1_050_000)
    expected = [each.copy() for each in window]
    history.keep_windows()
    history.forget(1_060_000)
    history.append(events[2000:], 0, False)
    assert all(map(np.array_equal, window, expected))
    assert np.array_equal(history.whole().t, events.t[events.t > 1_060_000])
