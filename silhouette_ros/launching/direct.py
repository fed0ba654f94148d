"""A replay's processes, started with no launch tools: for the demo, which has only ROS's wheels."""

import signal
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.launching.plan import Plan
from silhouette_ros.launching.processes import PACKAGE, Process, next_to_end, processes
from silhouette_ros.ros.parameter_file import as_files

_ENTRY_POINTS = {
    "silhouette": "cli.main import main",
    "autopilot_node": "nodes.executables import autopilot",
    "binarizer_node": "nodes.executables import binarizer",
    "marker_node": "nodes.executables import markers",
    "reader_node": "nodes.executables import reader",
    "tracker_node": "nodes.executables import tracker",
    "view_node": "nodes.executables import view",
}
_SECONDS_TO_STOP = 10


def replay(plan: Plan, idle: Callable[[], None]) -> None:
    """Run our own processes to their end, with no window. `idle` should wait a moment.

    Raises SilhouetteError if one fails.
    """
    with TemporaryDirectory() as folder, ExitStack() as cleanup:
        running: dict[Process, subprocess.Popen[bytes]] = {}
        for each in processes(plan):
            if each.package == PACKAGE:
                running[each] = subprocess.Popen(_command(each, plan, Path(folder)))
                cleanup.callback(_stop, running[each])
        while True:
            idle()
            for each in [each for each in running if running[each].poll() is not None]:
                if status := running.pop(each).returncode:
                    raise SilhouetteError(f"{each.executable} ended with status {status}")
                if (following := next_to_end(each, running)) is None:
                    return
                for other in following:
                    running[other].send_signal(signal.SIGINT)


def _command(process: Process, plan: Plan, folder: Path) -> list[str]:
    entry = _ENTRY_POINTS[process.executable]
    code = f"import sys; from {PACKAGE}.{entry} as main; sys.exit(main())"
    namespace = plan.full_name("") or "/"
    rules = (f"{old}:={new}" for old, new in {"__ns": namespace, **process.remappings}.items())
    flags = [*_each("-r", rules), *_each("--params-file", as_files(process.parameters, folder))]
    return [sys.executable, "-c", code, *process.arguments, "--ros-args", *flags]


def _each(flag: str, values: Iterable[str]) -> list[str]:
    return [word for value in values for word in (flag, value)]


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
