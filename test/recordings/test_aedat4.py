"""AEDAT4 files of two cameras. Those of one are among the real files."""

import struct

import pytest

from silhouette_ros.recordings import RecordingError

flatbuffers = pytest.importorskip("flatbuffers")
pytest.importorskip("aedat")

STREAMS = [("EVTS", 1), ("EVTS", 2), ("FRME", 2), ("FRME", 1)]


def table(identifier, fields, fill):
    builder = flatbuffers.Builder(0)
    slot, child = fill(builder)
    builder.StartObject(12)
    builder.PrependUOffsetTRelativeSlot(slot, child, 0)
    for place, (kind, value) in fields.items():
        getattr(builder, f"Prepend{kind}Slot")(place, value, 0)
    builder.FinishSizePrefixed(builder.EndObject(), identifier.encode())
    return bytes(builder.Output())


def packet(kind, camera):
    """One event at x = `camera`, or one frame of that brightness."""

    def event(builder):
        builder.StartVector(16, 1, 8)
        for word in (1 << 32 | camera, 1000):
            builder.PrependInt64(word)
        return 0, builder.EndVector()

    if kind == "EVTS":
        return table(kind, {}, event)
    fields = {0: ("Int64", 1000), 6: ("Int16", 4), 7: ("Int16", 3)}
    return table(kind, fields, lambda builder: (10, builder.CreateByteVector(bytes([camera] * 12))))


@pytest.fixture
def stereo(tmp_path):
    nodes = "".join(
        f'<node name="{key}" path="/outInfo/{key}/">'
        f'<attr key="typeIdentifier" type="string">{kind}</attr>'
        f'<node name="info" path="/outInfo/{key}/info/">'
        '<attr key="sizeX" type="int">4</attr><attr key="sizeY" type="int">3</attr>'
        f'<attr key="source" type="string">DAVIS346_00{camera}</attr></node></node>'
        for key, (kind, camera) in enumerate(STREAMS)
    )
    text = f'<dv version="2.0"><node name="outInfo" path="/outInfo/">{nodes}</node></dv>'
    data = b"#!AER-DAT4.0\r\n" + table("IOHE", {}, lambda builder: (2, builder.CreateString(text)))
    for key, stream in enumerate(STREAMS):
        data += struct.pack("<ii", key, len(body := packet(*stream))) + body
    (tmp_path / "a.aedat4").write_bytes(data)
    return tmp_path / "a.aedat4"


@pytest.mark.parametrize(
    ("options", "camera", "frames"),
    [
        ({}, 1, [1]),
        ({"events_topic": "DAVIS346_002"}, 2, [2]),
        ({"events_topic": "002"}, 2, [2]),
        ({"events_topic": "1", "image_topic": "none"}, 2, []),
        ({"image_topic": "DAVIS346_002"}, 1, [2]),
    ],
)
def test_events_come_with_their_own_cameras_frames(stereo, load, caplog, options, camera, frames):
    clip = load(stereo, **options)
    assert clip.events.x.tolist() == [camera]
    assert [frame.image[0, 0] for frame in clip.frames] == frames
    assert ("--events-topic picks one" in caplog.text) == ("events_topic" not in options)


def test_an_unknown_camera_is_refused_with_those_that_there_are(stereo, load):
    with pytest.raises(RecordingError, match=r"left is not .* 0 \(DAVIS346_001\), 1 \(DAVIS"):
        load(stereo, events_topic="left")
