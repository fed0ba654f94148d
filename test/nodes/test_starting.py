"""Starting and stopping on a system that is not ours, each time in a new process."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import silhouette_ros

SOURCE = Path(silhouette_ros.__file__).parent


def python(code, *missing, **options):
    """Run code as if the `missing` modules were not installed."""
    hide = f"import sys; sys.modules.update(dict.fromkeys({missing!r}))\n"
    command = [sys.executable, "-c", hide + code]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def test_the_kernels_import_beside_an_old_coverage(tmp_path):
    (tmp_path / "coverage.py").write_text("__version__ = '6.2'")
    code = "import coverage, silhouette_ros.core.jit; assert sys.modules['coverage'] is coverage"
    result = python(f"sys.path.insert(0, {str(tmp_path)!r}); {code}")
    assert (result.returncode, result.stderr) == (0, "")


def test_numba_is_imported_in_one_place():
    pattern = re.compile(r"^\s*(import|from) numba\b", re.MULTILINE)
    importers = {path.name for path in SOURCE.rglob("*.py") if pattern.search(path.read_text())}
    assert importers == {"jit.py", "kernel_cache.py"}  # The first imports the second.


def test_launch_files_need_nothing_from_pip():
    result = python("import silhouette_ros.launching.libcaer", "numba", "numpy", "cv2")
    assert (result.returncode, result.stderr) == (0, "")


def test_the_binarizer_needs_no_file_library():
    pytest.importorskip("rclpy")
    extras = ("rosbags", "aedat", "PIL", "tqdm", "h5py", "scipy", "cv_bridge")
    result = python("import silhouette_ros.nodes.binarizer", *extras)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("node", "missing", "advice"),
    [
        ("binarizer", "rclpy", "needs ROS 2"),
        ("reader", "rclpy", "needs ROS 2"),
        ("tracker", "numba", "docs/install.md"),
    ],
)
def test_an_executable_names_what_is_missing(node, missing, advice):
    if missing != "rclpy":
        pytest.importorskip("rclpy")
    result = python(f"from silhouette_ros.nodes.executables import {node}; {node}()", missing)
    assert result.returncode == 1
    assert re.fullmatch(f"error: .*{advice}.*\n", result.stderr)


def test_the_package_runs_as_a_module_and_shows_its_face():
    command = [sys.executable, "-m", "silhouette_ros", "--version"]
    assert silhouette_ros.__version__ in subprocess.check_output(command, text=True)
    assert all(getattr(silhouette_ros, name).__name__ == name for name in silhouette_ros.__all__)
    assert "Stream" in dir(silhouette_ros)


def test_a_first_start_says_that_it_compiles_and_ctrl_c_ends_it_cleanly(rig, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    rig.start("binarizer", env=cold, stderr=subprocess.PIPE)
    assert any(b"compiling the kernels" in line for line in rig.process.stderr)
    rig.process.send_signal(signal.SIGINT)
    rest = rig.process.communicate(timeout=60)[1].splitlines()
    assert ([line for line in rest if b"compiling for" not in line], rig.process.returncode) == (
        [],
        0,
    )


def test_an_interrupt_that_python_would_swallow_gets_out():
    result = python(
        """
import signal, time
from silhouette_ros.core.interrupt import interruptible

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.03)
try:
    with interruptible():
        Doomed()
        time.sleep(60)
        print("slept on")
except KeyboardInterrupt:
    print("stopped")
"""
    )
    assert (result.stdout, result.stderr) == ("stopped\n", "")


def test_humbles_executor_gives_the_images_and_waits_on_no_lasting_future(
    rig, images, noise_clip, offline, patient, log
):
    # Each spin leaves callbacks on its future, so one that lasts would grow without end.
    code = """
import gc, sys
sys.modules["rclpy.experimental"] = None
from rclpy.task import Future
from silhouette_ros.nodes.binarizer import BinarizerNode, run

class Counting(BinarizerNode):
    def __init__(self, **options):
        super().__init__(**options)
        self.futures = set()
        self.create_timer(0.5, self.count)

    def count(self):
        self.futures |= {each for each in gc.get_objects() if type(each) is Future}
        waited_on = sum(bool(each._callbacks) for each in self.futures)
        print(type(self.executor).__name__, "futures:", waited_on, file=sys.stderr, flush=True)
run(Counting)
"""
    from silhouette_ros.evaluation.live.rig import ros_parameters

    arguments = ["--ros-args", "-r", f"__ns:={rig.namespace}", *ros_parameters(**patient)]
    with subprocess.Popen([sys.executable, "-c", code, *arguments]) as rig.process:
        try:
            rig.connect()
            rig.play(noise_clip)
            rig.wait_for(lambda: images == offline(noise_clip), "give every image")
            rig.wait_for(
                lambda: re.search(r"SingleThreadedExecutor futures: [3-9]", log()),
                "renew its future",
            )
        finally:
            rig.process.terminate()


def test_a_parameter_file_that_misses_the_node_gets_a_warning(rig, tmp_path, log):
    (tmp_path / "mine.yaml").write_text("silhouette: {ros__parameters: {delay: 0.5}}")
    rig.start("binarizer", "--params-file", str(tmp_path / "mine.yaml"))
    rig.wait_for(lambda: "`silhouette:` does not reach" in log(), "warn", 300)
