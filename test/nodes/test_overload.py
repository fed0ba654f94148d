"""The parts that see the node through an overload, on a clock of the test's own."""

import platform
import subprocess
import sys
from itertools import groupby

import pytest

from silhouette_ros.ros.binarizer.overload import Throttle


def efforts(lag_at, seconds, late_work=lambda now: 0):
    """At each hundredth of a second. `lag_at` gets the time and the effort."""
    throttle, found = Throttle(0.0), []
    for tick in range(100 * seconds):
        now = tick / 100
        throttle.update(now, lag_at(now, throttle.effort(1.0)), late_work(now), 1.0)
        found.append(round(throttle.effort(1.0), 2))
    return found


@pytest.mark.parametrize(("lag", "until"), [(0.15, 5.0), (1.0, 1.03)], ids=["slight", "brief"])
def test_a_slight_or_brief_lag_leaves_the_effort(lag, until):
    assert set(efforts(lambda now, _: lag * (1 <= now < until), 6)) == {1.0}


def test_a_lasting_lag_lowers_the_effort_to_its_least_and_calm_restores_it():
    found = efforts(lambda now, _: float(1 <= now < 4), 14)
    assert [each for each, _ in groupby(found)] == [1, 0.71, 0.5, 0.35, 0.25, 0.35, 0.5, 0.71, 1]
    assert found[220] == 0.25


def test_late_keyframes_lower_it_with_no_lag():
    assert efforts(lambda *_: 0.0, 2, lambda now: int(20 * now))[-1] == 0.25
    assert efforts(lambda *_: 0.0, 5, int)[-1] == 1


def test_a_host_that_holds_only_half_tries_for_more_ever_more_seldom():
    found = efforts(lambda now, effort: float(effort > 0.6), 100)
    spells = [len(list(run)) // 100 for effort, run in groupby(found) if effort == 0.5]
    assert (min(found), spells[:6]) == (0.5, [2, 4, 8, 16, 32, 32])


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is trimmed")
def test_memory_that_is_free_inside_the_heap_is_given_back():
    program = """
import numpy as np
from pathlib import Path
from silhouette_eval.live.usage import megabytes
from silhouette_ros.ros.binarizer.heap import Heap

heap = Heap()
kept = [np.ones(400_000, np.uint8) for _ in range(600)][::50]
before = megabytes(Path("/proc/self"), "VmRSS")
heap.trim()
print(before - megabytes(Path("/proc/self"), "VmRSS"))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert float(result.stdout or 0) > 150, result.stderr
