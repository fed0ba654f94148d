"""The simulator's flights and drives do what their names say."""

import numpy as np
import pytest

from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.simulator.simulation import START_US, World


def world(**setup):
    return World(Setup(scene="clutter", seed=3, **setup))


def tags(world, t):
    return {x.value: x.corners for x in world.plates(START_US + t) if x.kind == "tag"}


def test_plates_pass_at_the_speed_of_travel_and_come_again():
    travel = world(motion="travel", speed=1400.0)
    before, after = tags(travel, 0), tags(travel, 10_000)
    moved = [np.linalg.norm(after[tag][0] - before[tag][0]) for tag in before.keys() & after]
    assert np.mean(moved) == pytest.approx(14, rel=0.15)
    assert before.keys() - tags(travel, 150_000).keys()
    assert tags(travel, 400_000).keys() == before.keys()


def test_spin_turns_the_image():
    spin = world(motion="spin", speed=600.0)
    before, after = tags(spin, 0), tags(spin, 50_000)
    tag = min(before.keys() & after)
    turn = complex(*after[tag][1] - after[tag][0]) / complex(*before[tag][1] - before[tag][0])
    assert np.angle(turn, deg=True) == pytest.approx(30, abs=2)


def test_a_landing_ends_with_one_tag_across_the_view():
    (corners,) = tags(world(motion="landing"), 980_000).values()
    assert np.ptp(corners[:, 1]) > 0.75 * 260


def test_vibration_has_its_reach_and_frequency():
    shaky = world(motion="still", vibration=2.0)
    x = np.array([shaky.camera.homography(t)[0, 2] for t in range(0, 200_000, 200)])
    assert np.ptp(x) == pytest.approx(4, rel=0.05)
    assert 100 <= 5 * np.abs(np.fft.rfft(x - x.mean())).argmax() <= 200


@pytest.mark.parametrize("motion", ["drive", "flight"])
def test_twenty_seconds_end_as_they_began(motion):
    long = world(motion=motion, duration=20.0)
    assert len({long.route.leg(t)[0].name for t in range(0, 15_000_000, 100_000)}) > 8
    for t in range(250_000, 5_000_000, 500_000):
        assert long.route.leg(t) == long.route.leg(t + 15_000_000)
    assert tags(long, 500_000).keys() & tags(long, 15_500_000).keys()


@pytest.mark.parametrize(("light", "least"), [("lamp", 0.99), ("sign", 0.06), ("propeller", 0.4)])
def test_quick_lights_swing_their_part_of_the_view(light, least):
    optics = world(motion="still", light=light).optics
    radiance = np.array([optics.radiance(t) for t in range(0, 10_000, 250)])
    assert least < np.mean(radiance.max(axis=0) > 1.8 * radiance.min(axis=0)) < 2 * least


def test_the_frames_gain_follows_a_tunnel_late():
    optics = world(motion="still", light="tunnel").optics
    times = (0, 320_000, 500_000, 760_000, 900_000)
    levels = np.array([optics.radiance(t).mean() * optics.frame_gain(t) for t in times])
    assert levels / levels[0] == pytest.approx([1, 1 / 8, 1, 8, 1], rel=0.01)


def test_a_full_bus_and_a_sparse_sensor_lose_events():
    def events(**setup):
        fast = Setup(scene="clutter", motion="travel", speed=1400.0, duration=0.05, **setup)
        return simulate(fast).clip.events

    whole, carried = events(bandwidth=1000.0), events()
    assert len(whole) > 1.5 * len(carried)
    assert len(carried) == pytest.approx(12e6 * 0.05, rel=0.01)
    assert len(events(sensor="sparse")) == pytest.approx(0.05 * len(whole), rel=0.02)
