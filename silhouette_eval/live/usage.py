"""What a process uses, from /proc."""

import os
from pathlib import Path

import numpy as np

from silhouette_ros.core.data import Array


def process_usage(proc: Path) -> Array:
    """CPU seconds, then the bytes received and sent by every interface but loopback."""
    ticks = sum(map(int, (proc / "stat").read_text().rpartition(")")[2].split()[11:13]))
    rows = [line.split() for line in (proc / "net/dev").read_text().splitlines()[2:]]
    traffic = (sum(int(row[column]) for row in rows if row[0] != "lo:") for column in (1, 9))
    return np.array([ticks / os.sysconf("SC_CLK_TCK"), *traffic])


def megabytes(proc: Path, key: str) -> float:
    """`key` is VmRSS for the present, and VmHWM for the peak."""
    return int((proc / "status").read_text().partition(f"{key}:")[2].split()[0]) * 1024 / 1e6
