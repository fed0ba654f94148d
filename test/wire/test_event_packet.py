import numpy as np
import pytest

from silhouette_ros.wire import event_array, word_codec
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.events import event_decoder, warm_up

PACKET = "event_camera_msgs/msg/EventPacket"
BASE_NS = 1_700_000_000_000_000_600
BASE_US = BASE_NS // 1000
EVT3_TIME = [0x8001, 0x6005]  # 4096 + 5 microseconds.


@pytest.fixture
def decoder():
    return event_decoder(PACKET)


@pytest.mark.parametrize("type_name", [PACKET, "event_array_msgs/msg/EventArray"])
@pytest.mark.parametrize("ros1", [False, True])
@pytest.mark.parametrize("frame_id", ["", "abcd"])
def test_mono(packet, rows, type_name, ros1, frame_id):
    words = [399 | 345 << 32 | 259 << 48 | 1 << 63, 4_000_000_400 | 1 << 32 | 2 << 48]
    data = packet("mono", words, time_base=BASE_NS, ros1=ros1, frame_id=frame_id)
    events = event_decoder(type_name, ros1).decode(data)
    assert rows(events) == [(BASE_US, 345, 259, 1), (BASE_US + 4_000_001, 1, 2, -1)]


def test_libcaer_skips_invalid_events_and_rolls_over_once(packet, rows, decoder):
    def word(t, x, y, on, valid=1):
        return t << 32 | x << 17 | y << 2 | on << 1 | valid

    last = 2**31 - 1
    words = [word(last, 345, 259, 1), word(last, 9, 9, 1, valid=0), word(last - 5, 1, 2, 0)]
    events = decoder.decode(packet("libcaer", [*words, word(3, 4, 5, 0)], time_base=BASE_NS))
    assert rows(events) == [
        (BASE_US + last, 345, 259, 1),
        (BASE_US + last - 5, 1, 2, -1),
        (BASE_US + last + 4, 4, 5, -1),
    ]


def test_libcaer_cmp_restarts_time_in_each_packet(packet, rows, decoder):
    words = [0x2000 | 300, 0x3807, 0x0002, 0x1003, 0x4010, 0x5081, 0x5001]
    later = BASE_US + 2 * 4096 + 3
    assert rows(decoder.decode(packet("libcaer_cmp", words, time_base=BASE_NS))) == [
        (BASE_US, 300, 7, 1),
        *[(later, 300, y, -1) for y in (16, 23, 24)],
    ]
    second = packet("libcaer_cmp", [0x2001, 0x3002], seq=1, time_base=BASE_NS + 10**7)
    assert rows(decoder.decode(second)) == [(BASE_US + 10_000, 1, 2, -1)]


def test_evt3_gives_the_same_events_wherever_packets_are_cut(packet, rows):
    words = [0x2001, 0x6001, 0x2002, *EVT3_TIME, 0x0009, 0x2803, 0x3010, 0x4801, 0x5F81, 0x5001]
    expected = [(4101, 3, 9, 1), *[(4101, x, 9, -1) for x in (16, 27, 28, 35, 36)]]
    for cut in range(len(words) + 1):
        decoder = event_decoder(PACKET)
        parts = enumerate((words[:cut], words[cut:]))
        got = [rows(decoder.decode(packet("evt3", part, seq=seq))) for seq, part in parts]
        assert got[0] + got[1] == expected


def test_evt3_skips_padding_triggers_and_reserved_words(packet, rows, decoder):
    skipped = [0x9999, 0xA001, 0x7FFF, 0xE019, 0xFFFF, 0x1234, 0xB000, 0xC000, 0xD000]
    events = decoder.decode(packet("evt3", [*EVT3_TIME, 0x0009, *skipped, 0x2003]))
    assert rows(events) == [(4101, 3, 9, -1)]


def test_evt3_time_wraps_but_not_on_jitter(packet, decoder):
    words = [0x8FFF, 0x6000, 0x2000, 0x8FFE, 0x2000, 0x8000, 0x2000]
    assert decoder.decode(packet("evt3", words)).t.tolist() == [0xFFF000, 0xFFE000, 1 << 24]


def test_a_runaway_vector_never_wraps_onto_the_sensor(packet, decoder):
    events = decoder.decode(packet("evt3", [*EVT3_TIME, 0x3400, *[0x4001] * 6000]))
    assert events.x.min() == 0x400


@pytest.mark.parametrize("encoding", ["evt3", "libcaer", "libcaer_cmp", "mono", ""])
def test_an_empty_packet_gives_no_events(packet, decoder, encoding):
    events = decoder.decode(packet(encoding, [], height=0, width=0))
    assert (len(events), events.size) == (0, None)


@pytest.mark.parametrize(
    ("numbers", "lost", "repeated"),
    [
        ([5, 6, 7], 0, 0),
        ([5, 6, 9, 11], 3, 0),
        ([5, 6, 6, 7], 0, 1),
        ([5, 6, 7, 6, 7, 8], 0, 2),
        ([500, 501, 0, 1], 0, 0),
        ([0, 1, 2, 0, 1, 2], 0, 0),
    ],
)
def test_seq_shows_losses_and_repeats_but_a_restart_is_neither(
    packet, decoder, numbers, lost, repeated
):
    count = sum(len(decoder.decode(packet("mono", [seq], seq=seq))) for seq in numbers)
    assert (decoder.lost_packets, decoder.repeated_packets) == (lost, repeated)
    assert count == len(numbers) - repeated


def test_a_publisher_that_never_advances_seq_loses_nothing(packet, decoder):
    assert [len(decoder.decode(packet("mono", [t]))) for t in range(3)] == [1, 1, 1]


def test_evt3_waits_for_the_time_after_a_loss_and_forgets_it_at_a_restart(packet, decoder):
    decoder.decode(packet("evt3", [0x8100, 0x6000], seq=10))
    after_loss = decoder.decode(packet("evt3", [0x2001, 0x8200, 0x6000, 0x2002], seq=12))
    assert (after_loss.t.tolist(), after_loss.x.tolist()) == ([0x200000], [2])
    assert decoder.decode(packet("evt3", [*EVT3_TIME, 0x2001], seq=0)).t.tolist() == [4101]


def test_bad_packets_name_their_fault(packet, decoder):
    with pytest.raises(WireError, match=r"'evt21' is not supported.*evt3"):
        decoder.decode(packet("evt21", [1]))
    with pytest.raises(WireError, match="not a whole number of mono words"):
        decoder.decode(packet("mono", [], seq=1, events=np.zeros(12, np.uint8)))
    with pytest.raises(WireError, match="16,800,000 events is beyond the limit"):
        decoder.decode(packet("evt3", np.full(1_400_000, 0x4FFF), seq=2))


def test_warm_up_leaves_nothing_to_compile(packet, decoder):
    warm_up()
    for seq, encoding in enumerate(("evt3", "libcaer_cmp")):
        decoder.decode(packet(encoding, [*EVT3_TIME, 0x2001, 0x3001], seq=seq))
    assert len(word_codec._run.signatures) == len(word_codec._most_events.signatures) == 1
    assert len(event_array._unpack.signatures) == 1


def test_the_layout_agrees_with_rclpy(rows, decoder):
    serialization = pytest.importorskip("rclpy.serialization")
    message = pytest.importorskip("event_camera_msgs.msg").EventPacket(
        height=480, width=640, time_base=BASE_NS, encoding="libcaer_cmp", events=b"\x05\x20\x06\x38"
    )
    assert rows(decoder.decode(serialization.serialize_message(message))) == [(BASE_US, 5, 6, 1)]
