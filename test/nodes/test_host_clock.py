import numpy as np
import pytest

from silhouette_ros.ros.binarizer.host_clock import HostClock, ReplayClock, Stamps

HOST = 1_700_000_000_000_000


def stamps_of(sensor, arrival):
    """Stamp each packet's time as the node does: before it learns from that packet."""
    clock, stamp, stamps = HostClock(), Stamps(), []
    for t, now in zip(sensor.tolist(), arrival.astype(np.int64).tolist(), strict=True):
        stamps.append(stamp(t, clock.timing(t, now)))
        clock.observe(t, now)
    return np.array(stamps), clock


def jittered(truth, seed=0):
    delays = np.random.default_rng(seed).integers(0, 10_000, len(truth))
    return np.maximum.accumulate(truth + delays)


@pytest.mark.parametrize("ppm", [-100, 0, 100, 1000])
@pytest.mark.parametrize(("period", "seconds"), [(1000, 10), (33_333, 90)])
def test_jitter_and_drift_leave_under_2_ms(ppm, period, seconds):
    sensor = np.arange(0, seconds * 1_000_000, period)
    truth = HOST + sensor + sensor * ppm // 1_000_000
    stamps, clock = stamps_of(sensor, jittered(truth))
    assert np.all(np.diff(stamps) > 0)
    assert np.abs(stamps - truth)[sensor > 1_000_000].max() < 2000
    assert not clock.fault()
    assert clock.status()["clock_drift_ppm"] == pytest.approx(ppm, abs=60)


def test_the_drift_carries_it_over_a_long_silence():
    sensor = np.r_[0:30_000_000:10_000, 130_000_000:130_100_000:10_000]
    truth = HOST + sensor + sensor // 10_000
    stamps, _ = stamps_of(sensor, jittered(truth))
    assert np.abs(stamps - truth)[-10:].max() < 2000


@pytest.mark.parametrize(("jump", "expected"), [(0, 0), (-700_000, 5000)])
def test_a_reset_keeps_the_estimate_unless_the_sensors_clock_jumped(jump, expected):
    sensor = np.arange(0, 1_000_000, 5000)
    _, clock = stamps_of(sensor, HOST + sensor)
    t, now = 1_200_000 + jump, HOST + 1_205_000
    clock.restart_if_off(t, now)
    assert Stamps()(t, clock.timing(t, now)) == HOST + 1_200_000 + expected


def test_a_stall_does_not_move_the_stamps():
    sensor = np.arange(0, 6_000_000, 5000)
    arrival = jittered(HOST + sensor)
    arrival[600:700] = arrival[700]
    stamps, _ = stamps_of(sensor, arrival)
    assert np.abs(stamps - HOST - sensor)[200:].max() < 2000


@pytest.mark.parametrize("step", [-3_600_000_000, -50_000, 50_000, 3_600_000_000])
def test_it_follows_a_host_clock_that_is_set(step):
    sensor = np.arange(0, 8_000_000, 5000)
    set_by = np.where(sensor >= 4_000_000, step, 0)
    stamps, _ = stamps_of(sensor, jittered(HOST + sensor) + set_by)
    assert np.abs(stamps - HOST - sensor - set_by)[sensor > 5_500_000].max() < 2000


@pytest.mark.parametrize("speed", [0.25, 4.0])
def test_it_follows_a_bag_at_another_speed(speed):
    sensor = np.arange(0, 8_000_000, 5000)
    truth = HOST + (sensor / speed).astype(np.int64)
    stamps, clock = stamps_of(sensor, truth)
    assert f"takes {1 / speed:.2f} s" in clock.fault().message
    assert np.all(np.diff(stamps) > 0)
    assert np.abs(stamps - truth)[sensor > 4_000_000].max() < 2000


@pytest.mark.parametrize("speed", [0.2, 50.0])
def test_a_replay_keeps_the_recordings_intervals_at_any_pace_and_on_every_pass(speed):
    clock, stamp, passes = ReplayClock(), Stamps(), []
    for began in (0, 3_000_000):
        clock.restart()
        times = range(0, 3_000_000, 5000)
        passes.append([stamp(t, clock.timing(t, HOST + int((began + t) / speed))) for t in times])
    assert passes[0][0] == HOST
    assert passes[1][0] > passes[0][-1]
    assert set(np.diff(passes).ravel()) == {5000}
