"""A stand-in camera and a listener around the node: for the demo, the benchmark and the tests."""

import shlex
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.context import Context
from sensor_msgs.msg import Image

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.nodes.player import Player, paced
from silhouette_ros.ros.runtime import fastest_executor, ros_context


class RigError(SilhouetteError):
    """The node ended, or did not do in time what was waited for."""


class Rig:
    """Works in a namespace of its own. `status` holds the node's latest diagnostics."""

    def __init__(self, context: Context, cleanup: ExitStack) -> None:
        self.namespace = f"/rig_{uuid.uuid4().hex[:8]}"
        self.status: dict[str, str] = {}
        self.process: subprocess.Popen[bytes] | None = None
        self.executor = fastest_executor(context)
        self.player = Player(context=context, namespace=self.namespace)
        self.player.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)
        self.executor.add_node(self.player)
        self._cleanup = cleanup
        cleanup.callback(self.player.destroy_node)
        cleanup.callback(self.executor.shutdown)

    def start(self, module: str, *ros_args: str, prefix: str = "", **options: Any) -> None:
        """Run a module's `main` in another process, behind the command `prefix`.

        A name with no dots is that of a node. `options` go to Popen.
        """
        path = module if "." in module else f"silhouette_ros.nodes.{module}"
        code = f"from {path} import main; main()"
        command = [sys.executable, "-c", code, "--ros-args", "-r", f"__ns:={self.namespace}"]
        self.process = subprocess.Popen([*shlex.split(prefix), *command, *ros_args], **options)
        self._cleanup.callback(_stop, self.process)

    def listen(
        self, on_bytes: Callable[[bytes], None], topic: str = "silhouette/image", kind: Any = Image
    ) -> None:
        """Subscribe to the bytes of the node's images, or of another output."""
        callback: Any = on_bytes
        self.player.create_subscription(kind, topic, callback, 1000, raw=True)

    def connect(self, subscribers: int = 1) -> None:
        """Wait until the node hears the player and has its subscribers. Raises RigError."""
        self.wait_for(
            lambda: self.player.has_listener() and self.count("subscribers") == subscribers,
            "connect",
            seconds=300,  # The first start compiles the kernels.
        )

    def play(self, items: Iterable[Events | Frame], rate: float = 1.0) -> None:
        for item in paced(items, rate, self.spin):
            self.player.send(item)
            self.spin(0)

    def count(self, key: str) -> int:
        """A total in the latest diagnostics, or -1 before the first."""
        return int(self.status.get(key, -1))

    def spin(self, seconds: float) -> None:
        """Handle one message, waiting at most this long for it."""
        self.executor.spin_once(timeout_sec=seconds)

    def idle(self, seconds: float) -> None:
        """Handle messages for this long, and at least one that is waiting."""
        deadline = time.monotonic() + seconds
        self.spin(0)
        while (remaining := deadline - time.monotonic()) > 0:
            self.spin(remaining)

    def wait_for(self, condition: Callable[[], object], what: str, seconds: float = 60) -> None:
        """Handle messages until `condition` holds. Raises RigError."""
        deadline = time.monotonic() + seconds
        while not condition():
            if self.process and self.process.poll() is not None and not condition():
                raise RigError(f"the node ended with status {self.process.returncode}")
            if time.monotonic() > deadline:
                raise RigError(f"the node did not {what} in {seconds:g} s: {self.status}")
            self.spin(0.01)

    def settle(self) -> None:
        """Wait until two reports in a row count the same input. Raises RigError."""
        totals = None
        while totals != (totals := (self.count("events"), self.count("frames"))):
            for _ in range(2):  # The first may have been on its way already.
                self.status = {}
                self.wait_for(lambda: self.status, "report")

    def _on_report(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.name == f"{self.namespace}/silhouette":
                self.status = {each.key: each.value for each in status.values}
                self.status |= {"message": status.message, "level": str(ord(status.level))}


@contextmanager
def open_rig() -> Iterator[Rig]:
    with ros_context() as context, ExitStack() as cleanup:
        yield Rig(context, cleanup)


def ros_parameters(**values: object) -> list[str]:
    """Command-line arguments that set parameters."""
    return [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
