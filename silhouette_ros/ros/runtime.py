"""Starting ROS, spinning and stopping, the same way for every executable."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from itertools import pairwise
from weakref import WeakKeyDictionary, WeakMethod

import cv2
import rclpy
from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from silhouette_ros.compiling.jit import announcing_compilation
from silhouette_ros.core.errors import ParameterError, SilhouetteError
from silhouette_ros.ros.parameter_file import ParameterFile
from silhouette_ros.ros.replay.playback import loading
from silhouette_ros.support.interrupt import STOP_SIGNALS, interruptible

_SPIN_SECONDS = 0.2  # Between looks for a signal.
_finishers: "WeakKeyDictionary[Node, WeakMethod[Callable[[], None]]]" = WeakKeyDictionary()


@contextmanager
def ros_context(args: Sequence[str] = ()) -> Iterator[Context]:
    """A context of its own, which leaves signals to Python. Raises ParameterError."""
    if not _can_log_to_file():
        args = [*args, "--ros-args", "--disable-external-lib-logs"]
    context = Context()
    try:
        rclpy.init(args=list(args), context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ParameterError(f"ROS did not start: {error}") from error
    try:
        yield context
    finally:
        context.try_shutdown()


def fastest_executor(context: Context) -> Executor:
    """Spin it with a timeout: without one, some builds of EventsExecutor never wake."""
    try:
        make = import_module("rclpy.experimental").EventsExecutor
    except ImportError:
        make = SingleThreadedExecutor
    executor: Executor = make(context=context)
    return executor


def run(*node_types: Callable[..., Node]) -> None:
    """Spin one node of each type until SIGINT or SIGTERM, then call its `finish`, if it has one."""
    # numba loads SciPy's BLAS if it can: 25 MB and a pool of threads that no kernel uses.
    sys.modules.setdefault("scipy.linalg", None)  # type: ignore[arg-type]
    cv2.setNumThreads(1)  # On images this small, its pool only takes the other threads' time.
    try:
        with (
            suppress(KeyboardInterrupt),
            interruptible(),
            ros_context(sys.argv) as context,
            ExitStack() as cleanup,
        ):
            nodes = []
            executor = fastest_executor(context)
            with loading(context), announcing_compilation(get_logger("silhouette_ros").info):
                for node_type in node_types:
                    try:
                        node = node_type(context=context)
                    except RuntimeError as error:  # As rclpy raises for a bad QoS override.
                        raise ParameterError(str(error)) from error
                    cleanup.callback(node.destroy_node)
                    executor.add_node(node)
                    nodes.append(node)
            cleanup.callback(executor.shutdown)
            _check_parameter_files(nodes)
            _spin(executor)
            with interruptible():  # A second signal does not wait.
                for node in nodes:
                    _finish(node)
    except SilhouetteError as error:
        sys.exit(f"error: {error}")


def at_finish(node: Node, method: Callable[[], None]) -> None:
    """Have `run` call a method of one of the node's parts, before the node's own `finish`."""
    _finishers[node] = WeakMethod(method)


def _finish(node: Node) -> None:
    if node in _finishers and (method := _finishers[node]()):
        method()
    getattr(node, "finish", lambda: None)()


def _check_parameter_files(nodes: Sequence[Node]) -> None:
    """ROS ignores a section under the wrong name or namespace, and says nothing."""
    paths = [path for flag, path in pairwise(sys.argv) if flag == "--params-file"]
    for path in paths:
        with suppress(SilhouetteError):  # ROS could read it, and that is what counts.
            names = [node.get_fully_qualified_name() for node in nodes]
            for complaint in ParameterFile(path).complaints(names):
                nodes[0].get_logger().warning(complaint)


def _spin(executor: Executor) -> None:
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    gc.freeze()  # A full collection would walk all of numba, and stall the images.
    while not stop.is_set():
        if isinstance(executor, SingleThreadedExecutor):
            # Its longer spins forget what was ready when they end, so a slow callback would starve
            # those after it.
            executor.spin_once(timeout_sec=_SPIN_SECONDS)
        else:  # Entering this one's spin costs as much as a packet.
            executor.spin_until_future_complete(Future(), timeout_sec=_SPIN_SECONDS)


def _can_log_to_file() -> bool:
    """Without a folder for its log files, ROS refuses to start."""
    if os.environ.get("ROS_LOG_DIR") or os.environ.get("ROS_HOME"):
        return True
    return os.access(os.environ.get("HOME", ""), os.W_OK)
