import pytest

from silhouette_ros.recordings import Clip, ReadOptions, open_recording


@pytest.fixture
def load():
    """Reads a whole recording; keywords are ReadOptions."""

    def read(path, **options):
        with open_recording(path, ReadOptions(**options)) as recording:
            return Clip.load(recording)

    return read


@pytest.fixture
def contents():
    """A clip's size, events and frames, as plain values that compare with ==."""

    def plain(clip):
        frames = [(frame.start, frame.end, frame.image.tobytes()) for frame in clip.frames]
        return clip.size, [getattr(clip.events, name).tobytes() for name in "txyp"], frames

    return plain
