import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing
from dataclasses import replace

import cv2
import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings import RecordingError, open_recording, write_recording
from silhouette_ros.recordings.delay import covering_delay
from silhouette_ros.wire.event_array import encode_event_array
from silhouette_ros.wire.image import COMPRESSED_IMAGE_TYPE, encode_image

rosbag1 = pytest.importorskip("rosbags.rosbag1")
rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

EVENTS, IMAGE, INT32 = "dvs_msgs/msg/EventArray", "sensor_msgs/msg/Image", "std_msgs/msg/Int32"


def messages_of(items, namespace="/dvs"):
    for item in items:
        if isinstance(item, Events):
            yield f"{namespace}/events", EVENTS, encode_event_array(item, "")
        else:
            middle = (item.start + item.end) // 2
            yield (
                f"{namespace}/exposure",
                INT32,
                struct.pack("<4si", b"\0\1", item.end - item.start),
            )
            yield f"{namespace}/image_raw", IMAGE, encode_image(item.image, middle, "")


def record(path, messages, plugin="SQLITE3", compression="NONE"):
    """A bag with no usable definitions in it."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[plugin])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for time, (topic, kind, data) in enumerate(messages):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, msgdef="", rihs01="none")
            writer.write(connections[topic], time, data)
    return path


@pytest.fixture
def long_clip(noise_clip):
    """Several MCAP chunks' worth of events."""
    events = noise_clip.events[np.arange(300_000) % 3000]
    return replace(noise_clip, events=replace(events, t=1_000_000 + np.arange(300_000)))


@pytest.fixture
def ros1_bag(noise_clip, tmp_path):
    """Converted from a bag of ours by the definitions in it, which checks those too."""
    write_recording(noise_clip, tmp_path / "ros2")
    convert = pytest.importorskip("rosbags.convert").convert
    convert(
        [tmp_path / "ros2"], tmp_path / "a.bag", None, 8, "lz4", "file", None, None, (), (), (), ()
    )
    return tmp_path / "a.bag"


@pytest.mark.parametrize("plugin", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_storage_and_compression(noise_clip, load, contents, tmp_path, caplog, plugin, compression):
    bag = record(tmp_path / "bag", messages_of(noise_clip), plugin, compression)
    bag = bag.rename(tmp_path / "50% of #1?")
    for path in (bag, bag / "metadata.yaml", next(bag.glob("bag.*"))):
        assert contents(load(path)) == contents(noise_clip)
    assert not caplog.records


def test_ros1(noise_clip, ros1_bag, load, contents):
    clip = load(ros1_bag)
    assert contents(clip) == contents(noise_clip)
    assert np.array_equal(clip.camera_info.P, noise_clip.camera_info.P)


def test_a_cut_off_ros1_bag_names_the_repair(ros1_bag, load):
    ros1_bag.write_bytes(ros1_bag.read_bytes()[:-2000])
    with pytest.raises(RecordingError, match=r"rosbag reindex a\.bag"):
        load(ros1_bag)


def test_a_split_bag_is_read_as_its_metadata_lists_it(noise_clip, load, tmp_path, caplog):
    (tmp_path / "split").mkdir()
    for name, start in (("z", 0), ("a", 1000), ("unlisted", 2000)):
        part = record(tmp_path / name, messages_of([noise_clip.events[start : start + 1000]]))
        shutil.move(part / f"{name}.db3", tmp_path / "split")
    metadata = "rosbag2_bagfile_information: {relative_file_paths: [split/z.db3, a.db3]}"
    (tmp_path / "split" / "metadata.yaml").write_text(metadata)
    assert np.array_equal(load(tmp_path / "split").events.t, noise_clip.events.t[:2000])

    (tmp_path / "split" / "a.db3").unlink()
    assert np.array_equal(load(tmp_path / "split").events.t, noise_clip.events.t[:1000])
    assert "missing: a.db3" in caplog.text


def test_a_split_bag_whose_last_file_is_empty(noise_clip, load, contents, tmp_path, caplog):
    (tmp_path / "split").mkdir()
    for number, message in enumerate(messages_of(noise_clip)):
        part = record(tmp_path / f"part_{number}", [message], "MCAP")
        shutil.move(part / f"part_{number}.mcap", tmp_path / "split")
    (tmp_path / "split" / "part_99.mcap").touch()
    assert contents(load(tmp_path / "split")) == contents(noise_clip)
    assert "metadata.yaml is missing" in caplog.text
    assert "skipped part_99.mcap" in caplog.text


@pytest.mark.parametrize("plugin", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize(("compression", "tail"), [("NONE", 0), ("NONE", 9000), ("FILE", 0)])
def test_a_cut_off_bag_gives_its_start(
    long_clip, load, tmp_path, caplog, plugin, compression, tail
):
    bag = record(tmp_path / "bag", messages_of(long_clip), plugin, compression)
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4] + bytes(tail))
    events = load(bag).events
    assert 100_000 < len(events) < 300_000
    assert np.array_equal(events.t, long_clip.events.t[: len(events)])
    assert "cut off" in caplog.text


