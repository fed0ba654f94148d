"""What a process and its children use, from /proc."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from silhouette_ros.core.data import Array


def process_usage(proc: Path) -> Array:
    """CPU seconds, then the bytes received and sent by every interface but loopback."""
    stats = ((each / "stat").read_text().rpartition(")")[2].split() for each in family(proc))
    ticks = sum(int(user) + int(system) for user, system in (each[11:13] for each in stats))
    rows = [line.split() for line in (proc / "net/dev").read_text().splitlines()[2:]]
    traffic = (sum(int(row[column]) for row in rows if row[0] != "lo:") for column in (1, 9))
    return np.array([ticks / os.sysconf("SC_CLK_TCK"), *traffic])


def megabytes(proc: Path, key: str) -> float:
    """`key` is VmRSS for the present, and VmHWM for the peak."""
    statuses = ((each / "status").read_text() for each in family(proc))
    return sum(int(each.partition(f"{key}:")[2].split()[0]) for each in statuses) * 1024 / 1e6


def family(proc: Path) -> list[Path]:
    """A process and its children, such as the slow stage's."""
    members = [proc]
    for stat in proc.parent.glob("[0-9]*/stat"):
        with suppress(OSError):  # It has just ended.
            if stat.read_text().rpartition(")")[2].split()[1] == proc.name:
                members.append(stat.parent)
    return members
