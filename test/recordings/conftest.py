import struct

import numpy as np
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


@pytest.fixture
def camera_file(tmp_path):
    """Saves a clip in one of the formats of CAMERA_WRITERS."""

    def save(kind, clip):
        t, x, y = (getattr(clip.events, name).astype(np.int64) for name in "txy")
        path = tmp_path / f"{kind}.bytes"
        path.write_bytes(CAMERA_WRITERS[kind](clip, t, x, y, (clip.events.p > 0).astype(np.int64)))
        return path

    return save


def evt2(clip, t, x, y, on):
    words = np.c_[8 << 28 | t >> 6 & 2**28 - 1, on << 28 | (t & 63) << 22 | x << 11 | y]
    return f"% evt 2.0\n% geometry {clip.size}\n% end\n".encode() + words.astype("<u4").tobytes()


def evt3(clip, t, x, y, on):
    words = np.c_[0x8000 | t >> 12 & 0xFFF, 0x6000 | t & 0xFFF, y, 0x2000 | on << 11 | x]
    return f"% evt 3.0\n% geometry {clip.size}\n% end\n".encode() + words.astype("<u2").tobytes()


def dat(clip, t, x, y, on):
    header = "% Version 2\n% Height {}\n% Width {}\n\x0c\x08".format(*clip.size)
    return header.encode() + np.c_[t, on << 28 | y << 14 | x].astype("<u4").tobytes()


def aedat2(clip, t, x, y, on, rolling=False, mirrored=True):
    height, width = clip.size
    x = width - 1 - x if mirrored else x
    records = [np.c_[(height - 1 - y) << 22 | x << 12 | on << 11, t]]
    column, row = np.divmod(np.arange(height * width), height)
    place = 1 << 31 | (height - 1 - row) << 22 | column << 12
    for frame in clip.frames:
        reset, lag = 1020 + row % 4, column * (400 if rolling else 1)
        signal = reset - 4 * frame.image[row, column].astype(int)
        records.append(np.c_[place | reset, frame.start + lag - (0 if rolling else lag[-1])])
        records.append(np.c_[place | 1 << 10 | signal, frame.end + lag])
    records = np.concatenate(records)
    header = b"#!AER-DAT2.0\r\n# AEChip: davis.DAVIS240C\r\n#End Of ASCII Header\r\n"
    return header + records[np.argsort(records[:, 1], kind="stable")].astype(">u4").tobytes()


def aedat3(clip, t, x, y, on):
    def packet(kind, time, count, data):
        sizes = len(data) // count, 4 * kind
        return struct.pack("<hh6i", kind, 1, *sizes, time >> 31, count, count, count) + data

    packets = [b"#!AER-DAT3.1\r\n#Format: RAW\r\n#Source 1: DAVIS240C\r\n#!END-HEADER\r\n"]
    events = np.c_[x << 17 | y << 2 | on << 1 | 1, t % 2**31].astype("<u4")
    for part in np.split(np.arange(len(t)), np.flatnonzero(np.diff(t >> 14)) + 1):
        packets.append(packet(1, t[part[0]], len(part), events[part].tobytes()))
    for frame in clip.frames:
        times = np.array([frame.start - 9, frame.end + 9, frame.start, frame.end]) % 2**31
        start = struct.pack("<9i", 3, *times, *clip.size[::-1], 0, 0)
        pixels = (frame.image.astype("<u2") << 8).tobytes()
        packets.append(packet(2, frame.end + 9, 1, start + pixels + bytes(6)))
    return b"".join(packets)


CAMERA_WRITERS = {
    **{write.__name__: write for write in (evt2, evt3, dat, aedat2, aedat3)},
    "rolling aedat2": lambda *clip: aedat2(*clip, rolling=True),
    "unmirrored aedat2": lambda *clip: aedat2(*clip, mirrored=False),
}