def test_messages_still_in_the_write_ahead_log_are_read(noise_clip, load, tmp_path):
    bag = record(tmp_path / "bag", messages_of([noise_clip.events[:10]]))
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        data = encode_event_array(noise_clip.events[10:], "")
        database.execute("INSERT INTO messages VALUES (2, 1, 1, ?)", [data])
        database.commit()
        crashed = shutil.copytree(bag, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert len(load(crashed).events) == 3000
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


def test_topics_are_found_beside_the_events(noise_clip, load, contents, tmp_path):
    other = encode_image(np.zeros((4, 4), np.uint8), 0, "")
    decoys = [(topic, IMAGE, other) for topic in ("/a/image_raw", "/dvs/debug", "/dvs_rendering")]
    bag = record(tmp_path / "bag", [*decoys, *messages_of(noise_clip)])
    assert contents(load(bag)) == contents(noise_clip)
    assert load(bag, image_topic="none").frames == []
    assert load(bag, image_topic="dvs/debug").frames[0].size == (4, 4)
    with pytest.raises(RecordingError, match="--image-topic /x is not among its topics"):
        load(bag, image_topic="/x")


def test_two_cameras_need_a_choice(noise_clip, load, contents, tmp_path):
    left = messages_of(list(noise_clip)[:4], "/left")
    bag = record(tmp_path / "bag", [*left, *messages_of(noise_clip, "/right")])
    with pytest.raises(RecordingError, match="/left/events, /right/events with --events-topic"):
        load(bag)
    assert contents(load(bag, events_topic="/right/events")) == contents(noise_clip)


def test_a_bag_of_something_else_lists_its_topics(load, tmp_path):
    with pytest.raises(RecordingError, match=r"no event messages; it holds /count \(std_msgs"):
        load(record(tmp_path / "bag", [("/count", INT32, bytes(8))]))


def test_the_latest_exposure_places_a_frame_or_else_the_parameters_do(noise_clip, tmp_path):
    image = ("/dvs/image_raw", IMAGE, encode_image(noise_clip.frames[0].image, 50_000, ""))
    exposures = [("/dvs/exposure", INT32, struct.pack("<4si", b"\0\1", us)) for us in (800, 0)]
    messages = [*messages_of([noise_clip.events]), image, exposures[0], image, exposures[1], image]
    parameters = Parameters(exposure_time=0.002, frame_stamp="start")
    with open_recording(record(tmp_path / "bag", messages), parameters=parameters) as recording:
        spans = [(item.start, item.end) for item in recording if isinstance(item, Frame)]
    assert spans == [(50_000, 52_000), (50_000, 50_800), (50_000, 52_000)]


@pytest.mark.parametrize("plugin", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("between", [0, 1])
def test_an_exposure_that_follows_its_image(noise_clip, tmp_path, plugin, between):
    messages = list(messages_of(noise_clip))
    for at in [at for at, message in enumerate(messages) if message[1] == INT32]:
        messages.insert(at + 1 + between, messages.pop(at))

    def outline(items):
        return [(i.start, i.end) if isinstance(i, Frame) else len(i) for i in items]

    with open_recording(record(tmp_path / "bag", messages, plugin)) as recording:
        assert outline(recording) == outline(noise_clip)


@pytest.mark.parametrize("kept", [np.s_[:], np.s_[1:]], ids=["whole", "begun at an image"])
def test_an_exposure_that_precedes_its_image(noise_clip, load, tmp_path, kept):
    messages = list(messages_of(list(noise_clip)[2:]))
    first = next(at for at, message in enumerate(messages) if message[1] == INT32)
    clip = load(record(tmp_path / "bag", messages[first:][kept]))
    assert [frame.end - frame.start for frame in clip.frames] == [5000, 7777, 12_000]


def compressed(messages):
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for topic, kind, data in messages:
        if kind != IMAGE:
            yield topic, kind, data
            continue
        image = store.deserialize_cdr(data, kind)
        png = cv2.imencode(".png", image.data.reshape(image.height, -1))[1].ravel()
        message = store.types[COMPRESSED_IMAGE_TYPE](image.header, "png", png)
        packed = store.serialize_cdr(message, COMPRESSED_IMAGE_TYPE)
        yield f"{topic}/compressed", COMPRESSED_IMAGE_TYPE, packed


def test_compressed_frames(noise_clip, load, contents, tmp_path, caplog):
    bag = record(tmp_path / "bag", compressed(messages_of(noise_clip)))
    for topic in (None, "/dvs/image_raw", "/dvs/image_raw/compressed"):
        assert contents(load(bag, image_topic=topic)) == contents(noise_clip)
    twin = ("/dvs/image_raw/compressed", COMPRESSED_IMAGE_TYPE, b"never read")
    both = record(tmp_path / "both", [twin, *messages_of(noise_clip)])
    assert contents(load(both)) == contents(noise_clip)
    assert not caplog.records


def test_frames_sent_as_video_are_named(noise_clip, load, tmp_path, caplog):
    video = ("/dvs/image_raw/theora", "theora_image_transport/msg/Packet", b"")
    assert load(record(tmp_path / "bag", [video, *messages_of([noise_clip.events])])).frames == []
    assert "/dvs/image_raw/theora is video" in caplog.text


def test_a_mislabelled_image_is_among_the_warnings(noise_clip, tmp_path):
    colour = encode_image(np.dstack([noise_clip.frames[0].image] * 3), 1_050_000, "")
    mono = colour.replace(b"\5\0\0\0bgr8\0\0", b"\6\0\0\0mono8\0")
    messages = [*messages_of([noise_clip.events]), ("/dvs/image_raw", IMAGE, mono)]
    with open_recording(record(tmp_path / "bag", messages)) as recording:
        assert np.array_equal(list(recording)[-1].image, noise_clip.frames[0].image)
        assert "read as colour" in recording.warnings[0]


def test_sqlite_has_what_humble_asks_for(noise_clip, load, contents, tmp_path):
    """The keys, types and columns that rosbag2 0.15 reads."""
    bag = tmp_path / "50% of #1?" / "bag #2"
    for storage in ("mcap", "sqlite3", "sqlite3"):  # Each replaces the last.
        write_recording(noise_clip, bag, storage=storage)
    assert contents(load(bag)) == contents(noise_clip)
    assert [path.name for path in tmp_path.iterdir()] == [bag.parent.name]

    yaml = pytest.importorskip("yaml").safe_load((bag / "metadata.yaml").read_text())
    info = yaml["rosbag2_bagfile_information"]
    assert (info["storage_identifier"], info["relative_file_paths"]) == ("sqlite3", ["bag #2.db3"])
    assert info["compression_format"] == info["compression_mode"] == ""
    assert info["files"][0].keys() == {"path", "starting_time", "duration", "message_count"}
    topics = [each["topic_metadata"] for each in info["topics_with_message_count"]]
    assert {topic["offered_qos_profiles"] for topic in topics} == {""}
    with closing(sqlite3.connect(bag / "bag #2.db3")) as database:
        query = (
            "SELECT DISTINCT serialization_format, offered_qos_profiles, typeof(timestamp), "
            "typeof(data) FROM messages JOIN topics ON topics.id = messages.topic_id"
        )
        assert database.execute(query).fetchall() == [("cdr", "", "integer", "blob")]


def test_empty_unsized_and_malformed_messages_are_passed(
    noise_clip, load, contents, tmp_path, caplog
):
    items = [replace(i, size=None) if isinstance(i, Events) else i for i in noise_clip]
    messages = [("/dvs/events", EVENTS, b"\0\1\0\0"), *messages_of([Events.join([]), *items])]
    clip = load(record(tmp_path / "bag", messages))
    assert contents(clip) == contents(noise_clip)
    assert clip.events.size == noise_clip.size
    assert "malformed messages: 1; the first was on /dvs/events" in caplog.text
    with pytest.raises(RecordingError, match="/dvs/events: the message is cut short"):
        load(record(tmp_path / "hopeless", messages[:1]))


def test_lost_and_repeated_packets_are_reported(tmp_path):
    def packet(seq):
        fields = (b"\0\1", 0, 0, 1, b"", 9, 9, seq, 0, 5, b"mono", 8, seq)
        data = struct.pack("<4s3I4s2I2QI8sIQ", *fields)
        return "/events", "event_array_msgs/msg/EventArray", data

    with open_recording(record(tmp_path / "bag", map(packet, (1, 2, 2, 6)))) as recording:
        assert sum(map(len, recording)) == sum(map(len, recording)) == 3
        assert (recording.details["lost packets"], recording.details["repeated packets"]) == (3, 1)
        assert len(recording.warnings) == 2


def test_the_delay_covers_exposure_and_lateness(noise_clip, tmp_path):
    events, frame = noise_clip.events, noise_clip.frames[0]
    early = events.t < frame.end + 25_000
    bag = record(tmp_path / "bag", messages_of([events[early], frame, events[~early]]))
    with open_recording(bag) as recording:
        assert covering_delay(recording) == events.t[early][-1] - frame.start


def test_a_looping_recording_keeps_its_order_and_its_pace(noise_clip, load, tmp_path):
    later = replace(noise_clip.events, t=noise_clip.events.t + 60_000_000)
    packets = [*replace(noise_clip, events=later, frames=[]), *replace(noise_clip, frames=[])]
    with open_recording(record(tmp_path / "loop", messages_of(packets))) as recording:
        write_recording(recording, tmp_path / "copy")
    assert np.array_equal(load(tmp_path / "copy").events.t, Events.join(packets).t)
    with rosbag2.Reader(tmp_path / "copy") as reader:
        assert reader.duration / 1e9 == pytest.approx(0.18, abs=0.01)


@pytest.mark.parametrize("plugin", ["SQLITE3", "MCAP"])
def test_memory_is_flat_on_a_bag_ten_times_as_long(noise_clip, tmp_path, plugin):
    (message,) = messages_of([noise_clip.events])
    peaks = []
    for count in (100, 1000):
        bag = record(tmp_path / str(count), [message] * count, plugin)
        tracemalloc.start()
        with open_recording(bag) as recording:
            assert sum(map(len, recording)) == 3000 * count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000  # The longer bag holds 43 MB more.
