"""Prints docs/results/ablation.md. Usage: .venv/bin/python dev/ablation RECORDINGS"""

import sys
from multiprocessing import get_context
from pathlib import Path

import cv2
import scores
import stages

from silhouette_ros import Parameters
from silhouette_ros.compiling.jit import numba

PAGE = """\
# What each part buys

`dev/ablation` prints this page. Names in italics are real recordings. The rest are simulated: the
flight and clutter conditions, for 0.5 s on a seed that was not used in tuning.

## Effort

Each cell is the share of the tags, and then of the QR codes, that is read. It counts every plate in
sight, including those that even a sharp image loses. [The page on compute](speed.md) has the cost.
With one seed, a single recording whose motion is never found can lower a cell by 0.2.

{}

## The tracker and the mapper

Each row leaves one part out, and gives the largest changes. Those under 0.003 are not shown.

A condition's figure is the correlation of its plates with the sharp image, and `read` is the share
of all tags and codes that fine images give. A poster's figure is its MCC. `clean` and *cradle*
fall by 0.1 for each per cent of specks in plain areas. *board* is the share of tags found, and
*slider* is the likeness to withheld frames. *book* and *label* are the share of characters read in
three images, so they swing widely. Mending a slip and learning from it serve fast travel along
[a shelf](shelf.md), which is not among these conditions.

{}

## The check of frames

A condition's figure is the share of its sound frames that is used as it came. A fault's is the
share of its frames that is corrected, or set aside if it cannot be. Each begins 0.2 s into five
posters. Two parts lose little here, and serve other cases. Without searching more when the timing
is assumed, an automatic exposure is not followed. Without allowing for slow pixels, the long flight
loses sound frames.

{}"""
FOLDER = Path(sys.argv[1])


def leave_out(place, name, stand_in):
    """Kernels have their constants and callees compiled in, so those are made anew."""
    getattr(place, name)
    setattr(place, name, stand_in)
    kernels = {each: k for each, k in vars(place).items() if hasattr(k, "py_func")}
    users = [vars(m) for each, m in sys.modules.items() if each.startswith("silhouette_")]
    for each, kernel in kernels.items():
        if name in kernel.py_func.__code__.co_names:
            again = numba.jit(**kernel.targetoptions)(kernel.py_func)
            for user in (user for user in users if user.get(each) is kernel):
                user[each] = again
            leave_out(place, each, again)


def without(score, stage):
    leave_out(*(stages.METHOD | stages.CHECKS)[stage])
    return score(FOLDER)


def largest(changes, count):
    chosen = sorted(changes.items(), key=lambda each: -abs(each[1]))[:count]
    return ", ".join(f"{name} {change:+.3f}" for name, change in chosen if abs(change) >= 0.003)


def table(score, parts):
    whole = score(FOLDER)
    rows = ["| Without | Loses most | Gains most | Real: changes most |", "|---|---|---|---|"]
    with get_context("fork").Pool(maxtasksperchild=1) as pool:  # A process for each row.
        for stage, job in [(each, pool.apply_async(without, [score, each])) for each in parts]:
            changes = {name: value - whole[name] for name, value in job.get().items()}
            real = {name: changes.pop(name) for name in list(changes) if name.startswith("*")}
            losses, gains = ({n: c for n, c in changes.items() if sign * c > 0} for sign in (-1, 1))
            cells = stage, largest(losses, 3), largest(gains, 1), largest(real, 2)
            rows.append(f"| {' | '.join(cells)} |")
            print(rows[-1], file=sys.stderr)
    return "\n".join(rows)


def settings_table():
    settings = {f"`effort` {each:g}": Parameters(effort=each) for each in (0.25, 0.5, 1.0, 2.0)}
    settings |= {f"`{each}`": Parameters(method=each) for each in ("filter", "pixelwise")}
    columns = [f"{kind}, {given}" for given in ("frames", "alone") for kind in ("fine", "plain")]
    rows = [f"| Setting | {' | '.join(columns)} |", "|---" * 5 + "|"]
    for name, parameters in settings.items():
        scores.PARAMETERS = parameters
        read = scores.of_settings(FOLDER)
        cells = (
            f"{read[each, 'tag']:.2f}, {read[each, 'code']:.2f}" if (each, "tag") in read else "-"
            for each in columns
        )
        rows.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(rows)


cv2.setNumThreads(1)
parts = table(scores.of_images, stages.METHOD), table(scores.of_checks, stages.CHECKS)
print(PAGE.format(settings_table(), *parts))
