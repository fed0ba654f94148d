"""The parts that see the node through an overload, on a clock of the test's own."""

import platform
import subprocess
import sys

import pytest

from silhouette_ros.ros.binarizer.fallback import Fallback


def spells(lag_at, seconds):
    """From when to when the fallback is on, to a tenth of a second."""
    fallback, edges = Fallback(0.0), []
    for tick in range(100 * seconds):
        now, was_on = tick / 100, fallback.is_on
        fallback.update(now, lag_at(now, was_on))
        if fallback.is_on != was_on:
            edges.append(round(now, 1))
    return list(zip(edges[::2], edges[1::2], strict=False))


@pytest.mark.parametrize(
    ("lag", "until", "expected"),
    [(0.3, 5.0, []), (0.6, 1.4, []), (0.6, 2.0, [(1.5, 4.0)]), (0.8, 1.1, [(1.0, 3.1)])],
    ids=["slight", "brief", "lasting", "urgent"],
)
def test_falls_back_for_a_lag_that_lasts_or_is_urgent(lag, until, expected):
    assert spells(lambda now, _: lag * (1 <= now < until), 10) == expected


def test_a_host_that_cannot_hold_level_tries_it_ever_more_seldom():
    found = spells(lambda now, is_on: 0.0 if is_on else 1.0, 100)
    assert [round(end - begin) for begin, end in found] == [2, 4, 8, 16, 32, 32]


def test_a_long_calm_earns_a_quick_return_again():
    found = spells(lambda now, is_on: float(not is_on and (now < 5 or 30 <= now < 30.1)), 40)
    assert [round(end - begin) for begin, end in found] == [2, 4, 2]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is trimmed")
def test_memory_that_is_free_inside_the_heap_is_given_back():
    program = """
import numpy as np
from pathlib import Path
from silhouette_ros.evaluation.live.usage import megabytes
from silhouette_ros.ros.binarizer.heap import Heap

heap = Heap()
kept = [np.ones(400_000, np.uint8) for _ in range(600)][::50]
before = megabytes(Path("/proc/self"), "VmRSS")
heap.trim()
print(before - megabytes(Path("/proc/self"), "VmRSS"))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert float(result.stdout or 0) > 150, result.stderr
